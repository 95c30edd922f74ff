import type { Origin } from './access-session.ts';
import type { Subscriber } from './subscriber.ts';
import type { Taps } from './taps.ts';

export interface Port {
  send(frame: Buffer): void;
  /** Echo replies arrive only while they are wanted. */
  passEchoReplies(wanted: boolean): void;
}

/** Sends frames to subscribers. */
export class Sender {
  readonly #port: Port;
  readonly #taps: Taps;

  constructor(port: Port, taps: Taps) {
    this.#port = port;
    this.#taps = taps;
  }

  /** Answers a frame that belongs to no session. */
  reply(to: Origin, frame: Buffer): void {
    this.#taps.outgoing(frame, to);
    this.#port.send(frame);
  }

  /** A subscriber hears that it is up only once the standby knows, so that a failover cannot leave it with a ghost. */
  send(subscriber: Subscriber, frame: Buffer, opens: boolean): void {
    this.#taps.outgoing(frame, subscriber.session);
    const behind = subscriber.withheld;
    if (!opens) return behind ? void behind.push(frame.toString('latin1')) : this.#port.send(frame);
    // The second family needs a receipt of its own: the first one's record may have left before it opened.
    const frames = [...(behind ?? []), frame.toString('latin1')];
    subscriber.withheld = frames;
    subscriber.table.group.whenReplicated(subscriber.session.sessionId, (stillOwned) => {
      if (subscriber.withheld !== frames) return;
      subscriber.withheld = undefined;
      if (stillOwned) for (const each of frames) this.#port.send(Buffer.from(each, 'latin1'));
    });
  }
}
