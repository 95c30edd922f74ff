import { timingSafeEqual } from 'node:crypto';
import { md5 } from '../radius/md5.ts';

export const CHAP_RESPONSE_LENGTH = 16;

/** RFC 1994 section 4.1. */
export function chapResponse(identifier: number, secret: string, challenge: Uint8Array): Buffer {
  const prefix = Buffer.from(` ${secret}`);
  prefix[0] = identifier;
  return md5(prefix, challenge);
}

/** Takes a time that depends on the length of `offered` alone. */
export function sameBytes(offered: Uint8Array, expected: Uint8Array): boolean {
  const sameLength = offered.length === expected.length;
  return timingSafeEqual(offered, sameLength ? expected : offered) && sameLength;
}
