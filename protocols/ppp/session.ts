// A PPPoE session from PADS to PADT, for either end. It has no socket and no clock: frames and time go in here,
// and frames and events come out through the host. After any call, `nextDeadline` says when to call `tick`.
import { padsFrame } from '../pppoe/call.ts';
import { Code, type Frame, type Malformed } from '../pppoe/frame.ts';
import { expire } from './automaton.ts';
import { dispatch } from './dispatch.ts';
import type { Family, Host } from './host.ts';
import { pppFrame, Protocol } from './packet.ts';
import {
  end,
  enterEstablish,
  enterNetworkIfProven,
  FAMILIES,
  linkLayer,
  networkLayer,
  onLinkSignal,
  onNetworkSignal,
  raiseLink,
  terminate,
} from './phases.ts';
import { expireProver } from './prover.ts';
import { mtuOf, newAutomaton, type Session } from './state.ts';
import { echoDeadline, isAlive, resumeEchoes, startTimeouts, supervise, supervisionDeadline } from './supervision.ts';
import { expireVerifier, giveVerdict, resumeVerifier, withholdVerdict } from './verifier.ts';

export { isUp } from './phases.ts';

/** RFC 8200 section 5. */
const IPV6_MIN_MTU = 1280;

export interface Admission {
  readonly message: string;
  /** Empty: no IPv4. Like `ipv6`, it counts only at the first login. */
  readonly ipv4: string;
  readonly ipv6: boolean;
}

export interface Refusal {
  readonly message: string;
  readonly reason: string;
}

/** Terminate-Request and a PADT after its Ack or two seconds; both at once; or neither. */
export type Manner = 'orderly' | 'immediate' | 'silent';

/** A server sends the PADS first. A client has set `ipcp` and `ipv6cp` for the families that it wants. */
export function start(session: Session, now: number, host: Host): void {
  const { role, controlPriority } = host.settings;
  if (role === 'server') host.send(session, padsFrame(session, session.sessionId, controlPriority));
  enterEstablish({ session, host, now });
}

/** Takes a session frame or a PADT that the caller has matched to this session. */
export function receive(session: Session, frame: Frame, now: number, host: Host): Malformed | undefined {
  if (session.phase === 'Dead') return undefined;
  const link = { session, host, now };
  session.unansweredEchoes = 0;
  if (frame.code === Code.Session) {
    raiseLink(link);
    return dispatch(link, frame.payload);
  }
  if (frame.code !== Code.PADT) return 'bad_code';
  end(link, 'peer_padt', false);
  return undefined;
}

/** Infinity when no timer runs. It depends on the settings and the grant, so it changes with them. */
export function nextDeadline(session: Session, host: Host): number {
  return Math.min(quietUntil(session, host), echoDeadline(session, host));
}

/** The next deadline that is not an echo's. */
export function quietUntil(session: Session, host: Host): number {
  if (session.phase === 'Dead') return Infinity;
  if (session.phase === 'Terminate') return session.lcp.deadline;
  return Math.min(
    session.lcp.deadline || Infinity,
    session.ipcp?.deadline || Infinity,
    session.ipv6cp?.deadline || Infinity,
    session.verifier.deadline || Infinity,
    session.prover?.deadline || Infinity,
    supervisionDeadline(session, host),
  );
}

function isEnding({ phase }: Session): boolean {
  return phase === 'Terminate' || phase === 'Dead';
}

/** Runs every timer that is due. Calling it early does no harm. */
export function tick(session: Session, now: number, host: Host): void {
  if (session.phase === 'Dead') return;
  const link = { session, host, now };
  if (now >= session.lcp.deadline) raiseLink(link);
  if (session.lcp.deadline > 0) onLinkSignal(link, expire(linkLayer(link)));
  if (isEnding(session)) return;
  const fault = supervise(link) ?? expireVerifier(link) ?? expireProver(link);
  if (fault) return terminate(link, fault);
  for (const family of FAMILIES) {
    const layer = networkLayer(link, family);
    if (layer) onNetworkSignal(link, family, expire(layer));
  }
}

/**
 * Stands in for `tick` at a deadline before `quietUntil`, and returns when the next echo is due. The other timers lie
 * all over memory, and looking at them costs more than the echo.
 */
export function tickEcho(session: Session, now: number, host: Host): number | undefined {
  const link = { session, host, now };
  if (isAlive(link)) return now + host.settings.ppp.echoIntervalMs;
  terminate(link, 'echo_timeout');
  return undefined;
}

/** Whether the attempt with this ticket still waits for its verdict. */
export function awaits({ verifier }: Session, ticket: number): boolean {
  return verifier.stage === 'Checking' && verifier.ticket === ticket;
}

/** Set `session.grant` first. False means that the verdict came too late, and nothing was taken. */
export function accept(session: Session, ticket: number, admission: Admission, now: number, host: Host): boolean {
  if (!awaits(session, ticket)) return false;
  const link = { session, host, now };
  if (session.authenticatedAt === 0) {
    session.ipv4 = admission.ipv4;
    if (admission.ipv4) session.ipcp = newAutomaton();
    if (admission.ipv6 && mtuOf(session) >= IPV6_MIN_MTU) session.ipv6cp = newAutomaton();
    startTimeouts(link);
  }
  giveVerdict(link, 'Passed', admission.message);
  if (session.phase === 'Network') host.changed(session);
  else enterNetworkIfProven(link);
  return true;
}

export function refuse(session: Session, ticket: number, refusal: Refusal, now: number, host: Host): void {
  if (!awaits(session, ticket)) return;
  const link = { session, host, now };
  giveVerdict(link, 'Failed', refusal.message);
  terminate(link, refusal.reason);
}

/** For a proof that nobody could check. A session that is up stays up; one that is logging in again ends. */
export function excuse(session: Session, ticket: number, now: number, host: Host): void {
  if (!awaits(session, ticket)) return;
  const link = { session, host, now };
  if (session.phase !== 'Network') return terminate(link, 'auth_timeout');
  withholdVerdict(link);
  host.changed(session);
}

/** The first reason given is the one that stays. */
export function close(session: Session, reason: string, manner: Manner, now: number, host: Host): void {
  const link = { session, host, now };
  if (manner !== 'silent') terminate(link, reason);
  if (manner !== 'orderly') end(link, reason, manner === 'immediate');
}

/** Readies a session that was decoded from another worker's record. It sends nothing. */
export function resume(session: Session, now: number, host: Host): void {
  const link = { session, host, now };
  resumeVerifier(link);
  resumeEchoes(link);
}

export function sendPacket(session: Session, family: Family, packet: Uint8Array, host: Host): void {
  const protocol = family === 'ipv4' ? Protocol.IPv4 : Protocol.IPv6;
  const frame = pppFrame(session, host, protocol, packet.length);
  frame.set(packet, frame.length - packet.length);
  host.send(session, frame);
}
