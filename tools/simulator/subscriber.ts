// One simulated home router: it gets online, stays up, and tries again when it is dropped.
import type { Timed } from '../../dataplane/sessions/timer-wheel.ts';
import { pooledRandom } from '../../protocols/random.ts';
import type { Manner } from '../../protocols/session-events.ts';
import type { Profile } from './profile.ts';

/** `off` is before the first dial, after a hang-up, and after a failure with no redial. */
export type SubscriberState = 'off' | 'dialling' | 'up';

/** The access link and whoever keeps score. */
export interface Line {
  readonly send: (frame: Buffer) => void;
  /** Its `deadline` may have changed. */
  reschedule(subscriber: Subscriber): void;
  loggedIn(subscriber: Subscriber): void;
  failed(subscriber: Subscriber, reason: string): void;
  dropped(subscriber: Subscriber, reason: string): void;
  packet(subscriber: Subscriber, packet: Buffer): void;
}

/** Empty or zero where the subscriber has no such thing. */
export interface Connection {
  readonly serverMac: number;
  readonly sessionId: number;
  readonly ipv4: string;
  readonly ipv6: boolean;
  readonly dns: readonly string[];
  readonly mtu: number;
}

export abstract class Subscriber implements Timed<Subscriber> {
  readonly n: number;
  readonly mac: number;
  readonly profile: Profile;
  state: SubscriberState = 'off';
  logins = 0;
  drops = 0;
  /** From the first request to the last family opening, retries included. */
  loginMs = 0;
  lastFault = '';
  offered = false;
  /** IP bytes and packets, over all its sessions. "In" is from the subscriber, as the gateway counts. */
  bytesIn = 0;
  bytesOut = 0;
  /** Probes that came back from the reflector. */
  replies = 0;
  packetsIn = 0;
  packetsOut = 0;

  dueAt = 0;
  wheelSlot = 0;
  earlier: Subscriber | undefined;
  later: Subscriber | undefined;

  protected readonly line: Line;
  protected redialAt = Infinity;
  #diallingSince = 0;
  /** The drop was counted, so the end of its session is no failed login. */
  #dropped = false;

  constructor(n: number, mac: number, profile: Profile, line: Line) {
    this.n = n;
    this.mac = mac;
    this.profile = profile;
    this.line = line;
  }

  abstract get deadline(): number;
  /** Undefined without a session. */
  abstract get connection(): Connection | undefined;
  abstract receive(frame: Buffer, now: number): void;
  abstract tick(now: number): void;
  /** False if IPv4 is not up. */
  abstract sendIpv4(packet: Buffer): boolean;
  protected abstract discover(now: number): void;
  protected abstract leave(manner: Manner, now: number): void;

  /** Forgets any session without a word, as a router that was restarted. */
  dial(now: number): void {
    this.hangUp('silent', now);
    this.#beginDialling();
    this.startOver(now);
    this.line.reschedule(this);
  }

  hangUp(manner: Manner, now: number): void {
    this.state = 'off';
    this.redialAt = Infinity;
    this.leave(manner, now);
    this.line.reschedule(this);
  }

  protected startOver(now: number): void {
    this.redialAt = Infinity;
    this.#dropped = false;
    this.discover(now);
  }

  protected countSent(packet: Buffer): void {
    this.bytesIn += packet.length;
    this.packetsIn++;
  }

  protected receiveIpv4(packet: Buffer): void {
    this.bytesOut += packet.length;
    this.packetsOut++;
    this.line.packet(this, packet);
  }

  protected logIn(): void {
    this.state = 'up';
    this.#dropped = false;
    this.logins++;
    this.loginMs = performance.now() - this.#diallingSince;
    this.line.loggedIn(this);
  }

  protected drop(reason: string): void {
    this.#beginDialling();
    this.#dropped = true;
    this.drops++;
    this.lastFault = reason;
    this.line.dropped(this, reason);
  }

  protected fail(reason: string, now: number): void {
    const { redial } = this.profile;
    const unanswered = reason === 'no_offer' || reason === 'no_confirmation';
    if (redial === 'unanswered' ? unanswered : redial) this.redialAt = now + this.retryMs();
    else this.state = 'off';
    if (this.#dropped) return;
    this.lastFault = reason;
    this.line.failed(this, reason);
  }

  protected random(length: number): Buffer {
    return (this.profile.random ?? pooledRandom)(length);
  }

  /** A quarter either way, or routers that lost power together would retry together for ever. */
  protected retryMs(): number {
    return Math.round(this.profile.retryMs * (0.75 + this.random(1).readUInt8() / 512));
  }

  #beginDialling(): void {
    this.state = 'dialling';
    this.#diallingSince = performance.now();
  }
}
