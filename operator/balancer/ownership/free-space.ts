import { isLastResort } from '../../../proto/agreed/last-resort.ts';
import type { AddressPool, Block } from '../../../proto/generated/index.ts';
import { endOf, formatIpv4, formatPrefix, parsePrefix, subtract, type Prefix } from '../../../protocols/ip/prefix.ts';
import { best } from './pool-state.ts';

const LARGEST_BLOCK = 256;
/** A pool is cut into at least this many blocks, and four for each group, so that spare addresses stay a small part. */
const FEWEST_BLOCKS = 64;

const parsed = new WeakMap<Block, Prefix>();

export function prefixOf(block: Block): Prefix {
  const prefix = parsed.get(block) ?? parsePrefix(block.cidr);
  parsed.set(block, prefix);
  return prefix;
}

/** How many sessions a prefix has addresses for. */
export function unitsIn(prefix: Prefix, unitLength: number): number {
  return prefix.length > unitLength ? 0 : 2 ** (unitLength - prefix.length);
}

/** One address pool, and the part of it that no group has. */
export class FreeSpace {
  readonly pool: AddressPool;
  readonly prefixes: readonly Prefix[];
  readonly size: number;
  readonly #reserved: ReadonlySet<string>;
  #free: Prefix[] = [];
  /** Blocks that `cut` has passed over, since all that they could give ends in .0 or .255. */
  #lastResorts: Block[] = [];

  constructor(pool: AddressPool) {
    this.pool = pool;
    this.prefixes = pool.cidrs.map(parsePrefix);
    this.size = this.prefixes.reduce((sum, prefix) => sum + unitsIn(prefix, pool.unitLength), 0);
    this.#reserved = new Set(pool.reserved);
  }

  /** Takes the leases of every pool, since an edit may have moved addresses from one pool to another. */
  survey(leased: readonly Prefix[]): void {
    this.#lastResorts = [];
    this.#free = this.prefixes
      .flatMap((prefix) => subtract(prefix, leased))
      .filter((prefix) => unitsIn(prefix, this.pool.unitLength) >= Math.max(1, this.pool.sharing));
  }

  /** A block with at least one usable address that is no last resort, smaller as the pool runs out. */
  cut(groups: number, inUse: ReadonlySet<string>): Block | undefined {
    const { kind, name, unitLength } = this.pool;
    const left = this.#left();
    const units = Math.min(LARGEST_BLOCK, this.size / Math.max(FEWEST_BLOCKS, 4 * groups), left / groups);
    const length = unitLength - Math.floor(Math.log2(Math.max(1, units, this.pool.sharing)));
    for (;;) {
      const from = best(this.#free, (prefix) => [Math.max(0, prefix.length - length)]);
      if (!from) return undefined;
      const block = { ...from, length: Math.max(length, from.length) };
      this.#free.splice(this.#free.indexOf(from), 1, ...subtract(from, [block]));
      const lease = { kind, pool: name, cidr: formatPrefix(block), unitLength };
      const offer = this.#bestIn(block, inUse);
      if (offer === 'ordinary') return lease;
      if (offer === 'last resort') this.#lastResorts.push(lease);
    }
  }

  /** Whether a translated pool has too few public addresses left to give one to each group ahead of need. */
  isTight(groups: number): boolean {
    return this.pool.sharing > 1 && this.#left() / this.pool.sharing <= groups;
  }

  #left(): number {
    return this.#free.reduce((sum, prefix) => sum + unitsIn(prefix, this.pool.unitLength), 0);
  }

  /** For when `cut` has nothing left. */
  cutLastResort(): Block | undefined {
    return this.#lastResorts.pop();
  }

  #bestIn(block: Prefix, inUse: ReadonlySet<string>): 'ordinary' | 'last resort' | undefined {
    if (block.bits === 128)
      return block.length < this.pool.unitLength || !inUse.has(formatPrefix(block)) ? 'ordinary' : undefined;
    let found: 'last resort' | undefined;
    for (let address = Number(block.first); address < endOf(block); address++) {
      const text = formatIpv4(address);
      if (this.#reserved.has(text) || inUse.has(text)) continue;
      if (!isLastResort(address)) return 'ordinary';
      found = 'last resort';
    }
    return found;
  }
}
