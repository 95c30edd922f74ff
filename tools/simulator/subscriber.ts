// One simulated home router: it dials, stays up, and dials again when it is dropped.
import type { Timed } from '../../dataplane/sessions/timer-wheel.ts';
import type { Family, Host, LinkSettings } from '../../protocols/ppp/host.ts';
import { pooledRandom } from '../../protocols/ppp/random.ts';
import {
  close,
  isUp,
  type Manner,
  nextDeadline,
  receive,
  sendPacket,
  start,
  tick,
} from '../../protocols/ppp/session.ts';
import { newAutomaton, newSession, type Session } from '../../protocols/ppp/state.ts';
import { type Connection, Dialer } from '../../protocols/pppoe/dialer.ts';
import type { Frame } from '../../protocols/pppoe/frame.ts';
import { linkSettings, numbered, type Profile, vlanStack } from './profile.ts';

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

export class Subscriber implements Host, Timed<Subscriber> {
  readonly n: number;
  readonly mac: number;
  readonly profile: Profile;
  readonly settings: LinkSettings;
  state: SubscriberState = 'off';
  session: Session | undefined;
  logins = 0;
  drops = 0;
  /** From the first PADI to the last network protocol opening, retries included. */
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

  readonly #line: Line;
  #dialer: Dialer | undefined;
  #redialAt = Infinity;
  #diallingSince = 0;
  /** The drop was counted, so the end of its session is no failed login. */
  #dropped = false;

  constructor(n: number, mac: number, profile: Profile, line: Line) {
    this.n = n;
    this.mac = mac;
    this.profile = profile;
    this.settings = linkSettings(profile, n);
    this.#line = line;
  }

  get deadline(): number {
    return this.session ? nextDeadline(this.session, this) : (this.#dialer?.deadline ?? this.#redialAt);
  }

  /** Forgets any session without a word, as a router that was restarted. */
  dial(now: number): void {
    this.hangUp('silent', now);
    this.#beginDialling();
    this.#discover(now);
    this.#line.reschedule(this);
  }

  hangUp(manner: Manner, now: number): void {
    this.state = 'off';
    this.#dialer = undefined;
    this.#redialAt = Infinity;
    if (this.session) close(this.session, 'hung_up', manner, now, this);
    this.#line.reschedule(this);
  }

  receive(frame: Frame, now: number): void {
    const { session } = this;
    if (!session) {
      const outcome = this.#dialer?.receive(frame, now);
      this.offered ||= this.#dialer?.offered ?? false;
      if (typeof outcome === 'string') this.#fail(outcome, now);
      else if (outcome) this.#connect(outcome, now);
    } else if (frame.sessionId === session.sessionId && frame.source === session.groupMac) {
      receive(session, frame, now, this);
    }
    this.#settle(now);
  }

  tick(now: number): void {
    if (this.session) tick(this.session, now, this);
    else if (now >= this.#redialAt) this.#discover(now);
    else {
      const failure = this.#dialer?.tick(now);
      if (failure) this.#fail(failure, now);
    }
    this.#settle(now);
  }

  /** False if IPv4 is not up. */
  sendIpv4(packet: Buffer): boolean {
    if (!this.session || !isUp(this.session, 'ipv4')) return false;
    this.bytesIn += packet.length;
    this.packetsIn++;
    sendPacket(this.session, 'ipv4', packet, this);
    return true;
  }

  send(_: Session, frame: Buffer): void {
    this.#line.send(frame);
  }

  packet(_: Session, family: Family, packet: Buffer): void {
    if (family !== 'ipv4') return;
    this.bytesOut += packet.length;
    this.packetsOut++;
    this.#line.packet(this, packet);
  }

  down(session: Session): void {
    if (this.state !== 'up') return;
    this.#beginDialling();
    this.#dropped = true;
    this.drops++;
    this.lastFault = session.closeReason || 'renegotiated';
    this.#line.dropped(this, this.lastFault);
  }

  ended(): void {
    if (this.state === 'off') this.session = undefined;
  }

  // A router has no users to check, no standby and no data path beside this one.
  authenticate(): void {}
  up(): void {}
  changed(): void {}
  lastHeard(): number {
    return 0;
  }
  packets(): number {
    return this.packetsIn + this.packetsOut;
  }

  #beginDialling(): void {
    this.state = 'dialling';
    this.#diallingSince = performance.now();
  }

  /** A quarter either way, or routers that lost power together would retry together for ever. */
  #retryMs(): number {
    return Math.round(this.profile.retryMs * (0.75 + pooledRandom(1).readUInt8() / 512));
  }

  #discover(now: number): void {
    const { profile, n } = this;
    this.#redialAt = Infinity;
    this.#dropped = false;
    this.#dialer = new Dialer(
      {
        mac: this.mac,
        vlans: vlanStack(profile, n),
        threeCom: profile.threeCom,
        serviceName: profile.serviceName,
        acName: profile.acName,
        circuitId: numbered(profile.circuitId, n),
        remoteId: numbered(profile.remoteId, n),
        maxPayload: profile.maxPayload,
        hostUniq: pooledRandom(4).toString('latin1'),
        firstWaitMs: this.#retryMs(),
      },
      this.#line.send,
    );
    this.#dialer.tick(now);
  }

  #connect({ call, sessionId }: Connection, now: number): void {
    const session = newSession(call, sessionId);
    if (this.profile.ipv4) session.ipcp = newAutomaton();
    if (this.profile.ipv6) session.ipv6cp = newAutomaton();
    this.#dialer = undefined;
    this.session = session;
    start(session, now, this);
  }

  #fail(reason: string, now: number): void {
    this.#dialer = this.session = undefined;
    const { redial } = this.profile;
    const unanswered = reason === 'no_offer' || reason === 'no_confirmation';
    if (redial === 'unanswered' ? unanswered : redial) this.#redialAt = now + this.#retryMs();
    else this.state = 'off';
    if (this.#dropped) return;
    this.lastFault = reason;
    this.#line.failed(this, reason);
  }

  #settle(now: number): void {
    const { session } = this;
    if (session?.phase === 'Dead') this.#fail(session.closeReason, now);
    else if (this.state === 'dialling' && session && isOnline(session)) {
      this.state = 'up';
      this.#dropped = false;
      this.logins++;
      this.loginMs = performance.now() - this.#diallingSince;
      this.#line.loggedIn(this);
    }
    this.#line.reschedule(this);
  }
}

/** One family is up, and the other is not still being negotiated. */
function isOnline(session: Session): boolean {
  return (isUp(session, 'ipv4') || isUp(session, 'ipv6')) && !session.ipcp?.deadline && !session.ipv6cp?.deadline;
}
