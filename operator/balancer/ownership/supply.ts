// How groups come to be, and go.
import { GROUPS_PER_WORKER, USUAL_GROUP_SESSIONS } from '../../../proto/agreed/placement.ts';
import type { Holding } from './census.ts';
import type { Member } from './member.ts';
import type { PoolState } from './pool-state.ts';
import { pickStandby } from './standbys.ts';

const FEWEST_GROUPS = 8;
/** Groups' worth of room that a worker is given ahead of need. */
const SPARE_GROUPS = 4;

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

/**
 * Whether a group stays even when it is empty. The newest one's record keeps a restarted balancer from reusing IDs, and
 * a lost one's MAC must answer its former subscribers.
 */
export function isNeeded({ grants }: PoolState, { record }: Holding): boolean {
  return record.id === grants.newestId || record.quarantine !== undefined;
}

/** The empty groups that a worker can do without. */
export function surplus(pool: PoolState, member: Member, anchors: ReadonlySet<number>): number[] {
  const groups = pool.owned(member).map(({ claim }) => claim.group);
  const staying = groups.filter(({ id, closed }) => !closed && !pool.grants.pending.get(id)?.grant.target);
  const empty = staying.filter(({ sessions }) => sessions === 0).map(({ id }) => id);
  const needed = pool.owned(member).flatMap((holding) => (isNeeded(pool, holding) ? holding.record.id : []));
  if (member.draining || member.impaired) {
    // Those are moved instead, unless the drain must end though no worker is left to take them.
    const mustEnd = pool.active.length === 0 && (member.terminating(pool.now) || member.drain?.onTimeout === 'Wait');
    return empty.filter((id) => !needed.includes(id) || mustEnd);
  }
  const sessions = staying.reduce((sum, group) => sum + group.sessions, 0);
  const excess = staying.length - Math.max(GROUPS_PER_WORKER, groupsNeeded(sessions) + 2);
  return empty
    .filter((id) => !needed.includes(id) && !anchors.has(id))
    .toSorted((a, b) => b - a)
    .slice(0, Math.max(0, excess));
}
