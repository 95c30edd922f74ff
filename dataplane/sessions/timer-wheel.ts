import type { Cancel, Scheduler } from '../../proto/time/scheduler.ts';

/** What the wheel keeps inside each item, so that scheduling allocates nothing. */
export interface Timed<Item> {
  /** Zero while the item is not scheduled. */
  dueAt: number;
  wheelSlot: number;
  earlier: Item | undefined;
  later: Item | undefined;
}

const TICK_MS = 100;
const SLOTS = 4096;
/** The event loop gets a turn after so many items, or sooner where they are slow, as after a takeover. */
const SLICE = 256;
const SLICE_MS = 4;
const ITEMS_PER_LOOK = 32;

/** One clock for every session. An item fires a tick or two late, never early. */
export class TimerWheel<Item extends Timed<Item>> {
  readonly #heads: (Item | undefined)[] = Array.from({ length: SLOTS });
  readonly #fire: (item: Item, now: number) => void;
  readonly #scheduler: Scheduler;
  readonly #stop: Cancel;
  #cancelResumption: Cancel | undefined;
  /** The tick being worked through; nothing is added to its slot. */
  #tick: number;

  constructor(scheduler: Scheduler, fire: (item: Item, now: number) => void) {
    this.#scheduler = scheduler;
    this.#tick = Math.floor(scheduler.now() / TICK_MS);
    this.#stop = scheduler.every(TICK_MS, () => this.#turn());
    this.#fire = fire;
  }

  schedule(item: Item, dueAt: number): void {
    const tick = Math.min(Math.max(Math.ceil(dueAt / TICK_MS), this.#tick + 1), this.#tick + SLOTS - 1);
    const slot = tick % SLOTS;
    if (item.dueAt === 0 || item.wheelSlot !== slot) {
      this.cancel(item);
      const head = this.#heads[slot];
      if (head) head.earlier = item;
      item.later = head;
      item.wheelSlot = slot;
      this.#heads[slot] = item;
    }
    item.dueAt = Math.max(dueAt, 1);
  }

  cancel(item: Item): void {
    if (item.dueAt === 0) return;
    if (item.earlier) item.earlier.later = item.later;
    else this.#heads[item.wheelSlot] = item.later;
    if (item.later) item.later.earlier = item.earlier;
    item.earlier = item.later = undefined;
    item.dueAt = 0;
  }

  close(): void {
    this.#stop();
    this.#cancelResumption?.();
  }

  #turn(): void {
    this.#cancelResumption?.();
    const now = this.#scheduler.now();
    const last = Math.floor(now / TICK_MS);
    // Gateway time may be slewed back a little. After a long freeze, one lap visits everything.
    this.#tick = Math.max(Math.min(this.#tick, last), last - SLOTS);
    for (let budget = SLICE; budget > 0;) {
      const item = this.#heads[this.#tick % SLOTS];
      if (!item) {
        if (this.#tick === last) return;
        this.#tick++;
        continue;
      }
      if (--budget % ITEMS_PER_LOOK === 0 && this.#scheduler.now() - now > SLICE_MS) budget = 0;
      if (item.dueAt > now) this.schedule(item, item.dueAt);
      else {
        this.cancel(item);
        this.#fire(item, now);
      }
    }
    this.#cancelResumption = this.#scheduler.soon(() => this.#turn());
  }
}
