import { END_REASONS, type EndReason } from '../../../proto/agreed/session-reasons.ts';
import { echoDeadline, sendEcho } from '../../../protocols/ppp/echo.ts';
import type { NameServers } from '../../../protocols/ppp/link.ts';
import * as ppp from '../../../protocols/ppp/session.ts';
import { PppoeLink } from '../../../protocols/pppoe/link.ts';
import type { PppoeSession } from '../../../protocols/pppoe/session.ts';
import type { Acceptance, Family, Manner, SessionEvent } from '../../../protocols/session-events.ts';
import type { AccessSession, AccessView } from '../../sessions/access-session.ts';
import type { PppoeConfig } from './pppoe-config.ts';
import { encodeSession } from '../record.ts';

/** Only a frame from the subscriber can ask for name servers. */
const UNASKED: NameServers = { dns: [], nbns: [] };

/** A PPPoE session, as the session core drives it. */
export class PppoeAccessSession implements AccessSession {
  readonly session: PppoeSession;
  readonly #config: PppoeConfig;

  constructor(session: PppoeSession, config: PppoeConfig) {
    this.session = session;
    this.#config = config;
  }

  get kind(): 'PPPoE' {
    return 'PPPoE';
  }

  get stage(): AccessSession['stage'] {
    const { stage } = this.session.verifier;
    if (stage === 'Unasked') return 'establish';
    return stage === 'Checking' ? 'check' : 'authenticate';
  }

  get mtu(): number {
    return this.session.peerMru;
  }

  get threeCom(): boolean {
    return this.session.threeCom;
  }

  get magic(): number | undefined {
    return this.session.lcp.state === 'Opened' ? this.session.magic : undefined;
  }

  get allowed(): boolean {
    return !this.session.threeCom || this.#config.threeCom;
  }

  get deadline(): number {
    return ppp.quietUntil(this.session);
  }

  get keepaliveDeadline(): number {
    return echoDeadline(this.session, this.#config.link);
  }

  isUp(family: Family): boolean {
    return ppp.isUp(this.session, family);
  }

  awaits(ticket: number): boolean {
    return ppp.awaits(this.session, ticket);
  }

  protocolOf(stage: 'establish' | 'network'): string {
    if (stage === 'establish') return 'lcp';
    return this.session.ipcp ? 'ipcp' : 'ipv6cp';
  }

  view(): AccessView {
    const { phase, authProtocol, threeCom, mru, peerMru, lcp, ipcp, ipv6cp, interfaceId } = this.session;
    return {
      phase: phase.toLowerCase(),
      authentication: authProtocol,
      options: {
        framing: threeCom ? '3Com' : 'standard',
        mru: String(mru),
        peerMru: String(peerMru),
        lcp: lcp.state,
        ...(ipcp && { ipcp: ipcp.state }),
        ...(ipv6cp && { ipv6cp: ipv6cp.state }),
        ...(interfaceId && { interfaceId }),
      },
    };
  }

  encode(): Uint8Array {
    return encodeSession(this.session);
  }

  link(now: number, nameServers: NameServers = UNASKED): PppoeLink {
    return new PppoeLink(this.session, this.#config.link, nameServers, now);
  }

  start(now: number): SessionEvent[] {
    return this.#input(now, (link) => link.start());
  }

  accept(ticket: number, acceptance: Acceptance, now: number): SessionEvent[] {
    return this.#input(now, (link) => ppp.accept(link, ticket, acceptance));
  }

  refuse(ticket: number, reason: EndReason, told: string | undefined, now: number): SessionEvent[] {
    // RFC 2759 section 6.
    const form = this.session.authProtocol === 'MSCHAPv2' ? `E=691 R=0 C=${'0'.repeat(32)} V=3 M=` : '';
    return this.#input(now, (link) =>
      ppp.refuse(link, ticket, { reason, message: told ?? form + END_REASONS[reason] }),
    );
  }

  excuse(ticket: number, now: number): SessionEvent[] {
    return this.#input(now, (link) => ppp.excuse(link, ticket));
  }

  close(reason: EndReason, manner: Manner, now: number): SessionEvent[] {
    return this.#input(now, (link) => ppp.close(link, reason, manner));
  }

  tick(heardAt: number, now: number): SessionEvent[] {
    return this.#input(now, (link) => ppp.tick(link, heardAt));
  }

  keepalive(heardAt: number, now: number): SessionEvent[] {
    return this.#input(now, (link) => ppp.tickEcho(link, heardAt));
  }

  probe(now: number): SessionEvent[] {
    return this.session.lcp.state === 'Opened' ? this.#input(now, sendEcho) : [];
  }

  sendPacket(family: Family, packet: Uint8Array, now: number): SessionEvent[] {
    return this.#input(now, (link) => ppp.sendPacket(link, family, packet));
  }

  resume(now: number): void {
    ppp.resume(this.link(now));
  }

  #input(now: number, give: (link: PppoeLink) => void): SessionEvent[] {
    const link = this.link(now);
    give(link);
    return link.events;
  }
}
