// The fixed IPv6 header (RFC 8200) round an ICMPv6 or UDP payload.
import { checksum } from './checksum.ts';
import { putWord } from './ethernet.ts';
import { GATEWAY_INTERFACE_ID } from './ipv6-link.ts';
import { ipv6Fields } from './ipv6-text.ts';

export const ICMP = 58;
export const UDP = 17;
export const HEADER_LENGTH = 40;
/** A packet that arrives with this hop limit has crossed no router (RFC 4861, section 3.1). */
export const ON_LINK = 255;

export const GATEWAY: Buffer = Buffer.from([0xfe, 0x80, 0, 0, 0, 0, 0, 0, ...GATEWAY_INTERFACE_ID]);

export interface Packet {
  readonly protocol: typeof ICMP | typeof UDP;
  readonly hopLimit: number;
  readonly source: Buffer;
  readonly destination: Buffer;
  /** From the ICMPv6 or UDP header on. */
  readonly payload: Buffer;
}

/** The sixteen bytes of an address, or of a prefix's first address. */
export function addressBytes(text: string): Buffer {
  const bytes = Buffer.allocUnsafe(16);
  ipv6Fields(text).forEach((field, at) => putWord(bytes, 2 * at, field));
  return bytes;
}

export function isUnspecified(address: Buffer): boolean {
  return address.every((byte) => byte === 0);
}

/** Undefined for other protocols, extension headers, a wrong length or a wrong checksum. */
export function decodePacket(bytes: Buffer): Packet | undefined {
  if (bytes.length < HEADER_LENGTH || bytes.readUInt8(0) >> 4 !== 6) return undefined;
  const protocol = bytes.readUInt8(6);
  const end = HEADER_LENGTH + bytes.readUInt16BE(4);
  if ((protocol !== ICMP && protocol !== UDP) || end < HEADER_LENGTH + 8 || end > bytes.length) return undefined;
  if (bytes[8] === 0xff || payloadChecksum(bytes.subarray(0, end)) !== 0) return undefined;
  return {
    protocol,
    hopLimit: bytes.readUInt8(7),
    source: bytes.subarray(8, 24),
    destination: bytes.subarray(24, 40),
    payload: bytes.subarray(HEADER_LENGTH, end),
  };
}

/** Fills in the payload's checksum. */
export function encodePacket({ protocol, hopLimit, source, destination, payload }: Packet): Buffer {
  const bytes = Buffer.allocUnsafe(HEADER_LENGTH + payload.length);
  bytes.writeUInt32BE(0x6000_0000, 0);
  bytes.writeUInt16BE(payload.length, 4);
  bytes[6] = protocol;
  bytes[7] = hopLimit;
  bytes.set(source, 8);
  bytes.set(destination, 24);
  bytes.set(payload, HEADER_LENGTH);
  const field = HEADER_LENGTH + (protocol === UDP ? 6 : 2);
  bytes.writeUInt16BE(0, field);
  // In UDP, zero would mean that there is no checksum (RFC 8200, section 8.1).
  bytes.writeUInt16BE(payloadChecksum(bytes) || 0xffff, field);
  return bytes;
}

/** Over the pseudo-header and the payload, which follow one another from the source address on. */
function payloadChecksum(packet: Buffer): number {
  return checksum(packet.subarray(8), packet.length - HEADER_LENGTH + packet.readUInt8(6));
}
