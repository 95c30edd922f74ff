// The inputs of a PPP session, for either end. It has no socket and no clock, and what comes of an input is in the
// link's events. After any input, `nextDeadline` says when to call `tick`.
import type { Acceptance, Family, Manner } from '../session-events.ts';
import { expireAuthenticator, giveVerdict, resumeAuthenticator, withholdVerdict } from './authenticator.ts';
import { expire } from './automaton.ts';
import { dispatch } from './dispatch.ts';
import { echoDeadline, isAlive, resumeEchoes } from './echo.ts';
import type { PppLink, PppSettings } from './link.ts';
import { type BadPacket, pppFrame, Protocol } from './packet.ts';
import { expirePeer } from './peer.ts';
import {
  end,
  enterNetworkIfProven,
  FAMILIES,
  linkLayer,
  networkLayer,
  onLinkSignal,
  onNetworkSignal,
  raiseLink,
  terminate,
} from './phases.ts';
import { newAutomaton, type PppState } from './state.ts';

export { enterEstablish as start, isUp } from './phases.ts';

export interface Refusal {
  readonly message: string;
  readonly reason: string;
}

/** `payload` begins with the protocol field. */
export function receive(link: PppLink, payload: Buffer): BadPacket | undefined {
  if (link.session.phase === 'Dead') return undefined;
  link.session.unansweredEchoes = 0;
  raiseLink(link);
  return dispatch(link, payload);
}

/** The transport has ended the session. */
export function lowerDown(link: PppLink, reason: string): void {
  end(link, reason, false);
}

/** Infinity when no timer runs. */
export function nextDeadline(session: PppState, settings: PppSettings): number {
  return Math.min(quietUntil(session), echoDeadline(session, settings));
}

/** The next deadline that is not an echo's. */
export function quietUntil(session: PppState): number {
  if (session.phase === 'Dead') return Infinity;
  if (session.phase === 'Terminate') return session.lcp.deadline;
  return Math.min(
    session.lcp.deadline || Infinity,
    session.ipcp?.deadline || Infinity,
    session.ipv6cp?.deadline || Infinity,
    session.verifier.deadline || Infinity,
    session.prover?.deadline || Infinity,
    session.loginDeadline || Infinity,
  );
}

function isEnding({ phase }: PppState): boolean {
  return phase === 'Terminate' || phase === 'Dead';
}

/** Runs every timer that is due. `heardAt` is when the data path last heard the peer, or zero. */
export function tick(link: PppLink, heardAt: number): void {
  const { session, settings, now } = link;
  if (session.phase === 'Dead') return;
  if (now >= session.lcp.deadline) raiseLink(link);
  if (session.lcp.deadline > 0) onLinkSignal(link, expire(linkLayer(link)));
  if (isEnding(session)) return;
  if (now >= (session.loginDeadline || Infinity)) return terminate(link, 'login_timeout');
  if (now >= echoDeadline(session, settings) && !isAlive(link, heardAt)) return terminate(link, 'echo_timeout');
  const fault = expireAuthenticator(link) ?? expirePeer(link);
  if (fault) return terminate(link, fault);
  for (const family of FAMILIES) {
    const layer = networkLayer(link, family);
    if (layer) onNetworkSignal(link, family, expire(layer));
  }
}

/** Stands in for `tick` before `quietUntil`. The other timers lie all over memory, and cost more than the echo. */
export function tickEcho(link: PppLink, heardAt: number): void {
  if (!isAlive(link, heardAt)) terminate(link, 'echo_timeout');
}

/** Whether the attempt with this ticket still waits for its verdict. A verdict that comes too late does nothing. */
export function awaits({ verifier }: PppState, ticket: number): boolean {
  return verifier.stage === 'Checking' && verifier.ticket === ticket;
}

export function accept(link: PppLink, ticket: number, { message, ipv4, ipv6 }: Acceptance): void {
  const { session } = link;
  if (!awaits(session, ticket)) return;
  if (session.authenticatedAt === 0) {
    session.authenticatedAt = link.now;
    session.ipv4 = ipv4;
    if (ipv4) session.ipcp = newAutomaton();
    if (ipv6) session.ipv6cp = newAutomaton();
  }
  giveVerdict(link, 'Passed', message);
  if (session.phase === 'Network') link.events.push({ kind: 'changed' });
  else enterNetworkIfProven(link);
}

export function refuse(link: PppLink, ticket: number, { message, reason }: Refusal): void {
  if (!awaits(link.session, ticket)) return;
  giveVerdict(link, 'Failed', message);
  terminate(link, reason);
}

/** For a proof that nobody could check. A session that is up stays up; one that is logging in again ends. */
export function excuse(link: PppLink, ticket: number): void {
  if (!awaits(link.session, ticket)) return;
  if (link.session.phase !== 'Network') return terminate(link, 'auth_timeout');
  withholdVerdict(link);
  link.events.push({ kind: 'changed' });
}

/** An orderly close hangs up after the Terminate-Ack, or two seconds. The first reason given is the one that stays. */
export function close(link: PppLink, reason: string, manner: Manner): void {
  if (manner !== 'silent') terminate(link, reason);
  if (manner !== 'orderly') end(link, reason, manner === 'immediate');
}

/** Readies a session that was decoded from another worker's record. It sends nothing. */
export function resume(link: PppLink): void {
  resumeAuthenticator(link);
  resumeEchoes(link);
}

export function sendPacket(link: PppLink, family: Family, packet: Uint8Array): void {
  const frame = pppFrame(link, family === 'ipv4' ? Protocol.IPv4 : Protocol.IPv6, packet.length);
  frame.set(packet, frame.length - packet.length);
  link.events.push({ kind: 'send', frame, opens: false });
}
