import type { AddressKind } from '../../../proto/generated/index.ts';
import { groupMac } from '../../../proto/agreed/group-mac.ts';
import type { ForwardingEntry, GroupForwarding, Route, SessionCounters } from '../../forwarding/forwarder.ts';
import type { Group, GroupAddresses } from '../../groups/group.ts';

export const MAC_PREFIX = 0x02b60000;

/** Each kind's free addresses, which a test may change. `lease` answers those who wait. */
export class FakeAddresses implements GroupAddresses {
  free: Record<AddressKind, string[]>;
  readonly held = new Set<string>();
  readonly #waiting: (() => void)[] = [];

  constructor(id: number) {
    this.free = {
      Ipv4: Array.from({ length: 4096 }, (_, n) => `100.${64 + id}.${n >> 8}.${n & 255}`),
      Ipv6: Array.from({ length: 16 }, (_, n) => `2001:db8:${id}:${n + 1}::/64`),
      Delegated: Array.from({ length: 16 }, (_, n) => `2001:db8:10${id}:${n + 1}00::/56`),
    };
  }

  isFree(address: string) {
    return Object.values(this.free).some((free) => free.includes(address));
  }

  take(kind: AddressKind, _pool?: string, wanted = '') {
    const [address] = this.free[kind].splice(Math.max(0, this.free[kind].indexOf(wanted)), 1);
    if (address) this.held.add(address);
    return address;
  }

  await(kind: AddressKind) {
    return new Promise<string | undefined>((resolve) => this.#waiting.push(() => resolve(this.take(kind))));
  }

  lease(kind: AddressKind, ...addresses: string[]) {
    this.free[kind].push(...addresses);
    for (const answer of this.#waiting.splice(0)) answer();
  }

  mark(kind: AddressKind, address: string) {
    this.held.add(address);
    this.free[kind] = this.free[kind].filter((free) => free !== address);
  }

  release(_kind: AddressKind, address: string) {
    this.held.delete(address);
  }
}

export class FakeGroup implements Group {
  readonly id: number;
  readonly mac: number;
  epoch = 2;
  owned = true;
  full = false;
  checkpoints = 0;
  /** Set to a list to hold the standby's receipts back. */
  receipts: ((stillOwned: boolean) => void)[] | undefined;
  readonly changes: number[] = [];
  readonly entries = new Map<number, ForwardingEntry>();
  readonly usage = new Map<number, SessionCounters>();
  readonly drops = new Map<number, Record<string, number>>();
  readonly routed: Route[] = [];
  readonly addresses: FakeAddresses;

  constructor(id: number) {
    this.id = id;
    this.mac = groupMac(MAC_PREFIX, id);
    this.addresses = new FakeAddresses(id);
  }

  readonly forwarding = {
    setSession: (entry) => {
      if (this.full) throw new Error('the node holds 8 sessions');
      this.entries.set(entry.sessionId, entry);
    },
    removeSession: (id) => void (this.entries.delete(id), this.usage.delete(id)),
    counters: (id) => this.usage.get(id) ?? { bytesIn: 0, bytesOut: 0, packetsIn: 0, packetsOut: 0 },
    lastActivity: () => 0,
    readCounters: () =>
      [...this.usage].flatMap(([id, use]) => [id, use.bytesIn, use.bytesOut, use.packetsIn, use.packetsOut]),
    droppers: () => [...this.drops.keys()],
    takeDrops: (id) => {
      const taken = this.drops.get(id) ?? {};
      this.drops.delete(id);
      return taken;
    },
    totalBytes: () => ({
      bytesIn: this.usage.values().reduce((sum, { bytesIn }) => sum + bytesIn, 0),
      bytesOut: this.usage.values().reduce((sum, { bytesOut }) => sum + bytesOut, 0),
    }),
    addRoute: (route) => void this.routed.push(route),
    removeRoute: (route) => void this.routed.splice(this.routed.indexOf(route), 1),
    stillOwned: () => this.owned,
  } satisfies Partial<GroupForwarding> as unknown as GroupForwarding;

  get routes() {
    return new Set(this.routed.map(({ prefix }) => prefix));
  }

  changed(sessionId: number) {
    this.changes.push(sessionId);
  }

  attachmentChanged() {}

  whenReplicated(_sessionId: number, then: (stillOwned: boolean) => void) {
    if (this.receipts) this.receipts.push(then);
    else then(true);
  }

  checkpoint() {
    this.checkpoints++;
  }
}
