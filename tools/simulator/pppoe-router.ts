import type { NameServers } from '../../protocols/ppp/link.ts';
import { close, isUp, nextDeadline, sendPacket, tick } from '../../protocols/ppp/session.ts';
import { newAutomaton } from '../../protocols/ppp/state.ts';
import { type Connection as Confirmation, Dialer } from '../../protocols/pppoe/dialer.ts';
import { parseFrame } from '../../protocols/pppoe/frame.ts';
import { PppoeLink, type PppoeSettings } from '../../protocols/pppoe/link.ts';
import { type PppoeSession, newSession } from '../../protocols/pppoe/session.ts';
import type { Manner } from '../../protocols/session-events.ts';
import { linkSettings, numbered, vlanStack } from './profile.ts';
import { type Connection, Subscriber } from './subscriber.ts';

const NONE: readonly string[] = [];

/** A simulated subscriber that dials PPPoE. */
export class PppoeRouter extends Subscriber implements NameServers {
  readonly nbns: readonly string[] = NONE;
  dns: readonly string[] = NONE;
  readonly #settings: PppoeSettings = linkSettings(this.profile, this.n);
  #session: PppoeSession | undefined;
  #dialer: Dialer | undefined;

  get deadline(): number {
    return this.#session ? nextDeadline(this.#session, this.#settings) : (this.#dialer?.deadline ?? this.redialAt);
  }

  get connection(): Connection | undefined {
    const session = this.#session;
    if (!session) return undefined;
    const { groupMac: serverMac, sessionId, peerMru: mtu } = session;
    const ipv4 = isUp(session, 'ipv4') ? session.ipv4 : '';
    return { serverMac, sessionId, ipv4, ipv6: isUp(session, 'ipv6'), dns: this.dns, mtu };
  }

  receive(bytes: Buffer, now: number): void {
    const session = this.#session;
    const frame = parseFrame(bytes);
    if (typeof frame === 'string') return;
    if (!session) {
      const outcome = this.#dialer?.receive(frame, now);
      this.offered ||= this.#dialer?.offered ?? false;
      if (typeof outcome === 'string') this.#fail(outcome, now);
      else if (outcome) this.#connect(outcome, now);
    } else if (frame.sessionId === session.sessionId && frame.source === session.groupMac) {
      this.#input(now, (link) => link.receive(frame));
    }
    this.#settle(now);
  }

  tick(now: number): void {
    if (this.#session) this.#input(now, (link) => tick(link, 0));
    else if (now >= this.redialAt) this.startOver(now);
    else {
      const failure = this.#dialer?.tick(now);
      if (failure) this.#fail(failure, now);
    }
    this.#settle(now);
  }

  sendIpv4(packet: Buffer): boolean {
    if (!this.#session || !isUp(this.#session, 'ipv4')) return false;
    this.countSent(packet);
    this.#input(0, (link) => sendPacket(link, 'ipv4', packet));
    return true;
  }

  protected leave(manner: Manner, now: number): void {
    this.#dialer = undefined;
    if (this.#session) this.#input(now, (link) => close(link, 'hung_up', manner));
  }

  protected discover(now: number): void {
    const { profile, n } = this;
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
        hostUniq: this.random(4).toString('latin1'),
        firstWaitMs: this.retryMs(),
      },
      this.line.send,
    );
    this.#dialer.tick(now);
  }

  /** Gives its session an input, and takes the events that come of it. */
  #input(now: number, give: (link: PppoeLink) => unknown): void {
    const link = new PppoeLink(this.#session!, this.#settings, this, now);
    give(link);
    for (const event of link.events) {
      if (event.kind === 'send') this.line.send(event.frame);
      else if (event.kind === 'packet' && event.family === 'ipv4') this.receiveIpv4(event.packet);
      else if (event.kind === 'down' && this.state === 'up') this.drop(link.session.closeReason || 'renegotiated');
      else if (event.kind === 'ended' && this.state === 'off') this.#session = undefined;
    }
  }

  #connect({ call, sessionId }: Confirmation, now: number): void {
    const session = newSession(call, sessionId);
    if (this.profile.ipv4) session.ipcp = newAutomaton();
    if (this.profile.ipv6) session.ipv6cp = newAutomaton();
    this.#dialer = undefined;
    this.#session = session;
    this.dns = NONE;
    this.#input(now, (link) => link.start());
  }

  #fail(reason: string, now: number): void {
    this.#dialer = this.#session = undefined;
    this.fail(reason, now);
  }

  #settle(now: number): void {
    const session = this.#session;
    if (session?.phase === 'Dead') this.#fail(session.closeReason, now);
    else if (this.state === 'dialling' && session && isOnline(session)) this.logIn();
    this.line.reschedule(this);
  }
}

/** One family is up, and the other is not still being negotiated. */
function isOnline(session: PppoeSession): boolean {
  return (isUp(session, 'ipv4') || isUp(session, 'ipv6')) && !session.ipcp?.deadline && !session.ipv6cp?.deadline;
}
