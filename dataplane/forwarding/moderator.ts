// What interrupt moderation does for a NIC. A worker that wakes for every few frames spends more on waking, and on
// refilling its caches, than on the frames.

/** While frames pour in, they are read this often. A login has about six round trips, and each may wait this long. */
const ROUND_MS = 10;
/** Frames pour in once this many have come within the window: about 150 logins a second. */
const BUSY_FRAMES = 64;
const BUSY_WINDOW_MS = 50;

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
  #busyUntil = -Infinity;
  #roundAt = -Infinity;
  #backlog = false;
  #due = false;

  constructor(clock: ModeratorClock = realClock) {
    this.#clock = clock;
  }

  /** A socket has had its turn. `backlog`: it left frames unread. */
  read(frames: number, backlog: boolean): void {
    const now = this.#clock.now();
    if (now - this.#windowAt > BUSY_WINDOW_MS) {
      this.#windowAt = now;
      this.#frames = 0;
    }
    this.#frames += frames;
    if (this.#frames >= BUSY_FRAMES) this.#busyUntil = now + BUSY_WINDOW_MS;
    if (now > this.#busyUntil) return;
    this.#backlog ||= backlog;
    if (!this.#due) setImmediate(() => this.#endRound());
    this.#due = true;
  }

  #endRound(): void {
    const left = this.#roundAt + ROUND_MS - this.#clock.now();
    if (!this.#backlog && left > 0) this.#clock.sleep(left);
    this.#roundAt = this.#clock.now();
    this.#backlog = this.#due = false;
  }
}
