// Lets subscribers begin to dial at a chosen pace.
import type { Subscriber } from './subscriber.ts';

const PACE_MS = 2;
/** Even "all at once" goes in slices, so that replies are read in between. */
const SLICE = 256;

export interface Pace {
  /** New dials a second; all at once unless given. */
  readonly perSecond?: number;
  /** The most first attempts that run at one time; no limit unless given. */
  readonly inFlight?: number;
}

export class DialQueue {
  readonly #waiting: Set<Subscriber>;
  readonly #running = new Set<Subscriber>();
  readonly #pace: Pace;
  readonly #timer = setInterval(() => this.#admit(SLICE), PACE_MS);
  readonly #startedAt = performance.now();
  /** One iterator for the whole queue: a fresh one would walk past every deleted entry again. */
  readonly #turns: Iterator<Subscriber, undefined>;
  #admitted = 0;

  constructor(subscribers: readonly Subscriber[], pace: Pace) {
    this.#waiting = new Set(subscribers);
    this.#turns = this.#waiting.values();
    this.#pace = pace;
  }

  get waiting(): number {
    return this.#waiting.size;
  }

  /** Its first attempt is over, so another may begin. */
  settled(subscriber: Subscriber): void {
    if (this.#running.delete(subscriber)) this.#admit(1);
  }

  withdraw(subscriber: Subscriber): void {
    this.#waiting.delete(subscriber);
    this.#running.delete(subscriber);
  }

  stop(): void {
    clearInterval(this.#timer);
  }

  #admit(most: number): void {
    const { perSecond, inFlight = Infinity } = this.#pace;
    const allowed = perSecond ? ((performance.now() - this.#startedAt) * perSecond) / 1000 : Infinity;
    for (let left = most; left > 0 && this.#admitted < allowed && this.#running.size < inFlight; left--) {
      const subscriber = this.#turns.next().value;
      if (!subscriber) return this.stop();
      this.#waiting.delete(subscriber);
      this.#running.add(subscriber);
      this.#admitted++;
      subscriber.dial(Date.now());
    }
  }
}
