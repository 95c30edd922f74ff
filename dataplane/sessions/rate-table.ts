import { type Random, randomBelow } from '../../protocols/random.ts';

/**
 * A token bucket for each key, in fixed memory. Keys that share a slot displace each other, so a flood of keys can make
 * the table forget an offender but never blame a bystander. The hash is seeded, so that nobody can aim at a slot.
 */
export class RateTable {
  /** Pairs of: key, and the time at which its bucket is full again. */
  readonly #slots: Float64Array;
  readonly #shift: number;
  readonly #seed: number;
  readonly #windowMs: number;
  /** Events allowed in a window, and in one burst. Zero allows all. */
  limit: number;

  constructor(random: Random, slotBits: number, windowMs: number, limit = 0) {
    this.#seed = randomBelow(2 ** 31, random);
    this.#slots = new Float64Array(2 << slotBits);
    this.#shift = 32 - slotBits;
    this.#windowMs = windowMs;
    this.limit = limit;
  }

  /** Whether `take` would succeed. */
  allows(key: number, now: number): boolean {
    return this.limit === 0 || this.#debtAfterOne(this.#slotOf(key), key, now) <= this.#windowMs + 0.01;
  }

  take(key: number, now: number): boolean {
    if (this.limit === 0) return true;
    const slot = this.#slotOf(key);
    const debt = this.#debtAfterOne(slot, key, now);
    if (debt > this.#windowMs + 0.01) return false;
    this.#slots[slot] = key;
    this.#slots[slot + 1] = now + debt;
    return true;
  }

  #debtAfterOne(slot: number, key: number, now: number): number {
    const owed = this.#slots[slot] === key ? this.#slots[slot + 1]! - now : 0;
    // More than a window is owed only after the clock was set back.
    return (owed < 0 || owed > 2 * this.#windowMs ? 0 : owed) + this.#windowMs / this.limit;
  }

  #slotOf(key: number): number {
    let hash = Math.imul((key >>> 0) ^ this.#seed, 0x9e3779b1);
    hash = Math.imul(hash ^ (hash >>> 15) ^ (key / 2 ** 32), 0x85ebca6b);
    return (Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35) >>> this.#shift) * 2;
  }
}
