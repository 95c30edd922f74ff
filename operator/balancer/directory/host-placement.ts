// Tells a worker whether to start a session for an IPoE host, and where the host was before.
import { count } from '../../../proto/agreed/counts.ts';
import { circuitKey, hostKey } from '../../../proto/agreed/hosts.ts';
import type { EndReason } from '../../../proto/agreed/session-reasons.ts';
import type { FormerHost, HostAnswerInit, HostQuery } from '../../../proto/generated/index.ts';
import { ExpiringMap } from '../../../proto/time/expiring-map.ts';
import type { FleetAccess } from '../fleet-access.ts';
import type { Entry } from './entry.ts';
import type { OnlineSessions } from './online-sessions.ts';

/** Longer than most logins take, and short enough that a host which was sent to the wrong place soon tries another. */
const PLACEMENT_MS = 15_000;
const MAX_PLACEMENTS = 200_000;
const MEMORY_MS = 24 * 3_600_000;
const MAX_REMEMBERED = 200_000;
/** A group whose owner has said nothing for this long after the balancer's start may never do so. */
const WARM_UP_MS = 15_000;
const FLEET_VIEW_LIFE_MS = 1000;

/** The host was not told of these ends and nobody wanted it gone, so it may go on without asking. */
const RESUMABLE: ReadonlySet<string> = new Set<EndReason>(['echo_timeout', 'idle_timeout', 'session_timeout']);

interface Placement {
  readonly worker: string;
  readonly circuit: string;
  readonly former: FormerHost | undefined;
}

export class HostPlacement {
  /** Zero is no limit. */
  sessionsPerCircuit = 0;
  readonly #online: OnlineSessions;
  readonly #fleet: FleetAccess;
  readonly #warmAt: number;
  readonly #placedOnCircuit = new Map<string, number>();
  readonly #placements = new ExpiringMap<Placement>(PLACEMENT_MS, MAX_PLACEMENTS, ({ circuit }) =>
    this.#count(circuit, -1),
  );
  readonly #former = new ExpiringMap<FormerHost & { resumable: boolean }>(MEMORY_MS, MAX_REMEMBERED);
  #knowsAll = false;
  #pools = new Map<string, { pool: string; open: boolean }>();
  #viewedAt = -Infinity;

  constructor(online: OnlineSessions, fleet: FleetAccess, now: number) {
    this.#online = online;
    this.#fleet = fleet;
    this.#warmAt = now + WARM_UP_MS;
  }

  answer(asker: string, query: HostQuery, now: number): HostAnswerInit {
    const { id, mac, vlans, unasked } = query;
    const key = hostKey(query);
    const { index } = this.#online;
    for (const entry of index.byMac.get(mac))
      if (entry.host && hostKey(entry) === key) return { id, verdict: 'HostIgnore' };
    this.#knowsAll ||= now >= this.#warmAt || this.#fleet.groups().every((group) => this.#online.isWhole(group.id));
    if (!this.#knowsAll) return { id, verdict: 'HostUnknown' };

    let placement = this.#placements.get(key, now);
    if (unasked && (placement || !this.#former.get(key, now)?.resumable)) return { id, verdict: 'HostIgnore' };
    if (!placement) {
      const former = this.#former.get(key, now);
      const circuit = circuitKey(vlans, query.circuitId || (former?.line?.circuitId ?? ''));
      const taken = circuit ? index.byCircuit.count(circuit) + (this.#placedOnCircuit.get(circuit) ?? 0) : 0;
      if (this.sessionsPerCircuit > 0 && taken >= this.sessionsPerCircuit) return { id, verdict: 'HostCircuitFull' };
      placement = { worker: this.#workerFor(asker, former, now), circuit, former };
      this.#former.delete(key);
      this.#placements.set(key, placement, now);
      this.#count(circuit, 1);
    }
    const { worker, former } = placement;
    return { id, verdict: 'HostStart', worker: this.#isOpen(worker, now) ? worker : '', former };
  }

  arrived(entry: Entry): void {
    if (entry.host) this.#placements.delete(hostKey(entry));
  }

  left(entry: Entry, reason: string, now: number): void {
    const { host: line, group, ipv6Prefix, delegatedPrefix } = entry;
    if (!line) return;
    const ipv4 = reason === 'address_declined' ? '' : entry.ipv4;
    const former = { group, ipv4, ipv6Prefix, delegatedPrefix, line, resumable: RESUMABLE.has(reason) };
    this.#former.set(hostKey(entry), former, now);
  }

  /** The host's addresses are its last group's, so that group's owner comes first. */
  #workerFor(asker: string, former: FormerHost | undefined, now: number): string {
    const owner = former && this.#online.workerOf(former.group);
    if (!owner || !this.#isOpen(owner, now)) return asker;
    return this.#pools.get(owner)?.pool === this.#pools.get(asker)?.pool ? owner : asker;
  }

  #isOpen(worker: string, now: number): boolean {
    if (Math.abs(now - this.#viewedAt) >= FLEET_VIEW_LIFE_MS) {
      this.#viewedAt = now;
      this.#pools = new Map(
        this.#fleet
          .workers()
          .map(({ name, pool, state, serving }) => [name, { pool, open: state === 'ACTIVE' && serving }]),
      );
    }
    return this.#pools.get(worker)?.open ?? false;
  }

  #count(circuit: string, change: number): void {
    if (circuit) count(this.#placedOnCircuit, circuit, change);
  }
}
