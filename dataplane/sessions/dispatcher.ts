import type { EndReason } from '../../proto/agreed/session-reasons.ts';
import type { Scheduler } from '../../proto/time/scheduler.ts';
import type { Manner, SessionEvent } from '../../protocols/session-events.ts';
import type { Subscriber } from './subscriber.ts';

export interface Listener {
  event(subscriber: Subscriber, event: SessionEvent): void;
  /** The session has no more events, and its deadlines may have moved. */
  settled(subscriber: Subscriber): void;
  fault(error: unknown): void;
}

/** Passes on each session's events in order. Those that a listener causes join the queue, so nothing re-enters. */
export class Dispatcher {
  readonly #scheduler: Scheduler;
  readonly #listener: Listener;

  constructor(scheduler: Scheduler, listener: Listener) {
    this.#scheduler = scheduler;
    this.#listener = listener;
  }

  /** Takes what an input to `subscriber.access` returned. */
  dispatch(subscriber: Subscriber, events: SessionEvent[] = []): void {
    if (subscriber.events) return void subscriber.events.push(...events);
    this.drain(subscriber, events);
    this.#listener.settled(subscriber);
  }

  /** For a caller that sees to the session's next turn itself. */
  drain(subscriber: Subscriber, events: SessionEvent[]): void {
    subscriber.events = events;
    for (const event of events) {
      try {
        this.#listener.event(subscriber, event);
      } catch (error) {
        // The events after it still count: one may be the session's end.
        this.#listener.fault(error);
      }
    }
    subscriber.events = undefined;
  }

  end(subscriber: Subscriber, reason: EndReason, manner: Manner): void {
    this.dispatch(subscriber, subscriber.access.close(reason, manner, this.#scheduler.now()));
  }
}
