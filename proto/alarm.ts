/** Runs a task every `interval`, and sooner when woken: at once after a quiet spell, else `spacing` after the last run. */
export class Alarm {
  readonly #task: () => void;
  readonly #spacing: number;
  readonly #regular: NodeJS.Timeout;
  #early: NodeJS.Timeout | undefined;
  #rangAt = -Infinity;
  /** A regular run never follows straight on another, since the two would make one long stall. */
  #endedAt = -Infinity;
  #stopped = false;

  constructor(task: () => void, { interval, spacing }: { interval: number; spacing: number }) {
    this.#task = task;
    this.#spacing = spacing;
    this.#regular = setInterval(
      () => (performance.now() - this.#endedAt < spacing ? this.wake() : this.#ring()),
      interval,
    );
  }

  wake(): void {
    if (this.#stopped || this.#early) return;
    this.#early = setTimeout(
      () => this.#ring(),
      Math.max(1, Math.ceil(this.#rangAt + this.#spacing - performance.now())),
    );
  }

  stop(): void {
    this.#stopped = true;
    clearInterval(this.#regular);
    clearTimeout(this.#early);
  }

  #ring(): void {
    clearTimeout(this.#early);
    this.#early = undefined;
    this.#rangAt = performance.now();
    this.#task();
    this.#endedAt = performance.now();
  }
}
