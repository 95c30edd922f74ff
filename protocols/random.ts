import { randomBytes } from 'node:crypto';

/** A source of random bytes. A simulation gives a seeded one. */
export type Random = (length: number) => Buffer;

let pool = Buffer.alloc(0);
let used = 0;

/** Unpredictable bytes, drawn in bulk because each draw costs more than a packet's encoding. */
export function pooledRandom(length: number): Buffer {
  if (used + length > pool.length) {
    pool = randomBytes(4096);
    used = 0;
  }
  return pool.subarray(used, (used += length));
}

/** A whole number from zero up to, but not including, `limit`. */
export function randomBelow(limit: number, random: Random): number {
  return Math.floor((random(4).readUInt32BE() / 2 ** 32) * limit);
}
