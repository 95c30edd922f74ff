import type { EndReason } from '../../../proto/agreed/session-reasons.ts';
import type { FormerHost } from '../../../proto/generated/index.ts';
import type { HostSettings } from '../../../protocols/dhcp/reply.ts';
import { ETHERNET_MTU } from '../../../protocols/ip/ethernet.ts';
import * as host from '../../../protocols/ipoe/host.ts';
import { IpoeLink, isOnline, isUp } from '../../../protocols/ipoe/link.ts';
import { probe } from '../../../protocols/ipoe/probe.ts';
import type { IpoeSession } from '../../../protocols/ipoe/session.ts';
import type { Signal } from '../../../protocols/ipoe/signal.ts';
import type { Acceptance, Family, Manner, SessionEvent } from '../../../protocols/session-events.ts';
import type { AccessSession, AccessView } from '../../sessions/access-session.ts';
import { encodeSession } from '../record.ts';
import type { IpoeConfig } from './ipoe-config.ts';

/** What all of a worker's IPoE sessions share. */
export interface SharedByHosts {
  readonly config: IpoeConfig;
  /** A DHCP message of this type was sent. */
  answered(type: number): void;
  refused(session: IpoeSession, reason: EndReason, now: number): void;
}

export interface Return extends Partial<FormerHost> {
  /** The host did not ask, so it still uses these addresses. */
  readonly unasked: boolean;
}

/** An IPoE session, as the session core drives it. */
export class IpoeAccessSession implements AccessSession {
  readonly session: IpoeSession;
  readonly former: Return | undefined;
  readonly #shared: SharedByHosts;

  constructor(session: IpoeSession, shared: SharedByHosts, former?: Return) {
    this.session = session;
    this.former = former;
    this.#shared = shared;
  }

  get kind(): 'IPoE' {
    return 'IPoE';
  }

  get stage(): AccessSession['stage'] {
    return this.session.ipoe.stage === 'Checking' ? 'check' : 'authenticate';
  }

  get mtu(): number {
    return ETHERNET_MTU;
  }

  get threeCom(): boolean {
    return false;
  }

  get magic(): undefined {
    return undefined;
  }

  get allowed(): boolean {
    return this.#shared.config.serves(this.session.vlans);
  }

  get deadline(): number {
    return host.quietUntil(this.session);
  }

  get keepaliveDeadline(): number {
    return host.probeDeadline(this.session, this.#shared.config.link);
  }

  isUp(family: Family): boolean {
    return isUp(this.session, family);
  }

  awaits(ticket: number): boolean {
    return host.awaits(this.session, ticket);
  }

  protocolOf(): string {
    return 'dhcp';
  }

  view(now: number): AccessView {
    const { stage, vouched, leaseUntil } = this.session.ipoe;
    const lease = leaseUntil ? `${Math.max(0, Math.round((leaseUntil - now) / 1000))}s` : 'none';
    return {
      phase: stage === 'Passed' ? 'network' : 'authenticate',
      authentication: vouched ? 'PAP' : 'None',
      options: { lease, ipv6: this.isUp('ipv6') ? 'up' : 'down' },
    };
  }

  encode(): Uint8Array {
    return encodeSession(this.session);
  }

  receive(signal: Signal, payload: Buffer, settings: HostSettings, now: number): SessionEvent[] {
    return this.#input(now, (link) => host.receive(link, signal, payload, settings));
  }

  start(now: number): SessionEvent[] {
    return this.#input(now, host.authenticate);
  }

  accept(_ticket: number, acceptance: Acceptance, now: number): SessionEvent[] {
    const { unasked, ipv4, ipv6Prefix, delegatedPrefix } = this.former ?? {};
    const kept: Family[] = unasked && ipv4 && ipv4 === acceptance.ipv4 ? ['ipv4'] : [];
    // SLAAC gives a host no reason to ask again.
    if (ipv6Prefix || delegatedPrefix) kept.push('ipv6');
    return this.#input(now, (link) => host.accept(link, acceptance, kept));
  }

  refuse(_ticket: number, reason: EndReason, _told: string | undefined, now: number): SessionEvent[] {
    this.#shared.refused(this.session, reason, now);
    return this.#input(now, (link) => host.refuse(link, reason));
  }

  /** A host is never checked twice. */
  excuse(): SessionEvent[] {
    return [];
  }

  close(reason: EndReason, _manner: Manner, now: number): SessionEvent[] {
    return this.#input(now, (link) => link.close(reason));
  }

  tick(heardAt: number, now: number): SessionEvent[] {
    return this.#input(now, (link) => host.tick(link, heardAt));
  }

  keepalive(heardAt: number, now: number): SessionEvent[] {
    return this.tick(heardAt, now);
  }

  probe(now: number): SessionEvent[] {
    return isOnline(this.session) ? this.#input(now, probe) : [];
  }

  sendPacket(family: Family, packet: Uint8Array, now: number): SessionEvent[] {
    return this.#input(now, (link) => host.sendPacket(link, family, packet));
  }

  resume(now: number): void {
    this.#input(now, host.resume);
  }

  /** `give` may return the type of a DHCP answer. */
  #input(now: number, give: (link: IpoeLink) => number | void): SessionEvent[] {
    const link = new IpoeLink(this.session, this.#shared.config.link, now);
    const answer = give(link);
    if (answer) this.#shared.answered(answer);
    return link.events;
  }
}
