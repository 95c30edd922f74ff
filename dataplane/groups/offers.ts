import { GROUPS_PER_WORKER, MAX_GROUP_SESSIONS, USUAL_GROUP_SESSIONS } from '../../proto/placement.ts';
import type { Tenure } from './ownership/owned-group.ts';

const SMALLEST_CAPACITY = 32;
/** Room for the PADRs that answer offers already made. */
const HEADROOM = 64;

/**
 * The groups that new sessions should join. None grows past an eighth of the worker's sessions, so that there is
 * always a small piece to move; and only the largest few are filled, so that the rest empty and are given back.
 */
export function groupsToFill(tenures: Iterable<Tenure>): Tenure[] {
  const all = [...tenures];
  const sizeOf = (tenure: Tenure): number => tenure.group.sessions.size;
  const total = all.reduce((sum, tenure) => sum + sizeOf(tenure), 0);
  const open = all
    .filter((tenure) => !tenure.closed && sizeOf(tenure) < MAX_GROUP_SESSIONS - HEADROOM)
    .toSorted((a, b) => sizeOf(b) - sizeOf(a) || a.group.id - b.group.id);
  const narrow = (from: Tenure[], keep: (tenure: Tenure, index: number) => boolean): Tenure[] => {
    const kept = from.filter(keep);
    return kept.length > 0 ? kept : from;
  };
  const stocked = narrow(open, (tenure) => tenure.group.addresses.stocked);
  const largest = narrow(stocked, (tenure) => sizeOf(tenure) < USUAL_GROUP_SESSIONS).slice(0, GROUPS_PER_WORKER);
  return narrow(largest, (tenure) => sizeOf(tenure) < Math.max(SMALLEST_CAPACITY, total / 8));
}
