import { GROUPS_PER_WORKER, MAX_GROUP_SESSIONS, USUAL_GROUP_SESSIONS } from '../../proto/agreed/placement.ts';
import type { OwnedGroup } from './ownership/owned-group.ts';

const SMALLEST_CAPACITY = 32;
/** Room for the PADRs that answer offers already made. */
const HEADROOM = 64;

/**
 * The groups that new sessions should join. None grows past an eighth of the worker's sessions, so that there is
 * always a small piece to move; and only the largest few are filled, so that the rest empty and are given back.
 */
export function groupsToFill(ownedGroups: Iterable<OwnedGroup>): OwnedGroup[] {
  const all = [...ownedGroups];
  const sizeOf = (ownedGroup: OwnedGroup): number => ownedGroup.group.sessions.size;
  const total = all.reduce((sum, ownedGroup) => sum + sizeOf(ownedGroup), 0);
  const open = all
    .filter((ownedGroup) => !ownedGroup.closed && sizeOf(ownedGroup) < MAX_GROUP_SESSIONS - HEADROOM)
    .toSorted((a, b) => sizeOf(b) - sizeOf(a) || a.group.id - b.group.id);
  const narrow = (from: OwnedGroup[], keep: (ownedGroup: OwnedGroup, index: number) => boolean): OwnedGroup[] => {
    const kept = from.filter(keep);
    return kept.length > 0 ? kept : from;
  };
  // Each group that asks takes a whole public address, so where those are few, only one should ask.
  const needy = open.every(({ group }) => group.addresses.lacksPublicAddress) ? open.slice(0, 1) : open;
  const supplied = narrow(needy, ({ group }) => !group.addresses.lacksPublicAddress);
  const stocked = narrow(supplied, (ownedGroup) => ownedGroup.group.addresses.stocked);
  const largest = narrow(stocked, (ownedGroup) => sizeOf(ownedGroup) < USUAL_GROUP_SESSIONS).slice(
    0,
    GROUPS_PER_WORKER,
  );
  return narrow(largest, (ownedGroup) => sizeOf(ownedGroup) < Math.max(SMALLEST_CAPACITY, total / 8));
}
