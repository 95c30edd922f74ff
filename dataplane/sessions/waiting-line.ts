import type { Cancel, Scheduler } from '../../proto/time/scheduler.ts';

/** Items that each wait the same time for something, on one timer. */
export class WaitingLine<Item> {
  readonly #waiting = new Map<number, { item: Item | undefined; since: number }>();
  readonly #expire: (item: Item) => void;
  readonly #scheduler: Scheduler;
  #cancel: Cancel | undefined;
  waitMs: number;

  constructor(scheduler: Scheduler, waitMs: number, expire: (item: Item) => void) {
    this.#scheduler = scheduler;
    this.waitMs = waitMs;
    this.#expire = expire;
  }

  get size(): number {
    return this.#waiting.size;
  }

  /** Replaces any item with that key. */
  add(key: number, item: Item): void {
    this.#waiting.delete(key);
    this.#waiting.set(key, { item, since: this.#scheduler.steadyNow() });
    this.#cancel ??= this.#scheduler.after(this.waitMs, () => this.#sweep());
  }

  /** Undefined once the item has expired. */
  take(key: number): Item | undefined {
    const found = this.#waiting.get(key);
    if (!found) return undefined;
    this.#waiting.delete(key);
    const { item } = found;
    // A Map's outgrown tables keep their entries until a full garbage collection.
    found.item = undefined;
    return item;
  }

  close(): void {
    this.#cancel?.();
    this.#waiting.clear();
  }

  #sweep(): void {
    const now = this.#scheduler.steadyNow();
    for (const [key, { since }] of this.#waiting) {
      const left = since + this.waitMs - now;
      if (left > 0 || this.#scheduler.steadyNow() - now > 10) {
        this.#cancel = this.#scheduler.after(Math.max(1, Math.ceil(left)), () => this.#sweep());
        return;
      }
      this.#expire(this.take(key)!);
    }
    this.#cancel = undefined;
  }
}
