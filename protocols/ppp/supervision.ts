// The timers that end a session: unanswered echoes, idleness, the session timeout and a login that never finishes.
import type { Host, Link } from './host.ts';
import { ControlCode, Protocol, randomIdentifier, sendControl, uint32 } from './packet.ts';
import type { LinkCloseReason, Session } from './state.ts';

/** The data path tells when it last heard a subscriber only to the second. */
const HEARD_RESOLUTION_MS = 1000;

export function echoDeadline(session: Session, host: Host): number {
  const interval = host.settings.ppp.echoIntervalMs;
  return interval > 0 && session.lcp.state === 'Opened' ? session.echoFrom + interval : Infinity;
}

export function timeoutDeadline(session: Session, host: Host): number {
  const timeout = session.grant?.sessionTimeoutMs ?? host.settings.ppp.sessionTimeoutMs;
  const runs = timeout > 0 && session.authenticatedAt > 0 && !host.waivesTimeout?.(session);
  return runs ? session.timeoutFrom + timeout : Infinity;
}

function idleTimeout(session: Session, host: Host): number {
  return session.authenticatedAt > 0 ? (session.grant?.idleTimeoutMs ?? host.settings.ppp.idleTimeoutMs) : 0;
}

/** Idleness is sampled, so a session ends up to a tenth of its timeout late, a minute at most, and never early. */
function idleDeadline(session: Session, host: Host): number {
  const timeout = idleTimeout(session, host);
  if (timeout === 0) return Infinity;
  return Math.min(session.idleCheckedAt + Math.min(Math.ceil(timeout / 10), 60_000), session.idleSince + timeout);
}

/** Without the echoes. */
export function supervisionDeadline(session: Session, host: Host): number {
  return Math.min(session.loginDeadline || Infinity, timeoutDeadline(session, host), idleDeadline(session, host));
}

/** Sessions that logged in together get different first waits, so that their echoes do not come together. */
export function startEchoes({ session, host, now }: Link): void {
  const share = (Math.imul(session.sessionId + (session.mac % 0x10000), 40503) & 0xffff) / 0x20000;
  session.echoFrom = now - Math.floor(share * host.settings.ppp.echoIntervalMs);
  session.unansweredEchoes = 0;
}

export function startTimeouts({ session, now }: Link): void {
  session.authenticatedAt = session.timeoutFrom = session.idleCheckedAt = session.idleSince = now;
}

/**
 * Replies end in the former owner's data path, so the record's count of unanswered echoes cannot be believed.
 * Whole intervals are skipped, which keeps each session's place in the round.
 */
export function resumeEchoes({ session, host, now }: Link): void {
  session.unansweredEchoes = 0;
  if (now < echoDeadline(session, host)) return;
  session.echoFrom = now - ((now - session.echoFrom) % host.settings.ppp.echoIntervalMs);
}

/** Sends the echo that is due, unless too many have gone unanswered. */
export function isAlive(link: Link): boolean {
  const { session, host, now } = link;
  const { echoIntervalMs, echoFailures } = host.settings.ppp;
  const heardAt = host.lastHeard(session);
  // A saturated line loses echoes, so any traffic counts as an answer.
  if (heardAt > session.echoFrom - HEARD_RESOLUTION_MS) session.unansweredEchoes = 0;
  if (echoFailures > 0 && session.unansweredEchoes >= echoFailures) return false;
  session.echoFrom = now;
  if (now - heardAt > echoIntervalMs / 2) {
    // Also to a peer that answers with a Code-Reject, against RFC 1661 section 4.3: that too shows it to be alive.
    session.unansweredEchoes++;
    sendEcho(link);
  }
  return true;
}

export function sendEcho(link: Link): void {
  sendControl(link, Protocol.LCP, ControlCode.EchoRequest, randomIdentifier(), uint32(link.session.magic));
}

function isIdle({ session, host, now }: Link): boolean {
  const packets = host.packets(session);
  const justFellIdle = packets === session.idlePackets && session.idleSince === session.idleCheckedAt;
  if (packets !== session.idlePackets) session.idleSince = now;
  session.idlePackets = packets;
  session.idleCheckedAt = now;
  if (justFellIdle) host.changed(session);
  return now - session.idleSince >= idleTimeout(session, host);
}

/** Runs what is due, and says why the session must end, if it must. */
export function supervise(link: Link): LinkCloseReason | undefined {
  const { session, host, now } = link;
  if (session.loginDeadline > 0 && now >= session.loginDeadline) return 'login_timeout';
  if (now >= timeoutDeadline(session, host)) return 'session_timeout';
  if (now >= idleDeadline(session, host) && isIdle(link)) return 'idle_timeout';
  if (now >= echoDeadline(session, host) && !isAlive(link)) return 'echo_timeout';
  return undefined;
}
