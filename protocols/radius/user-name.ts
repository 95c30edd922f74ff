// A user name is bytes (RFC 2865 section 5.1), and most often UTF-8. It is kept as text that gives the same bytes back:
// a name that is not UTF-8 has each byte above 0x7f as one private-use character.
import { isUtf8 } from 'node:buffer';

const FIRST_STAND_IN = 0xf700;
export const BYTE_STAND_INS = /[\uf780-\uf7ff]/g;

export function byteOf(standIn: string): number {
  return standIn.charCodeAt(0) - FIRST_STAND_IN;
}

export function decodeUserName(bytes: Buffer): string {
  const text = bytes.toString();
  // UTF-8 that spells a stand-in must not pass for the byte.
  if (isUtf8(bytes) && text.search(BYTE_STAND_INS) < 0) return text;
  return String.fromCharCode(...Array.from(bytes, (byte) => (byte < 0x80 ? byte : FIRST_STAND_IN + byte)));
}

export function encodeUserName(name: string): Buffer {
  if (name.search(BYTE_STAND_INS) < 0) return Buffer.from(name);
  return Buffer.from(
    name.replace(BYTE_STAND_INS, (standIn) => String.fromCharCode(byteOf(standIn))),
    'latin1',
  );
}
