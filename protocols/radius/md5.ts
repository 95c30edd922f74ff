import { hash } from 'node:crypto';

export const DIGEST_LENGTH = 16;

/** Of the two parts, one after the other. */
export function md5(first: Uint8Array, second: Uint8Array): Buffer {
  const input = Buffer.allocUnsafe(first.length + second.length);
  input.set(first);
  input.set(second, first.length);
  // By way of a string, the digest lands in Buffer's pool; memory of its own would cost more than the hashing.
  const text = hash('md5', input, 'binary');
  const digest = Buffer.allocUnsafe(DIGEST_LENGTH);
  for (let at = 0; at < DIGEST_LENGTH; at++) digest[at] = text.charCodeAt(at);
  return digest;
}
