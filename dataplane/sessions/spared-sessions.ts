import type { GraceOrder, Spared } from '../../proto/generated/index.ts';
import type { EndReason } from '../../proto/session-reasons.ts';
import { timeoutDeadline } from '../../protocols/ppp/supervision.ts';
import { vlanKey } from '../../protocols/pppoe/frame.ts';
import type { Context } from './context.ts';
import type { Subscriber } from './subscriber.ts';

/** A session that is this far past its timeout was put there by an edit, and not by the passing of time. */
const OVERDUE_MS = 5000;
const VLANS_REPORTED = 4;

/**
 * Sessions that the config no longer allows. One worker cannot tell a small edit from a slip that would end thousands,
 * so it keeps them until the balancer, which counts them all, says to end them.
 */
export class SparedSessions {
  readonly #context: Context;
  readonly #reasons = new Map<Subscriber, EndReason>();
  #order: GraceOrder = { since: 0, endRevision: 0 };
  #reviewedRevision = 0;

  constructor(context: Context) {
    this.#context = context;
  }

  reasonOf(subscriber: Subscriber): EndReason | undefined {
    return this.#reasons.get(subscriber);
  }

  forget(subscriber: Subscriber): void {
    this.#reasons.delete(subscriber);
  }

  /** Sessions have arrived from another worker, so the count is not complete until they are reviewed. */
  recount(): void {
    this.#reviewedRevision = 0;
  }

  /** Holds a session against the present settings, and spares or closes it if they do not allow it. */
  review(subscriber: Subscriber, now: number): void {
    this.#reasons.delete(subscriber);
    const reason = this.#objection(subscriber, now);
    if (reason && subscriber.online && this.#sparing) this.#reasons.set(subscriber, reason);
    else if (reason) subscriber.pendingClose ??= reason;
  }

  obey(order: GraceOrder): void {
    this.#order = order;
    if (this.#sparing) return;
    for (const subscriber of this.#reasons.keys()) {
      // One that awaits its review may be allowed again.
      subscriber.checked = 0;
      this.#context.lifecycle.hurry(subscriber);
    }
  }

  report(): Spared {
    const { settings, roster } = this.#context;
    const reviewed = (subscriber: Subscriber | undefined): boolean =>
      !subscriber || subscriber.checked === settings.version;
    if (
      this.#reviewedRevision !== settings.revision &&
      roster.tables.values().every(({ slots }) => slots.every(reviewed))
    ) {
      this.#reviewedRevision = settings.revision;
    }
    const sessions: Record<string, number> = {};
    const outerVlans = new Set<number>();
    for (const [{ session }, reason] of this.#reasons) {
      sessions[reason] = (sessions[reason] ?? 0) + 1;
      if (reason !== 'line_not_served' || session.vlans.length < 2 || outerVlans.size >= VLANS_REPORTED) continue;
      const outer = session.vlans.slice(0, 1);
      if (settings.servesVlans(outer)) outerVlans.add(vlanKey(outer));
    }
    return { revision: this.#reviewedRevision, sessions, outerVlans: [...outerVlans], since: this.#order.since };
  }

  get #sparing(): boolean {
    const { revision, server } = this.#context.settings;
    return revision !== 0 && server.changeGraceMs > 0 && this.#order.endRevision !== revision;
  }

  #objection({ session, residence }: Subscriber, now: number): EndReason | undefined {
    const { settings, aaa, lifecycle } = this.#context;
    if (residence.localUser && !aaa.authenticator.isLocal(session.user)) return 'user_removed';
    const served = settings.servesVlans(session.vlans) && (!session.threeCom || settings.server.discovery?.threeCom);
    if (!served) return 'line_not_served';
    const bySpec = session.grant?.sessionTimeoutMs === undefined;
    return bySpec && now > timeoutDeadline(session, lifecycle) + OVERDUE_MS ? 'session_timeout' : undefined;
  }
}
