// The node's sessions, by slot. All that is needed to remove one is in the maps, so any worker can take over.
import { parseIpv4 } from '../../../protocols/ip/prefix.ts';
import type { ForwardingEntry } from '../forwarder.ts';
import type { BpfObject } from './bpf-object.ts';
import { isIpv6, parseCidr, trieKey, type Cidr } from './cidr.ts';
import { Directions } from './directions.ts';
import { DropSlots } from './drop-slots.ts';
import { CONSTANT, DETAIL, DIRECTION, KIND } from './layout.ts';
import { NatSlots } from './nat-slots.ts';
import type { NodeTable } from './node-table.ts';
import { PlanSlots } from './plan-slots.ts';
import { RouteHolders } from './route-holders.ts';
import { SessionIndex, homeSlot, hostIndexKey, prefixIndexKey, sessionIndexKey } from './session-index.ts';

export function sessionKey(group: number, sessionId: number): number {
  return group * 0x10000 + sessionId;
}

export function allInUse(capacity: number): string {
  return `this node's ${capacity} forwarding entries are in use; raise maxSessionsPerNode or add a node`;
}

const sessionTrieKey = (key: number): Buffer => trieKey({ words: [key], length: 32 }, KIND.KIND_SESSION);

function hostTrieKey(mac: number, vlanKey: number): Buffer {
  return trieKey({ words: [Math.floor(mac / 0x10000), mac % 0x10000, vlanKey], length: 96 }, KIND.KIND_HOST);
}

export class SlotTable {
  readonly uploads: Directions;
  readonly downloads: Directions;
  readonly nat: NatSlots;
  readonly drops: DropSlots;
  readonly #plans: PlanSlots;
  readonly #node: NodeTable;
  readonly #index: SessionIndex;
  readonly #holders: RouteHolders;
  readonly #details: DataView;
  readonly #tenants: Uint32Array;
  /** This worker's last reading of each slot's packet counts. */
  readonly #lastRead: Uint32Array;

  constructor(object: BpfObject, node: NodeTable) {
    this.uploads = new Directions(object.memory('uploads'));
    this.downloads = new Directions(object.memory('downloads'));
    this.#details = new DataView(object.memory('details'));
    this.#tenants = new Uint32Array(object.memory('tenants'), 0, object.capacity + 1);
    this.#lastRead = new Uint32Array(object.capacity + 1);
    this.#node = node;
    this.drops = new DropSlots(object);
    this.#plans = new PlanSlots(object);
    this.#index = new SessionIndex(object);
    this.#holders = new RouteHolders(object, this.#tenants);
    this.nat = new NatSlots(object, this.#details, this.#tenants);
    node.setSizes(object.capacity, this.#index.bits);
  }

  allocate(key: number): number {
    let slot = homeSlot(key, this.#tenants.length - 1);
    while (slot >= this.#tenants.length || Atomics.compareExchange(this.#tenants, slot, 0, key) !== 0) {
      slot = this.#nextFree();
    }
    this.#lastRead[slot] = 0;
    if (this.drops.has(slot)) this.drops.take(slot);
    this.uploads.clear(slot);
    this.downloads.clear(slot);
    for (let at = 0; at < DETAIL.sizeof; at += 4) this.#details.setUint32(slot * DETAIL.sizeof + at, 0);
    return slot;
  }

  write(slot: number, entry: ForwardingEntry): void {
    const key = this.#tenants[slot]!;
    const before = this.#indexKeys(slot);
    const ipv4 = entry.ipv4 ? parseIpv4(entry.ipv4) : 0;
    if (entry.nat) this.nat.bind(slot, entry.nat, ipv4);
    const forTrie: Buffer[] = [];
    const inline = this.#writePrefixes(slot, entry.prefixes ?? [], forTrie);
    this.#details.setUint32(slot * DETAIL.sizeof + DETAIL.magic, entry.magic ?? 0);
    if (entry.table) this.#details.setUint32(slot * DETAIL.sizeof + DETAIL.table, entry.table, true);
    const shaped = entry.shaped === true && entry.download > 0;
    const up = this.#plans.set(slot, 'upload', this.uploads.flags(slot), false, entry.uploadBurst);
    const down = this.#plans.set(slot, 'download', this.downloads.flags(slot), shaped, entry.downloadBurst);
    this.uploads.write(slot, key, entry, ipv4, entry.upload, up);
    this.downloads.write(slot, key, entry, ipv4, entry.download, down);
    // Old keys go first, since a new one may look just like an old one in the index.
    const after = this.#indexKeys(slot);
    for (const indexKey of before) if (!after.includes(indexKey)) this.#index.remove(indexKey, slot);
    if (!this.#index.add(sessionIndexKey(key), slot)) forTrie.push(sessionTrieKey(key));
    if (ipv4 && !this.#index.add(ipv4, slot)) forTrie.push(trieKey({ words: [ipv4], length: 32 }));
    const vlans = this.uploads.hostVlans(slot);
    if (vlans !== undefined) {
      this.#node.serveIpoe();
      if (!this.#index.add(hostIndexKey(entry.mac, vlans), slot)) forTrie.push(hostTrieKey(entry.mac, vlans));
    }
    for (const cidr of inline) {
      const indexKey = prefixIndexKey(cidr.words[0]!, cidr.words[1]!, cidr.length);
      if (!this.#node.indexLength(cidr.length) || !this.#index.add(indexKey, slot)) forTrie.push(trieKey(cidr));
    }
    const routes = entry.routes?.map(({ prefix, metric }) => ({ route: trieKey(parseCidr(prefix)), metric }));
    for (const { route } of routes ?? []) forTrie.push(route);
    this.#setTrieKeys(slot, forTrie);
    for (const { route, metric } of routes ?? []) this.#holders.add(route, slot, metric);
  }

  free(slot: number): void {
    this.uploads.retire(slot);
    this.downloads.retire(slot);
    for (const indexKey of this.#indexKeys(slot)) this.#index.remove(indexKey, slot);
    this.#setTrieKeys(slot, []);
    this.#plans.set(slot, 'upload', this.uploads.flags(slot), false, undefined);
    this.#plans.set(slot, 'download', this.downloads.flags(slot), false, undefined);
    Atomics.store(this.#tenants, slot, 0);
  }

  /** Takes back trie keys that another session with the same prefix had meanwhile, unless its metric is lower. */
  reassert(slot: number): void {
    const count = this.#trieKeyCount(slot);
    const keys = count > 0 ? this.#index.listed(slot, count) : [];
    const lost = keys.filter((key) => this.#index.inTrie(key) !== slot);
    if (lost.length > 0) this.#index.list(slot, 0, keys);
    for (const key of lost) this.#holders.elect(key, slot);
  }

  /** The slot of a session that another worker keeps, or zero. */
  find(key: number): number {
    for (const choice of [0, 1] as const) {
      const slot = this.#index.slotAt(sessionIndexKey(key), choice);
      if (slot && this.#tenants[slot] === key) return slot;
    }
    return this.#index.inTrie(sessionTrieKey(key));
  }

  sessionIdOf(slot: number): number {
    return this.#tenants[slot]! & 0xffff;
  }

  /** Slots by session ID. */
  slotsOf(group: number): Map<number, number> {
    const slots = new Map<number, number>();
    const tenants = this.#tenants;
    for (let slot = 1; slot < tenants.length; slot++) {
      const key = tenants[slot]!;
      if (key >>> 16 === group && key !== 0) slots.set(key & 0xffff, slot);
    }
    return slots;
  }

  used(): number {
    const tenants = this.#tenants;
    let used = 0;
    for (let slot = 1; slot < tenants.length; slot++) if (tenants[slot]) used++;
    return used;
  }

  /** Those of the slots whose counters have moved since this was last asked. */
  takeChanges(slots: Uint32Array): number[] {
    const { uploads, downloads } = this;
    const lastRead = this.#lastRead;
    const changed: number[] = [];
    for (let at = 0; at < slots.length; at++) {
      const slot = slots[at]!;
      const packets = (uploads.lowPackets(slot) + downloads.lowPackets(slot)) >>> 0;
      if (lastRead[slot] === packets) continue;
      lastRead[slot] = packets;
      changed.push(slot);
    }
    return changed;
  }

  #indexKeys(slot: number): number[] {
    const indexKeys = [sessionIndexKey(this.#tenants[slot]!)];
    const ipv4 = this.downloads.word(slot, DIRECTION.ipv4);
    if (ipv4) indexKeys.push(ipv4);
    const vlans = this.uploads.hostVlans(slot);
    if (vlans !== undefined) indexKeys.push(hostIndexKey(this.uploads.mac(slot), vlans));
    for (let position = 0; position < CONSTANT.INDEXED_PREFIXES; position++) {
      const length = this.#details.getUint8(slot * DETAIL.sizeof + DETAIL.lengths + position);
      const at = slot * DETAIL.sizeof + DETAIL.prefixes + 8 * position;
      if (length)
        indexKeys.push(
          prefixIndexKey(this.#details.getUint32(at + 4, true), this.#details.getUint32(at, true), length),
        );
    }
    return indexKeys;
  }

  #nextFree(): number {
    const tenants = this.#tenants;
    const ahead = tenants.indexOf(0, tenants[0]! + 1);
    const slot = ahead < 0 ? tenants.indexOf(0, 1) : ahead;
    if (slot < 0) throw new Error(allInUse(tenants.length - 1));
    return (tenants[0] = slot);
  }

  /** Gives the prefixes that fit into the session's own line. The rest are for the trie. */
  #writePrefixes(slot: number, prefixes: readonly string[], forTrie: Buffer[]): Cidr[] {
    const inline: Cidr[] = [];
    for (const text of prefixes) {
      const cidr = parseCidr(text);
      if (inline.length < CONSTANT.INDEXED_PREFIXES && isIpv6(cidr) && cidr.length > 0 && cidr.length <= 64)
        inline.push(cidr);
      else forTrie.push(trieKey(cidr));
    }
    const at = slot * DETAIL.sizeof;
    for (let position = 0; position < CONSTANT.INDEXED_PREFIXES; position++) {
      const cidr = inline[position];
      if (cidr) {
        this.#details.setUint32(at + DETAIL.prefixes + 8 * position, cidr.words[1]!, true);
        this.#details.setUint32(at + DETAIL.prefixes + 8 * position + 4, cidr.words[0]!, true);
      }
      this.#details.setUint8(at + DETAIL.lengths + position, cidr?.length ?? 0);
    }
    return inline;
  }

  #trieKeyCount(slot: number): number {
    return this.#details.getUint32(slot * DETAIL.sizeof + DETAIL.trie_keys, true);
  }

  #setTrieKeys(slot: number, keys: readonly Buffer[]): void {
    const count = this.#trieKeyCount(slot);
    if (count === 0 && keys.length === 0) return;
    const at = slot * DETAIL.sizeof + DETAIL.trie_keys;
    // If this worker dies or the list is full half-way, the count must still cover what was written.
    this.#details.setUint32(at, Math.max(count, keys.length), true);
    this.#index.list(slot, count, keys, (key) => this.#holders.remove(key, slot));
    this.#details.setUint32(at, keys.length, true);
  }
}
