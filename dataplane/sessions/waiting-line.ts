/** Items that each wait the same time for something, on one timer. */
export class WaitingLine<Item> {
  readonly #waiting = new Map<number, { item: Item; since: number }>();
  readonly #expire: (item: Item) => void;
  #timer: NodeJS.Timeout | undefined;
  waitMs: number;

  constructor(waitMs: number, expire: (item: Item) => void) {
    this.waitMs = waitMs;
    this.#expire = expire;
  }

  get size(): number {
    return this.#waiting.size;
  }

  /** Replaces any item with that key. */
  add(key: number, item: Item): void {
    this.#waiting.delete(key);
    this.#waiting.set(key, { item, since: performance.now() });
    this.#timer ??= setTimeout(() => this.#sweep(), this.waitMs);
  }

  /** Undefined once the item has expired. */
  take(key: number): Item | undefined {
    const found = this.#waiting.get(key);
    this.#waiting.delete(key);
    return found?.item;
  }

  close(): void {
    clearTimeout(this.#timer);
    this.#waiting.clear();
  }

  #sweep(): void {
    const now = performance.now();
    for (const [key, { item, since }] of this.#waiting) {
      const left = since + this.waitMs - now;
      if (left > 0 || performance.now() - now > 10) {
        this.#timer = setTimeout(() => this.#sweep(), Math.max(1, Math.ceil(left)));
        return;
      }
      this.#waiting.delete(key);
      this.#expire(item);
    }
    this.#timer = undefined;
  }
}
