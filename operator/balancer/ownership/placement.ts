import type { Placement } from '../../../proto/generated/index.ts';
import type { Claimed } from './census.ts';
import { best, type PoolState } from './pool-state.ts';

const BUCKETS = 4096;

/** MurmurHash3's finaliser: every input bit changes every output bit. */
function mix(value: number): number {
  value = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  value = Math.imul(value ^ (value >>> 13), 0xc2b2ae35);
  return (value ^ (value >>> 16)) >>> 0;
}

/** Rendezvous hashing: a worker that comes or goes changes only its own share of the buckets. */
export function spreadBuckets(anchorOfWorker: ReadonlyMap<string, number>): number[] {
  const workers = [...anchorOfWorker].map(([name, anchor]) => ({
    seed: Buffer.from(name).reduce((hash, byte) => mix(hash ^ byte), 1),
    anchor,
  }));
  if (workers.length === 0) return [];
  return Array.from({ length: BUCKETS }, (_, bucket) => {
    const weight = ({ seed }: { seed: number }): number => mix(seed ^ mix(bucket + 1));
    return workers.reduce((winner, worker) => (weight(worker) > weight(winner) ? worker : winner)).anchor;
  });
}

/** One pool's table of buckets. It is a new object only when it has changed. */
export class PlacementTable {
  placement: Placement = { anchors: [] };
  #anchorOfWorker = new Map<string, number>();

  get anchors(): ReadonlySet<number> {
    return new Set(this.#anchorOfWorker.values());
  }

  includes(worker: string): boolean {
    return this.#anchorOfWorker.has(worker);
  }

  update(pool: PoolState): void {
    const { now, grants } = pool;
    const next = new Map<string, number>();
    for (const member of pool.members) {
      if (member.draining || member.sidelined || !member.report?.serving) continue;
      const previous = this.#anchorOfWorker.get(member.name);
      // A worker that only the balancer cannot reach goes on answering by its old table, so it keeps its buckets as
      // long as a standby would take them on its death.
      const usable = ({ record, claim, copies }: Claimed): boolean =>
        member.connected(now)
          ? !claim.group.closed
          : record.id === previous && copies.some((held) => held.copy.standby && held.member.able(now));
      const anchor = best(pool.owned(member).filter(usable), ({ record: { id } }) => [
        Boolean(grants.pending.get(id)?.grant.target),
        id !== previous,
        id,
      ]);
      if (anchor) next.set(member.name, anchor.record.id);
    }
    const before = this.#anchorOfWorker;
    if (next.size === before.size && [...next].every(([name, anchor]) => before.get(name) === anchor)) return;
    this.#anchorOfWorker = next;
    this.placement = { anchors: spreadBuckets(next) };
  }
}
