import type { AddressKind, AddressWant, Block, CallIn, Leases, PoolUse } from '../../../proto/generated/index.ts';
import { contains, overlaps, type Prefix } from '../../../protocols/ip/prefix.ts';
import type { GroupAddresses } from '../group.ts';
import type { GroupSettings } from '../settings.ts';
import { ADDRESS_PATIENCE } from '../timing.ts';
import { addressText, parseAddress } from './address-text.ts';
import { LeasedBlock } from './leased-block.ts';

const TIDY_INTERVAL = 10_000;
/** With this much of its patience left, a login settles for an address that ends in .0 or .255. */
const LAST_RESORT_WINDOW = ADDRESS_PATIENCE / 2;

interface Waiter {
  readonly kind: AddressKind;
  readonly pool: string;
  readonly until: number;
  readonly resolve: (address: string | undefined) => void;
}

export interface AddressBookEvents {
  now(): number;
  /** `leases` or `returning` changed. */
  changed(): void;
  /** `wants` has something new. */
  wanting(): void;
}

/** A group's addresses: which blocks it holds, which addresses are taken, and what it asks for or gives back. */
export class AddressBook implements GroupAddresses {
  leases: Leases;
  /** Prefixes that are no longer handed out, until the balancer has taken them back. */
  returning: string[] = [];
  #returning: Prefix[] = [];
  #settings: GroupSettings;
  readonly #events: AddressBookEvents;
  #blocks: LeasedBlock[] = [];
  /** What sessions hold outside the blocks, since a block that covers it may yet come. */
  readonly #outside = new Map<string, Prefix>();
  #waiters: Waiter[] = [];
  #tidyAt: number;

  constructor(id: number, settings: GroupSettings, events: AddressBookEvents) {
    this.leases = { id, version: 0, blocks: [], excluded: [] };
    this.#settings = settings;
    this.#events = events;
    this.#tidyAt = events.now() + TIDY_INTERVAL;
  }

  /** Never a last resort, since the balancer may have better: `await` gives those. */
  take(kind: AddressKind, pool = '', wanted = ''): string | undefined {
    const home = wanted && this.isFree(wanted) ? this.#blockOf(parseAddress(wanted)) : undefined;
    if (home && serves(home, kind, pool)) {
      this.mark(kind, wanted);
      return wanted;
    }
    for (const block of this.#blocks) {
      if (block.ready === 0 || !serves(block, kind, pool)) continue;
      const address = block.take();
      if (block.ready === lowWater(block) - 1) this.#events.wanting();
      return address;
    }
    return undefined;
  }

  isFree(text: string): boolean {
    const address = parseAddress(text);
    return this.#blockOf(address)?.isFree(address) ?? false;
  }

  await(kind: AddressKind, pool = ''): Promise<string | undefined> {
    const address = this.take(kind, pool);
    const exists = this.#settings.pools.some((p) => p.kind === kind && (pool ? p.name === pool : !p.onRequest));
    if (address !== undefined || !exists) return Promise.resolve(address);
    this.#events.wanting();
    return new Promise((resolve) => {
      this.#waiters.push({ kind, pool, until: this.#events.now() + ADDRESS_PATIENCE, resolve });
    });
  }

  mark(_kind: AddressKind, text: string): boolean {
    const address = parseAddress(text);
    const block = this.#blockOf(address);
    if (block) block.hold(address);
    else this.#outside.set(text, address);
    // A static address may lie in a prefix that is on its way back, and so cannot count on the block's route.
    return block !== undefined && !this.#returning.some((prefix) => overlaps(prefix, address));
  }

  release(_kind: AddressKind, text: string): void {
    if (this.#outside.delete(text)) return;
    const address = parseAddress(text);
    this.#blockOf(address)?.release(address);
  }

  configure(settings: GroupSettings): void {
    this.#settings = settings;
    for (const block of this.#blocks) block.configure(settings);
  }

  /** Takes the balancer's word on the blocks. Returns the addresses in use that are no longer the group's. */
  lease(leases: Leases, returning: readonly string[] = this.returning): string[] {
    if (leases.version < this.leases.version) return [];
    const gone = new Map(this.#blocks.map((block) => [keyOf(block.lease), block]));
    const leaving = this.#returning;
    const added: LeasedBlock[] = [];
    this.leases = leases;
    this.#blocks = leases.blocks.map((lease) => {
      const block = gone.get(keyOf(lease)) ?? new LeasedBlock(lease, this.#settings);
      if (!gone.delete(keyOf(lease))) added.push(block);
      return block;
    });
    this.#bar(
      returning.filter((cidr) => {
        const prefix = parseAddress(cidr);
        return this.#blocks.some((block) => overlaps(block.prefix, prefix));
      }),
    );
    for (const block of added) this.#adopt(block);
    const lost: string[] = [];
    for (const address of [...gone.values()].flatMap((block) => block.held())) {
      const successor = this.#blockOf(address);
      if (successor) {
        successor.hold(address);
        continue;
      }
      const text = addressText(address);
      this.#outside.set(text, address);
      if (!leaving.some((prefix) => contains(prefix, address))) lost.push(text);
    }
    this.#events.changed();
    this.#serveWaiters();
    return lost;
  }

  /** Gives up spare addresses for a login that waits in another group. */
  callIn({ leaseVersion, kind, pool, count }: CallIn): void {
    if (leaseVersion !== this.leases.version || this.returning.length > 0 || this.#waiters.length > 0) return;
    const cidrs: string[] = [];
    const blocks = this.#blocks.filter((block) => block.lease.kind === kind && poolName(block) === pool);
    for (const block of blocks.toSorted((a, b) => a.used - b.used)) {
      if (count <= 0) break;
      const spare = block.spare(count);
      cidrs.push(...spare.cidrs);
      count -= spare.count;
    }
    this.#giveBack(cidrs);
  }

  tick(now: number): void {
    if (this.#waiters.length > 0) this.#serveWaiters();
    if (now < this.#tidyAt) return;
    this.#tidyAt = now + TIDY_INTERVAL;
    if (this.returning.length > 0) return;
    const idle = this.#blocks.findLast((block) => block.used === 0 && !this.#needs(block));
    if (idle) this.#giveBack([idle.lease.cidr]);
  }

  /** Answers every waiting login: the group is leaving this worker. */
  close(): void {
    for (const waiter of this.#waiters.splice(0)) waiter.resolve(undefined);
  }

  /** Whether a login could get every kind of address without waiting. */
  get stocked(): boolean {
    return this.#settings.pools.every(
      ({ kind, onRequest }) => onRequest || this.#blocks.some((block) => block.ready > 0 && serves(block, kind, '')),
    );
  }

  /** Whether a login would have to wait for a block of a translated pool. */
  get lacksPublicAddress(): boolean {
    return this.#settings.pools.some((pool) => pool.sharing && !pool.onRequest) && this.#ready('Ipv4', '') === 0;
  }

  wants(): AddressWant[] {
    const demands = new Map<string, AddressWant>();
    const demand = (kind: AddressKind, pool: string): AddressWant => {
      const found = demands.get(`${kind} ${pool}`) ?? { kind, pool, count: 0, urgent: false };
      demands.set(`${kind} ${pool}`, found);
      return found;
    };
    for (const pool of this.#settings.pools) if (!pool.onRequest) demand(pool.kind, '');
    for (const { pool, used } of this.#blocks) if (pool?.onRequest && used > 0) demand(pool.kind, pool.name);
    for (const waiter of this.#waiters) {
      const want = demand(waiter.kind, waiter.pool);
      want.count++;
      want.urgent = true;
    }
    for (const want of demands.values()) {
      const reserve = Math.max(1, ...this.#blocks.filter((b) => serves(b, want.kind, want.pool)).map(lowWater));
      if (!want.urgent && this.#ready(want.kind, want.pool) < reserve) want.count = 1;
    }
    return [...demands.values()].filter((want) => want.count > 0);
  }

  uses(): PoolUse[] {
    const uses = new Map<string, PoolUse>();
    for (const block of this.#blocks) {
      const { kind } = block.lease;
      const pool = poolName(block);
      const use = uses.get(`${kind} ${pool}`) ?? { kind, pool, used: 0, free: 0 };
      uses.set(`${kind} ${pool}`, use);
      use.used += block.used;
      use.free += block.pool ? block.free : block.size - block.used;
    }
    return [...uses.values()];
  }

  #blockOf(address: Prefix): LeasedBlock | undefined {
    return this.#blocks.find((block) => block.has(address));
  }

  /** Tells a new block which of its addresses sessions hold already. */
  #adopt(block: LeasedBlock): void {
    for (const [text, address] of this.#outside) {
      if (!block.has(address)) continue;
      block.hold(address);
      this.#outside.delete(text);
    }
  }

  #ready(kind: AddressKind, pool: string): number {
    return this.#blocks.reduce((sum, block) => sum + (serves(block, kind, pool) ? block.ready : 0), 0);
  }

  /** An empty block is kept only if the group would ask for another as soon as it was gone. */
  #needs(block: LeasedBlock): boolean {
    if (!block.pool || block.free === 0) return false;
    const { kind, name, onRequest } = block.pool;
    if (onRequest && !this.#blocks.some((other) => other.pool === block.pool && other.used > 0)) return false;
    return this.#ready(kind, onRequest ? name : '') - block.ready < block.size;
  }

  #giveBack(cidrs: string[]): void {
    if (cidrs.length === 0) return;
    this.#bar(cidrs);
    this.#events.changed();
  }

  #bar(returning: string[]): void {
    this.returning = returning;
    this.#returning = returning.map(parseAddress);
    const barred = [...this.#returning, ...this.leases.excluded.map(parseAddress)];
    for (const block of this.#blocks) block.bar(barred);
  }

  #serveWaiters(): void {
    const now = this.#events.now();
    this.#waiters = this.#waiters.filter((waiter) => {
      const address = this.take(waiter.kind, waiter.pool) ?? this.#lastResort(waiter, now);
      if (address === undefined && now < waiter.until) return true;
      waiter.resolve(address);
      return false;
    });
  }

  #lastResort({ kind, pool, until }: Waiter, now: number): string | undefined {
    if (until - now > LAST_RESORT_WINDOW) return undefined;
    return this.#blocks.find((block) => block.free > 0 && serves(block, kind, pool))?.take();
  }
}

function serves({ pool }: LeasedBlock, kind: AddressKind, name: string): boolean {
  return pool?.kind === kind && (name ? pool.name === name : !pool.onRequest);
}

function keyOf({ kind, cidr, unitLength }: Block): string {
  return `${kind} ${cidr} ${unitLength}`;
}

function poolName(block: LeasedBlock): string {
  return block.pool?.name ?? block.lease.pool;
}

/** With fewer free addresses than this, the next block is fetched. */
function lowWater(block: LeasedBlock): number {
  return Math.ceil(block.size / 2);
}
