import { randomBytes } from 'node:crypto';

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
