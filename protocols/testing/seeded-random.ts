import type { Random } from '../random.ts';

/** Marsaglia's xorshift32: the same bytes from the same seed. */
export function seededRandom(seed: number): Random {
  let state = Math.imul(seed + 1, 0x9e3779b1) || 1;
  return (length) => {
    const bytes = Buffer.allocUnsafe(length);
    for (let at = 0; at < length; at++) {
      state ^= state << 13;
      state ^= state >>> 17;
      state ^= state << 5;
      bytes[at] = state >>> 24;
    }
    return bytes;
  };
}
