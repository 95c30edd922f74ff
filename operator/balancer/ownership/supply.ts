// How groups come to be, come back, and go.
import { GROUPS_PER_WORKER, USUAL_GROUP_SESSIONS } from '../../../proto/placement.ts';
import type { Holding } from './census.ts';
import type { Member } from './member.ts';
import { best, type PoolState } from './pool-state.ts';
import { pickStandby } from './standbys.ts';

const FEWEST_GROUPS = 8;
/** Groups' worth of room that a worker is given ahead of need. */
const SPARE_GROUPS = 4;
/** Longer than a failover or the reports about a move can take. */
const ORPHAN_PATIENCE_MS = 2000;

export function topUp(pool: PoolState, macPrefix: number): void {
  for (const member of pool.active) {
    const coming = [...pool.grants.pending.values()].filter((p) => p.owner === member && p.reason !== 'standby');
    const open = pool.owned(member).filter(({ claim }) => !claim.group.closed);
    const count = open.length + coming.length;
    const needed = groupsNeeded(open.reduce((sum, { claim }) => sum + claim.group.sessions, 0));
    const wanted = count < FEWEST_GROUPS ? Math.max(GROUPS_PER_WORKER, needed) : needed;
    for (let made = count; made < wanted; made++) pool.grants.create(macPrefix, member, pickStandby(pool, member));
  }
}

function groupsNeeded(sessions: number): number {
  return Math.ceil(sessions / USUAL_GROUP_SESSIONS) + SPARE_GROUPS;
}

/** The empty groups that a worker can do without. */
export function surplus(pool: PoolState, member: Member, anchors: ReadonlySet<number>): number[] {
  const groups = pool.owned(member).map(({ claim }) => claim.group);
  const staying = groups.filter(({ id, closed }) => !closed && !pool.grants.pending.get(id)?.grant.target);
  const empty = staying.filter(({ sessions }) => sessions === 0).map(({ id }) => id);
  const { newestId } = pool.grants;
  if (member.draining) {
    // The newest group is moved instead, unless the drain must end though no worker is left to take it.
    const mustEnd = pool.active.length === 0 && (member.terminating(pool.now) || member.drain?.onTimeout === 'Wait');
    return empty.filter((id) => id !== newestId || mustEnd);
  }
  const sessions = staying.reduce((sum, group) => sum + group.sessions, 0);
  const excess = staying.length - Math.max(GROUPS_PER_WORKER, groupsNeeded(sessions) + 2);
  return empty
    .filter((id) => id !== newestId && !anchors.has(id))
    .toSorted((a, b) => b - a)
    .slice(0, Math.max(0, excess));
}

/** Gives a new owner to groups that have certainly lost theirs, so that their subscribers get a PADT and redial. */
export class Orphans {
  readonly #since = new Map<number, number>();

  /** `gone` says whether a worker of that name can no longer hold anything from before. */
  plan(pool: PoolState, gone: (name: string) => boolean): void {
    const { grants, now } = pool;
    for (const holding of pool.holdings) {
      const { id, owner, standby } = holding.record;
      const named = [owner, standby].filter((name) => name !== '' && !gone(name));
      if (holding.claim || grants.pending.has(id) || mayLive(pool, holding, named)) {
        this.#since.delete(id);
        continue;
      }
      const since = this.#since.get(id) ?? now;
      this.#since.set(id, since);
      const certain = named.length === 0 && holding.copies.length === 0;
      if ((!certain && now - since < ORPHAN_PATIENCE_MS) || !grants.open(holding, now)) continue;
      const holders = holding.copies.filter(({ member }) => member.able(now));
      const counts = Map.groupBy(grants.pending.values(), (pending) => pending.owner);
      const heir =
        best(holders, ({ copy }) => [-copy.epoch])?.member ??
        best(pool.active, (member) => [pool.owned(member).length + (counts.get(member)?.length ?? 0)]);
      if (heir) grants.recover(holding, heir);
    }
  }

  forget(id: number): void {
    this.#since.delete(id);
  }
}

/** Whether someone out of the balancer's sight may own the group, or a standby will see to it. */
function mayLive(pool: PoolState, holding: Holding, named: readonly string[]): boolean {
  const unseen = named.some((name) => !pool.members.some((m) => m.name === name && m.connected(pool.now)));
  return unseen || holding.copies.some(({ member, copy }) => copy.standby || !member.connected(pool.now));
}
