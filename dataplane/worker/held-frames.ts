import type { Cancel, Scheduler } from '../../proto/time/scheduler.ts';
import type { GroupChoice } from '../groups/group.ts';

/** Every login that a worker admits at once may have a few frames under way. */
const MAX_FRAMES = 16_384;
const LOOK_MS = 10;
const FRAMES_A_TURN = 512;

export interface FramePath {
  /** Whether the frame is to or from a group that this worker has. */
  isOurs(frame: Buffer): boolean;
  pass(frame: Buffer): void;
  dropped(): void;
}

/**
 * Keeps one direction's frames, in order, while a worker that has paused cannot tell which groups are still its own.
 * Dropping them would cost each login in progress a retransmission, and leave a session that has hung up online.
 */
export class HeldFrames {
  readonly #path: FramePath;
  readonly #groups: Pick<GroupChoice, 'inDoubt' | 'overslept'>;
  readonly #scheduler: Scheduler;
  #frames: Buffer[] = [];
  #next = 0;
  #cancel: Cancel | undefined;

  constructor(path: FramePath, groups: Pick<GroupChoice, 'inDoubt' | 'overslept'>, scheduler: Scheduler) {
    this.#path = path;
    this.#groups = groups;
    this.#scheduler = scheduler;
  }

  /** The bytes need only stay valid during the call. */
  take(frame: Buffer): void {
    if (this.#groups.inDoubt()) return this.#hold(frame);
    // Two leave for each that joins, so the queue empties however fast frames come.
    if (this.#frames.length > 0 && !this.#release(2) && this.#path.isOurs(frame)) return this.#hold(frame);
    this.#path.pass(frame);
  }

  close(): void {
    this.#cancel?.();
  }

  #hold(frame: Buffer): void {
    if (this.#frames.length - this.#next >= MAX_FRAMES || !this.#path.isOurs(frame)) return this.#path.dropped();
    this.#frames.push(Buffer.from(frame));
    this.#cancel ??= this.#scheduler.after(LOOK_MS, () => this.#look());
  }

  #look(): void {
    if (this.#groups.inDoubt()) this.#cancel = this.#scheduler.after(LOOK_MS, () => this.#look());
    else if (this.#release(FRAMES_A_TURN)) this.#cancel = undefined;
    else this.#cancel = this.#scheduler.soon(() => this.#look());
  }

  /** True if none is left. */
  #release(count: number): boolean {
    const stale = this.#groups.overslept();
    for (let left = stale ? Infinity : count; left > 0 && this.#next < this.#frames.length; left--) {
      const frame = this.#frames[this.#next++]!;
      if (!stale && this.#path.isOurs(frame)) this.#path.pass(frame);
      else this.#path.dropped();
    }
    if (this.#next < this.#frames.length) return false;
    this.#frames = [];
    this.#next = 0;
    return true;
  }
}
