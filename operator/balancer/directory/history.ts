import type { GatewayEvent, LoginFailure } from '../../../proto/generated/index.ts';
import { accessOf, NOBODY, type FilterSubject } from '../../../proto/agreed/session-filter.ts';
import { addressesOf } from './entry.ts';

/** An event as it is kept. Its subject is the session's own entry, so a login costs one small object. */
export interface HistoryEvent {
  readonly at: number;
  readonly kind: string;
  readonly worker: string;
  readonly subject: FilterSubject;
  readonly reason?: string;
  readonly message?: string;
  readonly stage?: string;
  readonly count?: number;
}

export const HISTORY_LIMITS = { sessions: 50_000, fleet: 5000, failures: 20_000 } as const;

class Ring {
  readonly items: HistoryEvent[] = [];
  readonly #limit: number;
  #next = 0;

  constructor(limit: number) {
    this.#limit = limit;
  }

  add(event: HistoryEvent): void {
    this.items[this.#next] = event;
    this.#next = (this.#next + 1) % this.#limit;
  }

  inOrder(): HistoryEvent[] {
    return [...this.items.slice(this.#next), ...this.items.slice(0, this.#next)];
  }
}

/**
 * The last failure of each subscriber and reason. It forgets half at a time, since taking the oldest key of a Map
 * one by one gets slower with every key deleted.
 */
class LastFailures {
  #newer = new Map<string, HistoryEvent>();
  #older = new Map<string, HistoryEvent>();

  add(event: HistoryEvent): void {
    const key = `${event.subject.mac} ${event.reason} ${event.subject.user}`;
    const known = this.#newer.get(key) ?? this.#older.get(key);
    const latest = known && event.count && known.at > event.at ? known : event;
    this.#older.delete(key);
    this.#newer.set(key, { ...latest, count: (known?.count ?? 0) + (event.count ?? 1) });
    if (this.#newer.size < HISTORY_LIMITS.failures / 2) return;
    this.#older = this.#newer;
    this.#newer = new Map();
  }

  all(): HistoryEvent[] {
    return [...this.#older.values(), ...this.#newer.values()];
  }
}

/** The recent past. Each kind has its own room, so that a storm of logins or a PADI flood wipes out nothing else. */
export class History {
  readonly #sessions = new Ring(HISTORY_LIMITS.sessions);
  readonly #fleet = new Ring(HISTORY_LIMITS.fleet);
  readonly #discoveryFailures = new LastFailures();
  readonly #loginFailures = new LastFailures();
  readonly #followers = new Set<(event: HistoryEvent) => void>();

  /** No event is older, but for a login that came just before a start. */
  since: number = Date.now();

  record(event: HistoryEvent): void {
    this.#keep(event);
    for (const follower of this.#followers) follower(event);
  }

  /** What an earlier balancer recorded. */
  restore(events: readonly HistoryEvent[]): void {
    for (const event of events) {
      this.#keep(event);
      this.since = Math.min(this.since, event.at);
    }
  }

  #keep(event: HistoryEvent): void {
    if (event.kind === 'login' || event.kind === 'close') this.#sessions.add(event);
    else if (event.kind !== 'failure') this.#fleet.add(event);
    else (event.stage === 'discovery' ? this.#discoveryFailures : this.#loginFailures).add(event);
  }

  recordFailure(
    worker: string,
    { at, stage, reason, message, user, mac, vlans, circuitId, access }: LoginFailure,
  ): void {
    const subject = { ...NOBODY, user, mac, vlans, circuitId, access };
    this.record({ at, kind: 'failure', worker, stage, reason, message, subject });
  }

  /** Oldest first. */
  find(wanted: (event: HistoryEvent) => boolean): HistoryEvent[] {
    return [this.#discoveryFailures.all(), this.#loginFailures.all(), this.#sessions.inOrder(), this.#fleet.inOrder()]
      .flatMap((room) => room.filter(wanted))
      .toSorted((a, b) => a.at - b.at);
  }

  /** The newest of each kind but logins and closes. */
  latestOthers(each: number): HistoryEvent[] {
    return [this.#discoveryFailures.all(), this.#loginFailures.all(), this.#fleet.inOrder()].flatMap((room) =>
      room.toSorted((a, b) => a.at - b.at).slice(-each),
    );
  }

  /** Returns the function that stops following. */
  follow(follower: (event: HistoryEvent) => void): () => void {
    this.#followers.add(follower);
    return () => this.#followers.delete(follower);
  }
}

export function toEvent({ at, kind, worker, subject, reason, message, stage, count }: HistoryEvent): GatewayEvent {
  return {
    at,
    kind,
    reason: reason ?? '',
    message: message ?? '',
    worker,
    group: subject.group,
    sessionId: subject.sessionId,
    user: subject.user,
    mac: subject.mac,
    vlans: [...subject.vlans],
    circuitId: subject.circuitId,
    addresses: addressesOf(subject),
    stage: stage ?? '',
    count: count ?? 1,
    access: accessOf(subject),
  };
}
