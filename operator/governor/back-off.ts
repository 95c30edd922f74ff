const LONGEST_MS = 60_000;

/** Spaces out attempts that keep failing. The first failure costs nothing, and a quiet spell forgives the rest. */
export class BackOff {
  #failures = 0;
  #failedAt = -Infinity;

  fail(now: number): void {
    this.#failures = now - this.#failedAt > 2 * LONGEST_MS ? 1 : this.#failures + 1;
    this.#failedAt = now;
  }

  waitMs(now: number): number {
    const delay = this.#failures < 2 ? 0 : Math.min(LONGEST_MS, 250 * 2 ** this.#failures);
    return Math.max(0, this.#failedAt + delay - now);
  }
}
