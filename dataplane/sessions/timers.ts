import type { EndReason } from '../../proto/agreed/session-reasons.ts';
import type { Scheduler } from '../../proto/time/scheduler.ts';
import type { Settings } from './settings.ts';
import type { Subscriber } from './subscriber.ts';
import { nextTimeout } from './timeouts.ts';
import { TimerWheel } from './timer-wheel.ts';

/** When each session has its next turn. */
export class Timers extends TimerWheel<Subscriber> {
  readonly #settings: Settings;

  constructor(settings: Settings, scheduler: Scheduler, turn: (subscriber: Subscriber, now: number) => void) {
    super(scheduler, turn);
    this.#settings = settings;
  }

  reschedule(subscriber: Subscriber): void {
    if (!subscriber.served) return;
    const { session, access } = subscriber;
    if (subscriber.pendingClose || subscriber.checked !== this.#settings.version) return this.hurry(subscriber);
    subscriber.quietUntil = Math.min(
      access.deadline,
      nextTimeout(subscriber),
      session.accounting?.nextInterimAt || Infinity,
      session.ipv6?.advertiseAt || Infinity,
      subscriber.moveUnsavedUntil || Infinity,
    );
    this.rescheduleKeepalive(subscriber);
  }

  /** For when no other deadline has moved. */
  rescheduleKeepalive(subscriber: Subscriber): void {
    const dueAt = Math.min(subscriber.quietUntil, subscriber.access.keepaliveDeadline);
    if (dueAt === Infinity) this.cancel(subscriber);
    else this.schedule(subscriber, dueAt);
  }

  /** Gives the session a turn soon. Work on every session goes this way, since the wheel does it in slices. */
  hurry(subscriber: Subscriber): void {
    subscriber.quietUntil = 0;
    this.schedule(subscriber, 0);
  }

  /** For ending many sessions without a stall. A dormant one ends when it wakes. */
  endSoon(subscriber: Subscriber, reason: EndReason): void {
    subscriber.pendingClose ??= reason;
    this.reschedule(subscriber);
  }
}
