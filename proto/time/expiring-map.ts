/** Values that each last the same time. When it is full, the oldest goes. */
export class ExpiringMap<Value> {
  readonly #entries = new Map<string, { value: Value; until: number }>();
  readonly #lifeMs: number;
  readonly #capacity: number;
  readonly #gone: ((value: Value) => void) | undefined;
  /** Kept, since a new iterator would walk over every deleted entry at the front. */
  readonly #keys: Iterator<string, undefined> = this.#entries.keys();
  #oldest: string | undefined;

  constructor(lifeMs: number, capacity: number, gone?: (value: Value) => void) {
    this.#lifeMs = lifeMs;
    this.#capacity = capacity;
    this.#gone = gone;
  }

  get(key: string, now: number): Value | undefined {
    this.expire(now);
    return this.#entries.get(key)?.value;
  }

  set(key: string, value: Value, now: number): void {
    this.delete(key);
    this.#entries.set(key, { value, until: now + this.#lifeMs });
    this.expire(now);
  }

  delete(key: string): void {
    const entry = this.#entries.get(key);
    if (!entry) return;
    this.#entries.delete(key);
    if (key === this.#oldest) this.#oldest = undefined;
    this.#gone?.(entry.value);
  }

  expire(now: number): void {
    while (this.#entries.size > 0) {
      const key = (this.#oldest ??= this.#keys.next().value)!;
      if (this.#entries.size <= this.#capacity && this.#entries.get(key)!.until > now) return;
      this.delete(key);
    }
  }
}
