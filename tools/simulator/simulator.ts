// Any number of simulated subscribers on one access link.
import { setTimeout as sleep } from 'node:timers/promises';
import { TimerWheel } from '../../dataplane/sessions/timer-wheel.ts';
import { eventLoop } from '../../proto/time/scheduler.ts';
import { macAt } from '../../protocols/ip/ethernet.ts';
import type { Manner } from '../../protocols/session-events.ts';
import { DhcpHost } from './dhcp-host.ts';
import { DialQueue, type Pace } from './dial-queue.ts';
import { PppoeRouter } from './pppoe-router.ts';
import { DEFAULT_PROFILE, type Profile } from './profile.ts';
import type { Line, Subscriber } from './subscriber.ts';
import { Traffic, type TrafficOptions, type TrafficReport } from './traffic.ts';
import { percentiles, type SubscriberView, type Summary, viewOf } from './views.ts';

/** Locally administered. */
export const DEFAULT_FIRST_MAC = 0x0251_0000_0000;

const POLL_MS = 20;
/** Probes count as lost once none has come back for this long. */
const STRAGGLER_MS = 1000;
const HANG_UP_SLICE = 64;

export interface Wire {
  send(frame: Buffer): void;
  close(): void;
}

export interface DialOptions extends Partial<Profile>, Pace {
  readonly count: number;
}

function tally(counts: Record<string, number>, reason: string): void {
  counts[reason] = (counts[reason] ?? 0) + 1;
}

/** Methods that take `numbers` act on every subscriber without them. */
export class Simulator {
  /** Gets each IPv4 packet that reaches a subscriber, valid during the call only. */
  onPacket: ((n: number, packet: Buffer) => void) | undefined;
  readonly #wire: Wire;
  readonly #firstMac: number;
  readonly #subscribers: Subscriber[] = [];
  readonly #wheel = new TimerWheel<Subscriber>(eventLoop, (subscriber, now) => subscriber.tick(now));
  readonly #failures: Record<string, number> = {};
  readonly #dropReasons: Record<string, number> = {};
  #queues: DialQueue[] = [];
  #traffic: Traffic | undefined;
  #runs = 0;
  #dialledAt = 0;
  #lastLoginAt = 0;

  readonly #line: Line = {
    send: (frame) => this.#wire.send(frame),
    reschedule: (subscriber) => {
      const { deadline } = subscriber;
      if (deadline === Infinity) this.#wheel.cancel(subscriber);
      else this.#wheel.schedule(subscriber, deadline);
    },
    loggedIn: (subscriber) => {
      this.#lastLoginAt = performance.now();
      this.#settled(subscriber);
    },
    failed: (subscriber, reason) => {
      tally(this.#failures, reason);
      this.#settled(subscriber);
    },
    dropped: (_, reason) => tally(this.#dropReasons, reason),
    packet: (subscriber, packet) => {
      this.#traffic?.receive(subscriber, packet);
      this.onPacket?.(subscriber.n, packet);
    },
  };

  /** Subscriber n has the MAC `firstMac + n`. */
  constructor(wire: Wire, firstMac: number = DEFAULT_FIRST_MAC) {
    this.#wire = wire;
    this.#firstMac = firstMac;
  }

  receive(bytes: Buffer): void {
    this.#subscribers[macAt(bytes, 0) - this.#firstMac]?.receive(bytes, Date.now());
  }

  /** Adds subscribers, numbered on from the last, and has them dial. Returns their numbers. */
  dial({ count, perSecond, inFlight, ...chosen }: DialOptions): number[] {
    const profile = { ...DEFAULT_PROFILE, ...chosen };
    const numbers = Array.from({ length: count }, (_, offset) => this.#subscribers.length + offset);
    const Router = profile.access === 'IPoE' ? DhcpHost : PppoeRouter;
    for (const n of numbers) this.#subscribers.push(new Router(n, this.#firstMac + n, profile, this.#line));
    this.redial(numbers, { perSecond, inFlight });
    return numbers;
  }

  /** Dials again. A subscriber that has a session forgets it without a word, as after a power cut. */
  redial(numbers?: readonly number[], pace: Pace = {}): void {
    const chosen = this.#select(numbers);
    for (const subscriber of chosen) this.#hangUp(subscriber, 'silent');
    this.#dialledAt = this.#lastLoginAt = performance.now();
    this.#queues.push(new DialQueue(chosen, pace));
  }

  /** `silent` is a router that dies: it sends nothing, and answers nothing more. */
  async hangUp(numbers?: readonly number[], manner: Manner = 'orderly'): Promise<void> {
    const chosen = this.#select(numbers);
    // All at once, or those still in a queue would dial during the pauses below.
    for (const subscriber of chosen) for (const queue of this.#queues) queue.withdraw(subscriber);
    for (const [position, subscriber] of chosen.entries()) {
      this.#hangUp(subscriber, manner);
      if (manner !== 'silent' && position % HANG_UP_SLICE === HANG_UP_SLICE - 1) await sleep(1);
    }
    while (chosen.some(({ state, connection }) => state === 'off' && connection)) await sleep(POLL_MS);
  }

  /** Waits until nobody is dialling, and throws with the reasons if somebody still is after the timeout. */
  async settle(timeoutMs = 60_000): Promise<Summary> {
    const deadline = performance.now() + timeoutMs;
    // Counting them all at each look would take more CPU than their logins.
    while (this.#queued() > 0 || this.#subscribers.findLast(({ state }) => state === 'dialling')) {
      if (performance.now() > deadline) {
        throw new Error(`subscribers still dial after ${timeoutMs / 1000} s: ${JSON.stringify(this.summary())}`);
      }
      await sleep(POLL_MS);
    }
    return this.summary();
  }

  summary(): Summary {
    const all = this.#subscribers;
    return {
      subscribers: all.length,
      up: all.filter(({ state }) => state === 'up').length,
      dialling: this.#queued() + all.filter(({ state }) => state === 'dialling').length,
      logins: all.reduce((sum, { logins }) => sum + logins, 0),
      drops: all.reduce((sum, { drops }) => sum + drops, 0),
      dropReasons: { ...this.#dropReasons },
      failures: { ...this.#failures },
      loginMs: percentiles(all.filter(({ logins }) => logins > 0).map(({ loginMs }) => loginMs)),
      loginSpanMs: this.#lastLoginAt - this.#dialledAt,
      offered: all.some(({ offered }) => offered),
    };
  }

  list(numbers?: readonly number[]): SubscriberView[] {
    return this.#select(numbers).map(viewOf);
  }

  /** Sends an IPv4 packet as it is. False if the subscriber is not up. */
  sendPacket(n: number, packet: Buffer): boolean {
    return this.#subscribers[n]?.sendIpv4(packet) ?? false;
  }

  /** Ends any earlier run. */
  startTraffic(options: TrafficOptions): void {
    const senders = this.#select(options.subscribers);
    this.#traffic?.stop();
    this.#traffic = new Traffic(++this.#runs, senders, options);
  }

  /** So far. Probes that are on their way count as lost. */
  trafficReport(): TrafficReport {
    return this.#currentTraffic().report();
  }

  /** Stops sending, and waits for the probes that are on their way. */
  async stopTraffic(): Promise<TrafficReport> {
    const traffic = this.#currentTraffic();
    traffic.stop();
    for (let quietMs = 0; traffic.outstanding > 0 && quietMs < STRAGGLER_MS;) {
      const before = traffic.outstanding;
      await sleep(POLL_MS);
      quietMs = traffic.outstanding === before ? quietMs + POLL_MS : 0;
    }
    return traffic.report();
  }

  /** Sends nothing: hang up first to end the sessions properly. */
  close(): void {
    for (const queue of this.#queues) queue.stop();
    this.#traffic?.stop();
    this.#wheel.close();
    this.#wire.close();
  }

  #currentTraffic(): Traffic {
    if (!this.#traffic) throw new Error('there is no traffic to report on; call startTraffic first');
    return this.#traffic;
  }

  #select(numbers: readonly number[] | undefined): Subscriber[] {
    if (!numbers) return [...this.#subscribers];
    return numbers.map((n) => {
      const subscriber = this.#subscribers[n];
      if (!subscriber) throw new Error(`there is no subscriber ${n}: ${this.#subscribers.length} were dialled`);
      return subscriber;
    });
  }

  #hangUp(subscriber: Subscriber, manner: Manner): void {
    for (const queue of this.#queues) queue.withdraw(subscriber);
    subscriber.hangUp(manner, Date.now());
  }

  #settled(subscriber: Subscriber): void {
    for (const queue of this.#queues) queue.settled(subscriber);
  }

  #queued(): number {
    for (const queue of this.#queues) if (queue.waiting === 0) queue.stop();
    this.#queues = this.#queues.filter(({ waiting }) => waiting > 0);
    return this.#queues.reduce((sum, queue) => sum + queue.waiting, 0);
  }
}
