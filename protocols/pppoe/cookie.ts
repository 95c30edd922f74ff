// The AC-Cookie (RFC 2516 section 9): the time of the offer and a keyed digest, so that a PADI costs no memory.
import { createHmac, hash } from 'node:crypto';
import { vlanKey } from '../ip/vlan.ts';

/** Either way, since the PADR may reach a machine whose clock is behind. */
const LIFETIME_MS = 60_000;
const TIME_BYTES = 6;
const DIGEST_BYTES = 10;
const KEY_BYTES = 32;

export class Cookies {
  // Key, time, both MACs and the VLANs. A fixed length rules out extension, so one SHA-256 block does an HMAC's work.
  readonly #input = Buffer.alloc(KEY_BYTES + TIME_BYTES + 6 + 6 + 3);

  constructor(serverKey: Uint8Array) {
    createHmac('sha256', serverKey).update('AC-Cookie').digest().copy(this.#input);
  }

  /** A binary string. */
  make(mac: number, groupMac: number, vlans: readonly number[], now: number): string {
    const input = this.#input;
    let at = input.writeUIntBE(Math.floor(now), KEY_BYTES, TIME_BYTES);
    at = input.writeUIntBE(mac, at, 6);
    at = input.writeUIntBE(groupMac, at, 6);
    input.writeUIntBE(vlanKey(vlans), at, 3);
    const time = input.toString('latin1', KEY_BYTES, KEY_BYTES + TIME_BYTES);
    return time + hash('sha256', input, 'binary').slice(0, DIGEST_BYTES);
  }

  /** When the cookie was made, or undefined if it is forged, another's or too old. */
  check(cookie: string, mac: number, groupMac: number, vlans: readonly number[], now: number): number | undefined {
    if (cookie.length !== TIME_BYTES + DIGEST_BYTES) return undefined;
    let madeAt = 0;
    for (let at = 0; at < TIME_BYTES; at++) madeAt = madeAt * 256 + cookie.charCodeAt(at);
    if (Math.abs(now - madeAt) > LIFETIME_MS) return undefined;

    const expected = this.make(mac, groupMac, vlans, madeAt);
    let difference = 0;
    for (let at = 0; at < expected.length; at++) difference |= expected.charCodeAt(at) ^ cookie.charCodeAt(at);
    return difference === 0 ? madeAt : undefined;
  }
}
