// A VLAN stack is a list of tags, outermost first, each TPID * 65536 + VLAN ID.
import type { VlanRange } from '../../proto/generated/index.ts';

/** The VLAN IDs, outermost first. ID 0 only carries a priority, so it counts as no tag. */
export function vlanIds(vlans: readonly number[]): number[] {
  return vlans.map((tag) => tag & 0xfff).filter((id) => id !== 0);
}

/** One number, under 2^24, that is equal for two stacks when their `vlanIds` are. */
export function vlanKey(vlans: readonly number[]): number {
  let key = 0;
  for (const tag of vlans) if (tag & 0xfff) key = key * 4096 + (tag & 0xfff);
  return key;
}

export function isAmongVlans(vlans: readonly number[], ranges: readonly VlanRange[]): boolean {
  const key = vlanKey(vlans);
  const outer = key < 4096 ? key : key >> 12;
  const inner = key < 4096 ? 0 : key & 0xfff;
  return ranges.some(
    (range) =>
      outer >= range.outerFirst && outer <= range.outerLast && inner >= range.innerFirst && inner <= range.innerLast,
  );
}
