// Everything that a RADIUS secret is used for: authenticators, Message-Authenticator and password hiding.
import { hash, timingSafeEqual } from 'node:crypto';
import { Attribute, Code } from './dictionary.ts';
import { DIGEST_LENGTH, md5 } from './md5.ts';
import { findAttribute, HEADER_LENGTH, type Packet } from './packet.ts';

const BLOCK_LENGTH = 64;

/** Stands in the authenticator's place while an accounting, CoA or Disconnect request is signed. */
export const ZERO_AUTHENTICATOR: Buffer = Buffer.alloc(DIGEST_LENGTH);

export type Signature = 'valid' | 'bad_authenticator' | 'bad_message_authenticator' | 'no_message_authenticator';

export function authenticatorOf(packet: Buffer): Buffer {
  return packet.subarray(4, HEADER_LENGTH);
}

export class SharedSecret {
  readonly #bytes: Buffer;
  readonly #innerPad: Uint8Array;
  readonly #outerPad: Uint8Array;

  constructor(secret: string) {
    this.#bytes = Buffer.from(secret);
    const key = this.#bytes.length > BLOCK_LENGTH ? hash('md5', this.#bytes, 'buffer') : this.#bytes;
    const block = Buffer.concat([key], BLOCK_LENGTH);
    this.#innerPad = block.map((byte) => byte ^ 0x36);
    this.#outerPad = block.map((byte) => byte ^ 0x5c);
  }

  /**
   * Encodes and signs a packet. `basis` is random for an Access-Request, zero for other requests, and the request's
   * authenticator for a reply. Message-Authenticator comes first, where it defeats chosen-prefix forgery
   * (CVE-2024-3596); accounting packets may not carry it (RFC 2869 section 5.19).
   */
  seal(code: number, identifier: number, basis: Buffer, attributes: readonly Buffer[]): Buffer {
    const signed = code !== Code.AccountingRequest && code !== Code.AccountingResponse;
    let at = HEADER_LENGTH + (signed ? 2 + DIGEST_LENGTH : 0);
    const length = attributes.reduce((sum, part) => sum + part.length, at);
    const packet = Buffer.allocUnsafe(length).fill(0, 0, at);
    packet[0] = code;
    packet[1] = identifier;
    packet.writeUInt16BE(length, 2);
    packet.set(basis, 4);
    for (const part of attributes) {
      packet.set(part, at);
      at += part.length;
    }
    if (signed) {
      packet[HEADER_LENGTH] = Attribute['Message-Authenticator'];
      packet[HEADER_LENGTH + 1] = 2 + DIGEST_LENGTH;
      packet.set(this.#hmac(packet), HEADER_LENGTH + 2);
    }
    if (code !== Code.AccessRequest) packet.set(md5(packet, this.#bytes), 4);
    return packet;
  }

  /** Checks any packet but an Access-Request, with `basis` as for `seal`. */
  verify(packet: Packet, basis: Buffer): Signature {
    const { bytes } = packet;
    const copy = Buffer.from(bytes);
    copy.set(basis, 4);
    if (!timingSafeEqual(md5(copy, this.#bytes), authenticatorOf(bytes))) return 'bad_authenticator';
    // Servers that put the attribute in an Accounting-Response disagree on what it covers.
    if (packet.code === Code.AccountingResponse) return 'valid';

    const claimed = findAttribute(packet, Attribute['Message-Authenticator']);
    if (!claimed) return 'no_message_authenticator';
    if (claimed.length !== DIGEST_LENGTH) return 'bad_message_authenticator';
    const at = claimed.byteOffset - bytes.byteOffset;
    const expected = this.#hmac(copy.fill(0, at, at + DIGEST_LENGTH));
    return timingSafeEqual(expected, claimed) ? 'valid' : 'bad_message_authenticator';
  }

  /** The value of User-Password: RFC 2865 section 5.2. */
  hide(password: Uint8Array, authenticator: Buffer): Buffer {
    const hidden = Buffer.allocUnsafe(Math.max(1, Math.ceil(password.length / DIGEST_LENGTH)) * DIGEST_LENGTH);
    let previous = authenticator;
    for (let at = 0; at < hidden.length; at += DIGEST_LENGTH) {
      const pad = md5(this.#bytes, previous);
      for (let index = 0; index < DIGEST_LENGTH; index++) {
        hidden[at + index] = (password[at + index] ?? 0) ^ pad.readUInt8(index);
      }
      previous = hidden.subarray(at, at + DIGEST_LENGTH);
    }
    return hidden;
  }

  /** RFC 2104, with the pads made once. `createHmac` sets up a native object on every call. */
  #hmac(packet: Buffer): Buffer {
    return md5(this.#outerPad, md5(this.#innerPad, packet));
  }
}
