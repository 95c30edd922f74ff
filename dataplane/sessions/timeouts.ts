// The timers that end a session: its timeouts, the time set for its end, and its quota.
import type { EndReason } from '../../proto/agreed/session-reasons.ts';
import { toGatewayTime } from '../../proto/time/clock.ts';
import type { Authorization } from '../../protocols/radius/authorization.ts';
import { isOverQuota, quotaDeadline } from './quota.ts';
import type { Subscriber } from './subscriber.ts';

function runs({ session }: Subscriber): boolean {
  return session.authenticatedAt > 0 && session.closeReason === '';
}

/** From here on, a step of the wall clock does not move the session's end. */
export function inGatewayTime(given: Authorization): Authorization {
  return given.terminateAt ? { ...given, terminateAt: toGatewayTime(given.terminateAt) } : given;
}

export function startTimeouts({ session }: Subscriber, now: number): void {
  session.timeoutFrom = session.idleCheckedAt = session.idleSince = now;
}

export function sessionDeadline(subscriber: Subscriber): number {
  const timeout = subscriber.policy.sessionTimeoutMs;
  const waived = subscriber.sparedFor === 'session_timeout';
  return timeout > 0 && !waived && runs(subscriber) ? subscriber.session.timeoutFrom + timeout : Infinity;
}

/** Idleness is sampled, so a session ends up to a tenth of its timeout late, a minute at most, and never early. */
function idleDeadline(subscriber: Subscriber): number {
  const timeout = subscriber.policy.idleTimeoutMs;
  if (timeout === 0 || !runs(subscriber)) return Infinity;
  const { idleCheckedAt, idleSince } = subscriber.session;
  return Math.min(idleCheckedAt + Math.min(Math.ceil(timeout / 10), 60_000), idleSince + timeout);
}

/** The count of packets moves with a session, so the idle timeout does too. */
function isIdle(subscriber: Subscriber, now: number): boolean {
  const { session } = subscriber;
  const { packetsIn, packetsOut } = subscriber.usage();
  const packets = packetsIn + packetsOut;
  const justFellIdle = packets === session.idlePackets && session.idleSince === session.idleCheckedAt;
  if (packets !== session.idlePackets) session.idleSince = now;
  session.idlePackets = packets;
  session.idleCheckedAt = now;
  if (justFellIdle) subscriber.changed();
  return now - session.idleSince >= subscriber.policy.idleTimeoutMs;
}

function terminateDeadline(subscriber: Subscriber): number {
  return (runs(subscriber) && subscriber.session.grant?.terminateAt) || Infinity;
}

export function nextTimeout(subscriber: Subscriber): number {
  return Math.min(
    sessionDeadline(subscriber),
    terminateDeadline(subscriber),
    quotaDeadline(subscriber),
    idleDeadline(subscriber),
  );
}

export function expiredTimeout(subscriber: Subscriber, now: number): EndReason | undefined {
  if (now >= sessionDeadline(subscriber)) return 'session_timeout';
  if (now >= terminateDeadline(subscriber)) return 'terminate_time';
  if (now >= quotaDeadline(subscriber) && isOverQuota(subscriber, now)) return 'quota_reached';
  return now >= idleDeadline(subscriber) && isIdle(subscriber, now) ? 'idle_timeout' : undefined;
}
