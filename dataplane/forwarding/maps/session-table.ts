// The node's sessions, by slot. All that is needed to remove one is in the maps, so any worker can take over.
import { parseIpv4 } from '../../../protocols/ip/prefix.ts';
import type { ForwardingEntry } from '../forwarder.ts';
import type { BpfObject } from './bpf-object.ts';
import { isIpv6, parseCidr, trieKey, type Cidr } from './cidr.ts';
import { Flows } from './flows.ts';
import { CONSTANT, DETAIL, FLOW, KIND } from './layout.ts';
import type { NodeTable } from './node-table.ts';
import { SessionIndex, homeSlot, prefixHint, sessionHint } from './session-index.ts';

export function sessionKey(group: number, sessionId: number): number {
  return group * 0x10000 + sessionId;
}

export function allInUse(capacity: number): string {
  return `this node's ${capacity} forwarding entries are in use; raise maxSessionsPerNode or add a node`;
}

const sessionTrieKey = (key: number): Buffer => trieKey({ words: [key], length: 32 }, KIND.KIND_SESSION);

export class SessionTable {
  readonly uploads: Flows;
  readonly downloads: Flows;
  readonly #node: NodeTable;
  readonly #index: SessionIndex;
  readonly #details: DataView;
  readonly #tenants: Uint32Array;
  /** This worker's last reading of each slot's packet counts. */
  readonly #lastRead: Uint32Array;

  constructor(object: BpfObject, node: NodeTable) {
    this.uploads = new Flows(object.memory('uploads'));
    this.downloads = new Flows(object.memory('downloads'));
    this.#details = new DataView(object.memory('details'));
    this.#tenants = new Uint32Array(object.memory('tenants'), 0, object.capacity + 1);
    this.#lastRead = new Uint32Array(object.capacity + 1);
    this.#node = node;
    this.#index = new SessionIndex(object);
    node.setSizes(object.capacity, this.#index.bits);
  }

  allocate(key: number): number {
    let slot = homeSlot(key, this.#tenants.length - 1);
    while (slot >= this.#tenants.length || Atomics.compareExchange(this.#tenants, slot, 0, key) !== 0) {
      slot = this.#nextFree();
    }
    this.#lastRead[slot] = 0;
    this.uploads.clear(slot);
    this.downloads.clear(slot);
    for (let at = 0; at < DETAIL.sizeof; at += 4) this.#details.setUint32(slot * DETAIL.sizeof + at, 0);
    return slot;
  }

  write(slot: number, entry: ForwardingEntry): void {
    const key = this.#tenants[slot]!;
    const before = this.#hints(slot);
    const ipv4 = entry.ipv4 ? parseIpv4(entry.ipv4) : 0;
    const forTrie: Buffer[] = [];
    const inline = this.#writePrefixes(slot, entry.prefixes ?? [], forTrie);
    this.#details.setUint32(slot * DETAIL.sizeof + DETAIL.magic, entry.magic ?? 0);
    this.uploads.write(slot, key, entry, ipv4, entry.upload);
    this.downloads.write(slot, key, entry, ipv4, entry.download);
    // Old hints go first, since a new one may look just like an old one in the index.
    const after = this.#hints(slot);
    for (const hint of before) if (!after.includes(hint)) this.#index.remove(hint, slot);
    if (!this.#index.add(sessionHint(key), slot)) forTrie.push(sessionTrieKey(key));
    if (ipv4 && !this.#index.add(ipv4, slot)) forTrie.push(trieKey({ words: [ipv4], length: 32 }));
    for (const cidr of inline) {
      const hint = prefixHint(cidr.words[0]!, cidr.words[1]!, cidr.length);
      if (!this.#node.indexLength(cidr.length) || !this.#index.add(hint, slot)) forTrie.push(trieKey(cidr));
    }
    this.#setTrieKeys(slot, forTrie);
  }

  free(slot: number): void {
    this.uploads.retire(slot);
    this.downloads.retire(slot);
    for (const hint of this.#hints(slot)) this.#index.remove(hint, slot);
    this.#setTrieKeys(slot, []);
    Atomics.store(this.#tenants, slot, 0);
  }

  /** Takes back trie keys that another session with the same prefix had meanwhile. */
  reassert(slot: number): void {
    const count = this.#trieKeyCount(slot);
    if (count > 0) this.#index.list(slot, 0, this.#index.listed(slot, count));
  }

  /** The slot of a session that another worker keeps, or zero. */
  find(key: number): number {
    for (const choice of [0, 1] as const) {
      const slot = this.#index.hinted(sessionHint(key), choice);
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

  /** Whether the slot's counters have moved since this was last asked. */
  takeChange(slot: number): boolean {
    const packets = (this.uploads.lowPackets(slot) + this.downloads.lowPackets(slot)) >>> 0;
    if (this.#lastRead[slot] === packets) return false;
    this.#lastRead[slot] = packets;
    return true;
  }

  #hints(slot: number): number[] {
    const hints = [sessionHint(this.#tenants[slot]!)];
    const ipv4 = this.downloads.word(slot, FLOW.ipv4);
    if (ipv4) hints.push(ipv4);
    for (let position = 0; position < CONSTANT.INDEXED_PREFIXES; position++) {
      const length = this.#details.getUint8(slot * DETAIL.sizeof + DETAIL.lengths + position);
      const at = slot * DETAIL.sizeof + DETAIL.prefixes + 8 * position;
      if (length)
        hints.push(prefixHint(this.#details.getUint32(at + 4, true), this.#details.getUint32(at, true), length));
    }
    return hints;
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
    this.#index.list(slot, count, keys);
    this.#details.setUint32(at, keys.length, true);
  }
}
