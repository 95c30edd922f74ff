import type { EndReason } from '../../proto/agreed/session-reasons.ts';
import type { GraceOrder, Spared } from '../../proto/generated/index.ts';
import { vlanKey } from '../../protocols/ip/vlan.ts';
import type { Authenticator } from '../aaa/authentication/authenticator.ts';
import type { ServedSessions } from './served-sessions.ts';
import type { SessionTable } from './session-table.ts';
import type { Settings } from './settings.ts';
import type { Subscriber } from './subscriber.ts';
import { sessionDeadline } from './timeouts.ts';
import type { Timers } from './timers.ts';

/** A session that is this far past its timeout was put there by an edit, and not by the passing of time. */
const OVERDUE_MS = 5000;
const VLANS_REPORTED = 4;

export interface SparingParts {
  readonly settings: Settings;
  readonly served: ServedSessions;
  readonly timers: Timers;
  readonly authenticator: Authenticator;
}

/**
 * Sessions that the config no longer allows. One worker cannot tell a small edit from a slip that would end thousands,
 * so it keeps them until the balancer, which counts them all, says to end them.
 */
export class SparedSessions {
  readonly #parts: SparingParts;
  readonly #spared = new Set<Subscriber>();
  #order: GraceOrder = { since: 0, endRevision: 0, formerNat: [] };
  /** The revision at which each group was found reviewed, so that no report looks at every session again. */
  readonly #reviewedAt = new WeakMap<SessionTable, number>();
  #reviewedRevision = 0;

  constructor(parts: SparingParts) {
    this.#parts = parts;
  }

  forget(subscriber: Subscriber): void {
    if (subscriber.sparedFor) this.#spared.delete(subscriber);
    subscriber.sparedFor = undefined;
  }

  /** Whether a worker that cannot spare sessions might end some of the group's before their time. */
  awaitsCountdown({ slots }: SessionTable): boolean {
    if (this.#order.since === 0 && this.#spared.size === 0) return false;
    const { version } = this.#parts.settings;
    return slots.some((subscriber) => subscriber && (subscriber.sparedFor || subscriber.checked !== version));
  }

  /** Sessions have arrived from another worker, so the count is not complete until they are reviewed. */
  recount(table: SessionTable): void {
    if (table.size === 0) return;
    this.#reviewedRevision = 0;
    this.#reviewedAt.delete(table);
  }

  /** Holds a session against the present settings, and spares or closes it if they do not allow it. */
  review(subscriber: Subscriber, now: number): void {
    this.forget(subscriber);
    const reason = this.#objection(subscriber, now);
    if (reason && subscriber.online && this.#sparing) {
      subscriber.sparedFor = reason;
      this.#spared.add(subscriber);
    } else if (reason) subscriber.pendingClose ??= reason;
  }

  obey(order: GraceOrder): void {
    this.#order = order;
    this.#parts.settings.nat.obey(order, !this.#sparing);
    if (this.#sparing) return;
    for (const subscriber of this.#spared) {
      // One that awaits its review may be allowed again.
      subscriber.checked = 0;
      this.#parts.timers.hurry(subscriber);
    }
  }

  report(): Spared {
    const { settings, served } = this.#parts;
    if (
      this.#reviewedRevision !== settings.revision &&
      served.tables.values().every((table) => this.#isReviewed(table))
    )
      this.#reviewedRevision = settings.revision;
    const sessions: Record<string, number> = {};
    const outerVlans = new Set<number>();
    for (const { session, sparedFor } of this.#spared) {
      const reason = sparedFor!;
      sessions[reason] = (sessions[reason] ?? 0) + 1;
      if (reason !== 'line_not_served' || session.vlans.length < 2 || outerVlans.size >= VLANS_REPORTED) continue;
      const outer = session.vlans.slice(0, 1);
      if (settings.servesVlans(outer)) outerVlans.add(vlanKey(outer));
    }
    const formerNat = sessions.nat_renumbered ? [...settings.nat.former] : [];
    return {
      revision: this.#reviewedRevision,
      sessions,
      outerVlans: [...outerVlans],
      since: this.#order.since,
      formerNat,
    };
  }

  #isReviewed(table: SessionTable): boolean {
    const { revision, version } = this.#parts.settings;
    if (this.#reviewedAt.get(table) === revision) return true;
    const done = table.slots.every((subscriber) => !subscriber || subscriber.checked === version);
    if (done) this.#reviewedAt.set(table, revision);
    return done;
  }

  get #sparing(): boolean {
    const { revision, server } = this.#parts.settings;
    return revision !== 0 && server.changeGraceMs > 0 && this.#order.endRevision !== revision;
  }

  #objection(subscriber: Subscriber, now: number): EndReason | undefined {
    const { session, residence, access } = subscriber;
    const { settings, authenticator } = this.#parts;
    if (residence.localUser && !authenticator.isLocal(session.user)) return 'user_removed';
    if (!settings.servesVlans(session.vlans) || !access.allowed) return 'line_not_served';
    if (settings.nat.isRenumbered(session)) return 'nat_renumbered';
    const bySpec = session.grant?.sessionTimeoutMs === undefined;
    return bySpec && now > sessionDeadline(subscriber) + OVERDUE_MS ? 'session_timeout' : undefined;
  }
}
