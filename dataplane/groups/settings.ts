import type { AddressKind, WorkerConfig } from '../../proto/generated/index.ts';
import { endOf, parseIpv4, parsePrefix } from '../../protocols/ip/prefix.ts';

export interface PoolShape {
  readonly kind: AddressKind;
  readonly name: string;
  readonly onRequest: boolean;
  /** Each ends just before its `end`. */
  readonly ranges: readonly { readonly first: bigint; readonly end: bigint }[];
  readonly unitLength: number;
  /** So many addresses share a public one, and are leased and given back together. */
  readonly sharing?: number;
  /** IPv4 addresses that are never given out, in order. */
  readonly reserved: Uint32Array;
}

/** The part of a worker's config that groups use. */
export interface GroupSettings {
  readonly key: Uint8Array;
  readonly macPrefix: number;
  readonly pools: readonly PoolShape[];
  /** The VLAN stack for the beacons of a group without sessions. */
  readonly idleVlans: readonly number[];
}

const DOT1Q = 0x8100 * 0x10000;

function unpackAddresses(bytes: Uint8Array): Uint32Array {
  const { buffer } = new Uint8Array(bytes);
  Buffer.from(buffer).swap32();
  return new Uint32Array(buffer);
}

export function groupSettings({ server, pool, reserved: packed }: WorkerConfig): GroupSettings {
  if (!server || !pool) throw new Error('the balancer sent a config without a server or a pool');
  const outer = pool.vlans[0]?.outerFirst;
  return {
    key: server.key,
    macPrefix: server.macPrefix,
    pools: server.addressPools.map(({ kind, name, onRequest, cidrs, unitLength, sharing, reserved }, at) => ({
      kind,
      name,
      onRequest,
      unitLength,
      sharing,
      ranges: cidrs.map(parsePrefix).map((prefix) => ({ first: prefix.first, end: endOf(prefix) })),
      reserved: packed[at] ? unpackAddresses(packed[at]) : Uint32Array.from(reserved, parseIpv4).sort(),
    })),
    idleVlans: outer ? [DOT1Q + outer] : [],
  };
}

/** The pool that a block belongs to now. Pools are matched by what they cover, so a renamed one keeps its blocks. */
export function poolOf(
  settings: GroupSettings,
  kind: AddressKind,
  first: bigint,
  end: bigint,
  unitLength: number,
): PoolShape | undefined {
  return settings.pools.find(
    (pool) =>
      pool.kind === kind &&
      pool.unitLength === unitLength &&
      end - first >= (pool.sharing ?? 0) &&
      pool.ranges.some((range) => range.first <= first && end <= range.end),
  );
}

/** The pool's reserved addresses from `first` up to, but not including, `end`. */
export function reservedIn({ reserved }: PoolShape, first: number, end: number): Uint32Array {
  const countBelow = (address: number): number => {
    let [low, high] = [0, reserved.length];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (reserved[middle]! < address) low = middle + 1;
      else high = middle;
    }
    return low;
  };
  return reserved.subarray(countBelow(first), countBelow(end));
}
