// When a session's accounting records are sent, and with which counters.
import type { LostSessions } from '../../proto/generated/index.ts';
import type { EndReason } from '../../proto/session-reasons.ts';
import type { Session } from '../../protocols/ppp/state.ts';
import { DEFAULT_GRANT } from '../../protocols/radius/grant.ts';
import { TerminateCause, type AccountedSession, type Usage } from '../aaa/login.ts';
import type { Context } from './context.ts';
import type { Subscriber } from './subscriber.ts';

const CAUSES: Partial<Record<string, TerminateCause>> = {
  peer_terminated: TerminateCause.UserRequest,
  peer_padt: TerminateCause.UserRequest,
  no_network_protocol: TerminateCause.UserRequest,
  echo_timeout: TerminateCause.LostCarrier,
  idle_timeout: TerminateCause.IdleTimeout,
  session_timeout: TerminateCause.SessionTimeout,
  admin: TerminateCause.AdminReset,
  user_removed: TerminateCause.AdminReset,
  line_not_served: TerminateCause.AdminReset,
  shutdown: TerminateCause.AdminReboot,
  replaced: TerminateCause.NasRequest,
  forwarding_full: TerminateCause.NasError,
  address_revoked: TerminateCause.NasError,
  pool_exhausted: TerminateCause.ServiceUnavailable,
} satisfies Partial<Record<EndReason, TerminateCause>>;

function accounted(session: Session): AccountedSession {
  const { user, mac, vlans, groupMac, sessionId, circuitId, remoteId, ipv4, ipv6, grant } = session;
  return {
    user,
    mac,
    vlans,
    groupMac,
    sessionId,
    circuitId,
    remoteId,
    ipv4,
    ipv6Prefix: ipv6?.prefix ?? '',
    delegatedPrefix: ipv6?.delegatedPrefix ?? '',
    grant: grant ?? DEFAULT_GRANT,
  };
}

function onAcknowledged(subscriber: Subscriber): () => void {
  return () => {
    if (subscriber.served) subscriber.changed();
  };
}

export function startAccounting({ aaa }: Context, subscriber: Subscriber, now: number): void {
  const { session } = subscriber;
  if (!aaa.accounting.enabled) return;
  session.accounting = aaa.accounting.start(accounted(session), now, onAcknowledged(subscriber));
  // A Start for a session that no standby knows could be left without a Stop.
  const release = aaa.accounting.hold(session.accounting);
  subscriber.table.group.whenReplicated(session.sessionId, release);
}

/** Sends the Start that the last owner could not. */
export function resumeAccounting({ aaa }: Context, subscriber: Subscriber): void {
  const { session } = subscriber;
  if (session.accounting?.startPending)
    aaa.accounting.resume(accounted(session), session.accounting, onAcknowledged(subscriber));
}

/** Takes back the records that still wait: the next owner sends the Start, and its own updates. */
export function suspendAccounting({ aaa }: Context, { session }: Subscriber): void {
  if (session.accounting) aaa.accounting.withdraw(session.accounting);
}

export function updateAccounting({ aaa, directory }: Context, subscriber: Subscriber, now: number): void {
  const { session, table } = subscriber;
  if (!session.accounting) return;
  aaa.accounting.interim(
    accounted(session),
    session.accounting,
    table.group.forwarding.counters(session.sessionId),
    now,
  );
  table.checkpoint();
  directory.entry(subscriber, false);
  subscriber.changed();
}

export function stopAccounting({ aaa }: Context, { session, table }: Subscriber, usage: Usage, now: number): void {
  if (!session.accounting) return;
  const cause = CAUSES[session.closeReason] ?? TerminateCause.UserError;
  aaa.accounting.stop(accounted(session), session.accounting, usage, cause, now);
  aaa.accounting.backlogs.keep(session.accounting.id, table.backlogs);
  // Otherwise a standby that had not heard of the end could send updates after the Stop.
  table.group.whenReplicated(session.sessionId, aaa.accounting.hold(session.accounting));
}

/** Ends the accounts of sessions that died with both their workers, from what the balancer last knew of them. */
export function stopLostSessions({ aaa, roster }: Context, { group, at, entries }: LostSessions): void {
  for (const entry of entries) {
    const { accountingId: id, startedAt, classes, localUser } = entry;
    const [bytesIn = 0, bytesOut = 0, packetsIn = 0, packetsOut = 0] = entry.usage;
    const grant = { classes, accountingId: localUser ? undefined : id };
    const session = { ...entry, groupMac: group, circuitId: '', remoteId: '', grant };
    const state = { id, startedAt, nextInterimAt: 0, startPending: false };
    aaa.accounting.stop(session, state, { bytesIn, bytesOut, packetsIn, packetsOut }, TerminateCause.NasError, at);
    aaa.accounting.backlogs.keep(id, roster.tables.get(group)?.backlogs);
  }
}
