// What interrupt moderation does for a NIC. A worker that wakes for every few frames spends more on waking, and on
// refilling its caches, than on the frames.

/**
 * Once so many frames have come within the window, they are read in rounds of this length. That is from about 450
 * logins a second, and from 150. A login has about six round trips, and each may wait a round.
 */
const PACES = [
  { frames: 192, roundMs: 24 },
  { frames: 64, roundMs: 10 },
] as const;
const WINDOW_MS = 50;

export interface ModeratorClock {
  now(): number;
  /** Blocks the event loop, so that replication and RADIUS replies gather as well. */
  sleep(ms: number): void;
}

const nobodyWakes = new Int32Array(new SharedArrayBuffer(4));

const realClock: ModeratorClock = {
  now: () => performance.now(),
  sleep: (ms) => void Atomics.wait(nobodyWakes, 0, 0, ms),
};

/** Lets frames gather between turns of the event loop, but only under load, and never while any are waiting. */
export class Moderator {
  readonly #clock: ModeratorClock;
  #windowAt = -Infinity;
  #frames = 0;
  #roundMs = 0;
  #pacedUntil = -Infinity;
  #roundAt = -Infinity;
  #backlog = false;
  #due = false;

  constructor(clock: ModeratorClock = realClock) {
    this.#clock = clock;
  }

  /** A socket has had its turn. `backlog`: it left frames unread. */
  read(frames: number, backlog: boolean): void {
    const now = this.#clock.now();
    if (now - this.#windowAt > WINDOW_MS) {
      this.#windowAt = now;
      this.#frames = 0;
    }
    this.#frames += frames;
    if (now > this.#pacedUntil) this.#roundMs = 0;
    const pace = PACES.find((each) => this.#frames >= each.frames);
    if (pace && pace.roundMs >= this.#roundMs) {
      this.#roundMs = pace.roundMs;
      this.#pacedUntil = now + WINDOW_MS + pace.roundMs;
    }
    if (this.#roundMs === 0) return;
    this.#backlog ||= backlog;
    if (!this.#due) setImmediate(() => this.#endRound());
    this.#due = true;
  }

  #endRound(): void {
    const left = this.#roundAt + this.#roundMs - this.#clock.now();
    if (!this.#backlog && left > 0) this.#clock.sleep(left);
    this.#roundAt = this.#clock.now();
    this.#backlog = this.#due = false;
  }
}
