const LONGEST_REST_MS = 250;

export interface AlarmPace {
  readonly interval: number;
  readonly spacing: number;
  /** For a task that grows with the server: being woken gets it at most this share of the time. */
  readonly share?: number;
}

/** Runs a task every `interval`, and sooner when woken: at once after a quiet spell, else `spacing` after the last run. */
export class Alarm {
  readonly #task: () => void;
  readonly #spacing: number;
  readonly #share: number;
  readonly #regular: NodeJS.Timeout;
  #early: NodeJS.Timeout | undefined;
  #rangAt = -Infinity;
  /** A regular run never follows straight on another, since the two would make one long stall. */
  #endedAt = -Infinity;
  /** The shorter of the last two runs, since one may have met a garbage collection or a new config. */
  #cost = 0;
  #lastCost = 0;
  #stopped = false;

  constructor(task: () => void, { interval, spacing, share = Infinity }: AlarmPace) {
    this.#task = task;
    this.#spacing = spacing;
    this.#share = share;
    this.#regular = setInterval(
      () => (performance.now() - this.#endedAt < spacing ? this.wake() : this.#ring()),
      interval,
    );
  }

  wake(): void {
    if (this.#stopped || this.#early) return;
    const dueAt = this.#rangAt + Math.max(this.#spacing, Math.min(LONGEST_REST_MS, this.#cost / this.#share));
    this.#early = setTimeout(() => this.#ring(), Math.max(1, Math.ceil(dueAt - performance.now())));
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
    this.#cost = Math.min(this.#lastCost, (this.#lastCost = this.#endedAt - this.#rangAt));
  }
}
