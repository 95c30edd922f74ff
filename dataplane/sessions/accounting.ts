import type { EndReason } from '../../proto/agreed/session-reasons.ts';
import type { LostSessions } from '../../proto/generated/index.ts';
import { DEFAULT_AUTHORIZATION } from '../../protocols/radius/authorization.ts';
import { type Random, randomBelow } from '../../protocols/random.ts';
import type { Accounting } from '../aaa/accounting/accounting.ts';
import { TerminateCause, type AccountedSession, type Usage } from '../aaa/login.ts';
import { nameOf, type Session } from './access-session.ts';
import type { DirectoryLink } from './directory-link.ts';
import type { SessionTable } from './session-table.ts';
import type { Subscriber } from './subscriber.ts';

/** Updates come up to this share of the interval early, so that sessions which began together drift apart. */
const JITTER = 0.1;

const CAUSES: Partial<Record<string, TerminateCause>> = {
  peer_terminated: TerminateCause.UserRequest,
  peer_padt: TerminateCause.UserRequest,
  no_network_protocol: TerminateCause.UserRequest,
  lease_released: TerminateCause.UserRequest,
  lease_expired: TerminateCause.LostCarrier,
  echo_timeout: TerminateCause.LostCarrier,
  idle_timeout: TerminateCause.IdleTimeout,
  session_timeout: TerminateCause.SessionTimeout,
  terminate_time: TerminateCause.SessionTimeout,
  quota_reached: TerminateCause.NasRequest,
  admin: TerminateCause.AdminReset,
  user_removed: TerminateCause.AdminReset,
  line_not_served: TerminateCause.AdminReset,
  shutdown: TerminateCause.AdminReboot,
  nat_renumbered: TerminateCause.AdminReset,
  replaced: TerminateCause.NasRequest,
  forwarding_full: TerminateCause.NasError,
  address_revoked: TerminateCause.NasError,
  pool_exhausted: TerminateCause.ServiceUnavailable,
} satisfies Partial<Record<EndReason, TerminateCause>>;

function accounted(session: Session): AccountedSession {
  const { mac, vlans, groupMac, sessionId, circuitId, remoteId, ipv4, ipv6, grant } = session;
  return {
    user: nameOf(session),
    mac,
    vlans,
    groupMac,
    sessionId,
    circuitId,
    remoteId,
    ipoe: session.ipoe !== null,
    nat: session.nat,
    ipv4,
    ipv6Prefix: ipv6?.prefix ?? '',
    delegatedPrefix: ipv6?.delegatedPrefix ?? '',
    grant: grant ?? DEFAULT_AUTHORIZATION,
  };
}

function onAcknowledged(subscriber: Subscriber): () => void {
  return () => {
    if (subscriber.served) subscriber.changed();
  };
}

/** When a session's accounting records are sent, and with which counters. */
export class SessionAccounting {
  readonly #radius: Accounting;
  readonly #directory: DirectoryLink;
  readonly #random: Random;

  constructor(radius: Accounting, directory: DirectoryLink, random: Random) {
    this.#radius = radius;
    this.#directory = directory;
    this.#random = random;
  }

  start(subscriber: Subscriber, now: number): void {
    const { session, table } = subscriber;
    if (!this.#radius.enabled) return;
    session.accounting = this.#radius.start(accounted(session), now, onAcknowledged(subscriber));
    this.reschedule(subscriber, now);
    // A Start for a session that no standby knows could be left without a Stop.
    table.group.whenReplicated(session.sessionId, this.#radius.hold(session.accounting));
  }

  reschedule({ session: { accounting }, policy: { interimIntervalMs: interval } }: Subscriber, now: number): void {
    if (accounting)
      accounting.nextInterimAt = interval && now + interval - randomBelow(interval * JITTER, this.#random);
  }

  /** Sends the Start that the last owner could not. */
  resume(subscriber: Subscriber): void {
    const { session } = subscriber;
    if (session.accounting?.startPending)
      this.#radius.resume(accounted(session), session.accounting, onAcknowledged(subscriber));
  }

  /** Takes back the records that still wait: the next owner sends the Start, and its own updates. */
  suspend(subscriber: Subscriber): void {
    const { accounting } = subscriber.session;
    if (accounting && this.#radius.withdraw(accounting)) subscriber.changed();
  }

  update(subscriber: Subscriber, now: number): void {
    const { session, table } = subscriber;
    if (!session.accounting) return;
    this.reschedule(subscriber, now);
    this.#radius.interim(accounted(session), session.accounting, subscriber.usage(), now);
    this.#directory.entry(subscriber, false);
    subscriber.changed();
    // Otherwise the next owner could bill less than this.
    table.group.whenReplicated(session.sessionId, this.#radius.hold(session.accounting));
  }

  stop({ session, table }: Subscriber, usage: Usage, now: number): void {
    if (!session.accounting) return;
    const cause = CAUSES[session.closeReason] ?? TerminateCause.UserError;
    this.#radius.stop(accounted(session), session.accounting, usage, cause, now);
    this.#radius.backlogs.keep(session.accounting.id, table.backlogs);
    // A standby that has not heard of the end would send updates after the Stop. If it takes over, the Stop is its own.
    const { accounting } = session;
    const release = this.#radius.hold(accounting);
    table.group.whenReplicated(session.sessionId, (stillOwned) =>
      stillOwned ? release() : this.#radius.withdraw(accounting),
    );
  }

  /** Ends the accounts of sessions that died with both their workers, from what the balancer last knew of them. */
  stopLost({ group, at, entries }: LostSessions, table: SessionTable | undefined): void {
    for (const entry of entries) {
      const { accountingId: id, startedAt, classes, localUser, chargeableIdentity } = entry;
      const [bytesIn = 0, bytesOut = 0, packetsIn = 0, packetsOut = 0] = entry.usage;
      const grant = { classes, chargeableIdentity, accountingId: localUser ? undefined : id };
      const session = {
        ...entry,
        groupMac: group,
        circuitId: '',
        remoteId: '',
        ...entry.host,
        ipoe: entry.host !== null,
        grant,
      };
      const state = { id, startedAt, nextInterimAt: 0, startPending: false };
      this.#radius.stop(session, state, { bytesIn, bytesOut, packetsIn, packetsOut }, TerminateCause.NasError, at);
      this.#radius.backlogs.keep(id, table?.backlogs);
    }
  }
}
