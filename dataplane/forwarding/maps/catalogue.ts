// The maps that a node's workers share, each with a version of its own. A version is part of the name under which a map
// is pinned, so a release adds a map, or a new version of one, beside those that running workers use.
import { readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { possibleCores } from '../../native/cores.ts';

/** Raise it in a release that adds a map or a version. A node's hooks run the programs of its highest generation. */
export const GENERATION = 2;

export interface SharedMap {
  /** Raise it when the map's meaning, size or layout changes. */
  readonly version: number;
  /** The generation that brought this version. */
  readonly since: number;
  /** Every worker writes it, so two versions cannot serve one node. New state belongs in a side map instead. */
  readonly core?: true;
  /** Its pin's name, where that is not its own. */
  readonly pinnedAs?: string;
  /** How many entries it has on a node for so many sessions, unless bpf/maps.h says. */
  readonly entries?: (capacity: number) => number;
}

// A dual-stack session has four keys, or five with IPoE, and the index should stay mostly empty.
const INDEX_PLACES_PER_SESSION = 16;
const MIN_INDEX_BITS = 13;
const MIN_TRIE_KEYS = 4096;
/** Their tables would take 13 GB. */
const MAX_PUBLIC_ADDRESSES = 8192;

const CORE = { version: 1, since: 1, core: true } as const;
const bySlot = (capacity: number): number => capacity + 1;
const indexBits = (capacity: number): number =>
  Math.max(MIN_INDEX_BITS, Math.ceil(Math.log2(capacity * INDEX_PLACES_PER_SESSION)));

const MAPS = {
  nodes: CORE,
  groups: CORE,
  uploads: { ...CORE, entries: bySlot },
  downloads: { ...CORE, entries: bySlot },
  details: { ...CORE, entries: bySlot },
  tenants: { ...CORE, entries: (capacity) => Math.ceil(bySlot(capacity) / 2) },
  session_index: { ...CORE, pinnedAs: 'hints', entries: (capacity) => 2 ** indexBits(capacity) / 2 },
  trie: CORE,
  trie_lists: { ...CORE, entries: (capacity) => Math.max(MIN_TRIE_KEYS, capacity) },
  denied: CORE,
  senders: { version: 1, since: 1 },
  verdicts: { version: 1, since: 1 },
  more_verdicts: { version: 1, since: 2 },
  error_limits: { version: 1, since: 2, entries: bySlot },
  stacked_ports: { version: 1, since: 2 },
  vlan_exits: { version: 1, since: 2 },
  refusals: { version: 1, since: 2 },
  spreading: { version: 1, since: 2 },
  core_queues: { version: 1, since: 2, entries: possibleCores },
  seat_extras: { version: 1, since: 2 },
  rule_pages: { version: 1, since: 2 },
  services: { version: 1, since: 2 },
  nat_tables: { version: 1, since: 2, entries: () => MAX_PUBLIC_ADDRESSES },
  nat_fragments: { version: 1, since: 2 },
  vrf_ports: { version: 1, since: 2 },
  route_holders: { version: 1, since: 2, entries: (capacity) => Math.max(MIN_TRIE_KEYS, capacity) },
  shapers: { version: 1, since: 2, entries: bySlot },
  bursts: { version: 1, since: 2, entries: (capacity) => 2 * bySlot(capacity) },
  pacers: { version: 1, since: 2 },
  session_drops: { version: 1, since: 2, entries: bySlot },
  traffic: { version: 1, since: 2 },
  fallbacks: { version: 1, since: 2 },
} satisfies Record<string, SharedMap>;

export type MapName = keyof typeof MAPS;
export const SHARED_MAPS: Readonly<Record<MapName, SharedMap>> = MAPS;

export function pinName(name: string, { version, pinnedAs = name }: SharedMap): string {
  return version === 1 ? pinnedAs : `${pinnedAs}-v${version}`;
}

/**
 * Readies a node's pins for a worker of this release, given the generations of the workers that are there.
 * It removes the maps that none of them uses: after a rollback these hold what is no longer true.
 */
export function preparePins(folder: string, generations: readonly number[]): void {
  const maps = Object.entries(SHARED_MAPS);
  for (const { name: pin } of readdirSync(folder, { withFileTypes: true }).filter((entry) => entry.isFile())) {
    const [, base, version = '1'] = /^(.*?)(?:-v(\d+))?$/.exec(pin) ?? [];
    const map = maps.find(([name, { pinnedAs = name }]) => pinnedAs === base)?.[1];
    const ours = map?.version === Number(version);
    if (map?.core && !ours) {
      throw new Error(
        `this node's workers use version ${version} of the map ${base}, and this release uses ${map.version}; drain the node first`,
      );
    }
    const unused = ours
      ? !map.core && generations.every((generation) => generation < map.since)
      : generations.every((generation) => generation === GENERATION);
    if (unused) rmSync(join(folder, pin));
  }
}
