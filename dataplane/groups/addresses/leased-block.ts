import { isLastResort } from '../../../proto/agreed/last-resort.ts';
import type { Block } from '../../../proto/generated/index.ts';
import { coverRange, endOf, formatPrefix, type Prefix } from '../../../protocols/ip/prefix.ts';
import { poolOf, reservedIn, type GroupSettings, type PoolShape } from '../settings.ts';
import { addressText, parseAddress } from './address-text.ts';

/** A set of a block's units: bit n stands for unit n. */
type Bitmap = bigint;

const bit = (unit: number): Bitmap => 1n << BigInt(unit);

function unitsOf(bitmap: Bitmap): number[] {
  const digits = bitmap.toString(2);
  const units: number[] = [];
  for (let unit = 0; unit < digits.length; unit++) if (digits[digits.length - 1 - unit] === '1') units.push(unit);
  return units;
}

/** One leased prefix. Its units, the addresses or prefixes that sessions get, are numbered from zero. */
export class LeasedBlock {
  readonly lease: Block;
  readonly prefix: Prefix;
  readonly size: number;
  /** Undefined once the pool has left the config: the block then only empties. */
  pool: PoolShape | undefined;
  used = 0;
  readonly #end: bigint;
  readonly #hostBits: bigint;
  readonly #all: Bitmap;
  #held: Bitmap = 0n;
  /** What the config lets it give. */
  #configured: Bitmap = 0n;
  #barred: Bitmap = 0n;
  /** Configured, and neither held nor barred. Oldest first, so that a released address rests as long as it can. */
  readonly #free = new Set<number>();
  /** Likewise, for those that end in .0 or .255. */
  readonly #lastResorts = new Set<number>();

  constructor(lease: Block, settings: GroupSettings) {
    this.lease = lease;
    this.prefix = parseAddress(lease.cidr);
    this.size = 2 ** (lease.unitLength - this.prefix.length);
    this.#end = endOf(this.prefix);
    this.#hostBits = BigInt(this.prefix.bits - lease.unitLength);
    this.#all = bit(this.size) - 1n;
    this.configure(settings);
  }

  get free(): number {
    return this.#free.size + this.#lastResorts.size;
  }

  /** The free units that are no last resort. */
  get ready(): number {
    return this.#free.size;
  }

  /** Whether this is one of its units. */
  has({ bits, first, length }: Prefix): boolean {
    const { prefix, lease } = this;
    return length === lease.unitLength && bits === prefix.bits && first >= prefix.first && first < this.#end;
  }

  isFree(address: Prefix): boolean {
    const unit = this.#unitAt(address.first);
    return this.#queueOf(unit).has(unit);
  }

  take(): string | undefined {
    const unit = (this.ready > 0 ? this.#free : this.#lastResorts).values().next().value;
    if (unit === undefined) return undefined;
    this.#hold(unit);
    return addressText(this.#addressOf(unit));
  }

  hold(address: Prefix): void {
    this.#hold(this.#unitAt(address.first));
  }

  release(address: Prefix): void {
    const unit = this.#unitAt(address.first);
    const mask = bit(unit);
    if (!(this.#held & mask)) return;
    this.#held ^= mask;
    this.used--;
    if (this.#configured & mask & ~this.#barred) this.#queueOf(unit).add(unit);
  }

  held(): Prefix[] {
    return unitsOf(this.#held).map((unit) => this.#addressOf(unit));
  }

  configure(settings: GroupSettings): void {
    const { lease, prefix } = this;
    this.pool = poolOf(settings, lease.kind, prefix.first, this.#end, lease.unitLength);
    let configured = this.pool ? this.#all : 0n;
    if (this.pool && prefix.bits === 32) {
      const first = Number(prefix.first);
      for (const address of reservedIn(this.pool, first, first + this.size)) configured &= ~bit(address - first);
    }
    this.#restrict(configured, this.#barred);
  }

  /** Stops giving out what overlaps these prefixes, in place of those named before. */
  bar(prefixes: readonly Prefix[]): void {
    let barred = 0n;
    for (const prefix of prefixes) {
      if (prefix.bits !== this.prefix.bits || prefix.first >= this.#end) continue;
      const end = endOf(prefix);
      if (end <= this.prefix.first) continue;
      const from = Math.max(0, this.#unitAt(prefix.first));
      const to = Math.min(this.size, this.#unitAt(end - 1n) + 1);
      barred |= bit(to) - bit(from);
    }
    this.#restrict(this.#configured, barred);
  }

  /** The last units that could be given back, `most` at most, and the fewest prefixes that cover them. */
  spare(most: number): { count: number; cidrs: string[] } {
    const sharing = this.pool?.sharing ?? 0;
    const units =
      sharing > 1
        ? this.#idleRuns(sharing).slice(-Math.ceil(most / sharing) * sharing)
        : unitsOf((this.pool ? this.#configured & ~this.#barred : this.#all) & ~this.#held).slice(-most);
    const runs: { from: number; to: number }[] = [];
    for (const unit of units) {
      const last = runs.at(-1);
      if (last?.to === unit) last.to++;
      else runs.push({ from: unit, to: unit + 1 });
    }
    const cover = runs.flatMap(({ from, to }) =>
      coverRange(this.prefix.bits, this.#addressOf(from).first, this.#addressOf(to).first),
    );
    return { count: units.length, cidrs: cover.map(formatPrefix) };
  }

  /** The units whose public address nobody uses. */
  #idleRuns(sharing: number): number[] {
    const run = bit(sharing) - 1n;
    return unitsOf(this.#all).filter((unit) => !((this.#held >> BigInt(unit - (unit % sharing))) & run));
  }

  #queueOf(unit: number): Set<number> {
    const { bits, first } = this.prefix;
    return bits === 32 && isLastResort(Number(first) + unit) ? this.#lastResorts : this.#free;
  }

  #unitAt(address: bigint): number {
    return Number((address - this.prefix.first) >> this.#hostBits);
  }

  #addressOf(unit: number): Prefix {
    const { bits, first } = this.prefix;
    return { bits, first: first + (BigInt(unit) << this.#hostBits), length: this.lease.unitLength };
  }

  #hold(unit: number): void {
    const mask = bit(unit);
    if (this.#held & mask) return;
    this.#held |= mask;
    this.used++;
    this.#queueOf(unit).delete(unit);
  }

  /** Touches only the units that the change concerns. */
  #restrict(configured: Bitmap, barred: Bitmap): void {
    const before = this.#configured & ~this.#barred;
    const after = configured & ~barred;
    this.#configured = configured;
    this.#barred = barred;
    if (before === after) return;
    for (const unit of unitsOf(before & ~after)) this.#queueOf(unit).delete(unit);
    for (const unit of unitsOf(after & ~before & ~this.#held)) this.#queueOf(unit).add(unit);
  }
}
