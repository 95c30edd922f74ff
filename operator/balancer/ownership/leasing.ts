import type { AddressPool, AddressWant, Block, CallIn, Leases, PoolUse } from '../../../proto/generated/index.ts';
import { contains, formatPrefix, overlaps, parsePrefix, subtract, type Prefix } from '../../../protocols/ip/prefix.ts';
import type { GroupRecord, Quarantine } from '../store.ts';
import type { Claimed } from './census.ts';
import { FreeSpace, prefixOf, unitsIn } from './free-space.ts';
import { blocksOf, type Ledger } from './ledger.ts';

const MOST_BLOCKS_AT_ONCE = 16;
/** After a call-in, returned addresses are kept this long for logins that wait, not for stock. */
const SCARCITY_MS = 5000;

/** Leases address blocks to groups and takes them back. No address is ever in two records. */
export class Leasing {
  spaces: readonly FreeSpace[] = [];
  readonly #ledger: Ledger;
  #surveyed = -1;
  readonly #scarceUntil = new Map<string, number>();
  #statics = new Map<string, Prefix | undefined>();
  #staticsInPools: { text: string; prefix: Prefix }[] = [];
  #leases = new WeakMap<GroupRecord, Leases>();
  #homes = new WeakMap<Block, FreeSpace | undefined>();

  constructor(ledger: Ledger) {
    this.#ledger = ledger;
  }

  configure(pools: readonly AddressPool[]): void {
    this.spaces = pools.map((pool) => new FreeSpace(pool));
    this.#homes = new WeakMap();
    this.#surveyed = -1;
    const statics = [...this.#statics.keys()];
    this.#statics.clear();
    this.exclude(statics);
  }

  /** Notes the static addresses in use, which a block's holder must not hand out. */
  exclude(addresses: readonly string[]): void {
    const before = this.#statics;
    if (addresses.length === before.size && addresses.every((address) => before.has(address))) return;
    const inPools = (address: string): Prefix | undefined => {
      const prefix = parsePrefix(address);
      return this.spaces.some((space) => space.prefixes.some((own) => overlaps(own, prefix))) ? prefix : undefined;
    };
    this.#statics = new Map(addresses.map((text) => [text, before.has(text) ? before.get(text) : inPools(text)]));
    this.#staticsInPools = [...this.#statics].flatMap(([text, prefix]) => (prefix ? [{ text, prefix }] : []));
    this.#leases = new WeakMap();
    // A block that was passed over for its static addresses may be of use again.
    this.#surveyed = -1;
  }

  /** The pool that has the block now, which an edit may have renamed or removed. */
  homeOf(block: Block): FreeSpace | undefined {
    if (!this.#homes.has(block)) {
      const isHome = ({ prefixes }: FreeSpace): boolean => prefixes.some((prefix) => contains(prefix, prefixOf(block)));
      this.#homes.set(block, this.spaces.find(isHome));
    }
    return this.#homes.get(block);
  }

  leasesOf(record: GroupRecord): Leases {
    const leases = this.#leases.get(record) ?? {
      id: record.id,
      version: record.leaseVersion,
      blocks: [...record.blocks],
      excluded: this.#staticsInPools
        .filter(({ prefix }) => record.blocks.some((block) => overlaps(prefixOf(block), prefix)))
        .map(({ text }) => text),
    };
    this.#leases.set(record, leases);
    return leases;
  }

  /** Whether any of these blocks is in a record. */
  anyLeased(blocks: readonly Block[]): boolean {
    return this.#leased().some((leased) => blocks.some((block) => overlaps(leased, prefixOf(block))));
  }

  /** Serves what connected owners have asked for and given back. Returns what must be called in from others. */
  plan(holdings: readonly Claimed[], now: number): CallIn[] {
    const current = holdings.filter(({ record, claim }) => claim.group.leaseVersion === record.leaseVersion);
    const unmet: AddressWant[] = [];
    const waiting = ({ claim }: Claimed): number => Number(claim.group.wants.some((want) => want.urgent));
    for (const { record: known, claim } of current.toSorted((a, b) => waiting(b) - waiting(a))) {
      const { returning, wants, uses } = claim.group;
      const record = this.#ledger.editable(known.id);
      if (record?.leaseVersion !== known.leaseVersion || returning.length + wants.length === 0) continue;
      const holes = returning.map(parsePrefix);
      const blocks = record.blocks.flatMap((block) => without(block, holes));
      let changed = returning.length > 0;
      for (const want of wants) {
        if (!want.urgent && (claim.member.draining || now < (this.#scarceUntil.get(want.kind) ?? 0))) continue;
        const cut = this.#cut(want, holdings.length);
        if (want.urgent && cut.length === 0) cut.push(...this.#cutLastResorts(want, uses));
        if (want.urgent && cut.length === 0) unmet.push(want);
        blocks.push(...cut);
        changed ||= cut.length > 0;
      }
      if (!changed) continue;
      // The free lists already lack what was cut, and what was returned is not free until it is written.
      const upToDate = this.#surveyed === this.#ledger.revision;
      this.#ledger.put({ ...record, leaseVersion: record.leaseVersion + 1, blocks });
      if (upToDate) this.#surveyed = this.#ledger.revision;
    }
    this.#endQuarantines(now);
    return this.#callIn(unmet, current, now);
  }

  #quarantines(): (GroupRecord & { quarantine: Quarantine })[] {
    return [...this.#ledger.durable.values()]
      .flatMap(({ id, quarantine }) => (quarantine && this.#ledger.editable(id)) ?? [])
      .flatMap((record) => (record.quarantine ? { ...record, quarantine: record.quarantine } : []));
  }

  #endQuarantines(now: number): void {
    for (const { quarantine, ...record } of this.#quarantines()) if (now >= quarantine.until) this.#ledger.put(record);
  }

  /** Frees blocks of lost groups, the longest lost first, for logins that nothing else can serve. */
  #breakQuarantine(want: AddressWant): void {
    const prefixes = this.#sources(want).flatMap((space) => space.prefixes);
    let missing = want.count;
    for (const record of this.#quarantines().toSorted((a, b) => a.quarantine.until - b.quarantine.until)) {
      const blocks = record.quarantine.blocks.filter((block) => {
        if (missing <= 0 || !prefixes.some((prefix) => overlaps(prefix, prefixOf(block)))) return true;
        missing -= unitsIn(prefixOf(block), block.unitLength);
        return false;
      });
      if (blocks.length === record.quarantine.blocks.length) continue;
      this.#ledger.put({ ...record, quarantine: { ...record.quarantine, blocks } });
    }
  }

  #leased(): Prefix[] {
    return [...this.#ledger.versions()].flatMap(blocksOf).map(prefixOf);
  }

  #sources({ kind, pool: name }: AddressWant): FreeSpace[] {
    return this.spaces.filter(({ pool }) => pool.kind === kind && (name ? pool.name === name : !pool.onRequest));
  }

  #cut(want: AddressWant, groups: number): Block[] {
    if (this.#surveyed !== this.#ledger.revision) {
      const leased = this.#leased();
      for (const space of this.spaces) space.survey(leased);
      this.#surveyed = this.#ledger.revision;
    }
    const inUse = new Set(this.#staticsInPools.map(({ text }) => text));
    const blocks: Block[] = [];
    let missing = want.count;
    for (const space of this.#sources(want)) {
      if (!want.urgent && space.isTight(groups)) continue;
      while (missing > 0 && blocks.length < MOST_BLOCKS_AT_ONCE) {
        const block = space.cut(groups, inUse);
        if (!block) break;
        blocks.push(block);
        missing -= unitsIn(prefixOf(block), block.unitLength);
      }
    }
    return blocks;
  }

  /** One for each waiting login. What is free in a group whose logins wait is a last resort already. */
  #cutLastResorts(want: AddressWant, uses: readonly PoolUse[]): Block[] {
    const sources = this.#sources(want);
    const held = uses.filter((use) => use.kind === want.kind && sources.some(({ pool }) => pool.name === use.pool));
    const missing = want.count - held.reduce((sum, use) => sum + use.free, 0);
    const blocks: Block[] = [];
    for (const space of sources) {
      for (let block; blocks.length < missing && (block = space.cutLastResort());) blocks.push(block);
    }
    return blocks;
  }

  #callIn(unmet: readonly AddressWant[], holdings: readonly Claimed[], now: number): CallIn[] {
    const calls: CallIn[] = [];
    for (const want of unmet) {
      this.#scarceUntil.set(want.kind, now + SCARCITY_MS);
      const names = new Set(this.#sources(want).map(({ pool }) => pool.name));
      const retired = (name: string): boolean =>
        !this.spaces.some(({ pool }) => pool.kind === want.kind && pool.name === name);
      const spare = holdings
        .filter(({ record }) => !calls.some((call) => call.id === record.id))
        .filter(({ claim }) => !claim.group.wants.some(({ urgent }) => urgent))
        .flatMap(({ claim: { group } }) => group.uses.map((use) => ({ group, use })))
        .filter(({ use }) => use.kind === want.kind && use.free > 0 && (names.has(use.pool) || retired(use.pool)))
        .toSorted((a, b) => b.use.free - a.use.free);
      let missing = want.count;
      for (const { group, use } of spare) {
        if (missing <= 0) break;
        const count = Math.min(use.free, Math.max(missing, Math.ceil(use.free / 2)));
        calls.push({ id: group.id, leaseVersion: group.leaseVersion, kind: use.kind, pool: use.pool, count });
        if (names.has(use.pool)) missing -= count;
      }
      const noneSpare = !holdings.some(({ claim }) =>
        claim.group.uses.some((use) => use.kind === want.kind && use.free > 0 && names.has(use.pool)),
      );
      if (noneSpare && !this.#ledger.busy) this.#breakQuarantine(want);
    }
    return calls;
  }
}

function without(block: Block, holes: readonly Prefix[]): Block[] {
  if (!holes.some((hole) => overlaps(hole, prefixOf(block)))) return [block];
  return subtract(prefixOf(block), holes).map((prefix) => ({ ...block, cidr: formatPrefix(prefix) }));
}
