// From a session ID, a host's MAC, an address or a prefix to a slot; bpf/sessions.h is the reading side. A key has two possible
// places in a flat array, which costs no system call. What fits neither goes into the kernel's trie.
import { addon } from '../../native/addon.ts';
import type { BpfObject } from './bpf-object.ts';
import { CONSTANT, TRIE_KEY } from './layout.ts';

const { RUN_BITS, SLOT_BITS, RUN_MULTIPLIER, SCATTER_MULTIPLIER, SESSION_SALT } = CONSTANT;
const RUN_MASK = (1 << RUN_BITS) - 1;
const SLOT_MASK = (1 << SLOT_BITS) - 1;

const entryOf = (indexKey: number, slot: number): number =>
  ((Math.imul(indexKey, RUN_MULTIPLIER) & ~SLOT_MASK) | slot) >>> 0;

/** The slot where the programs expect a session, and find it soonest. It may lie past the last. */
export function homeSlot(key: number, capacity: number): number {
  return 1 + Math.floor(((Math.imul(key >>> 16, RUN_MULTIPLIER) >>> 0) * capacity) / 2 ** 32) + (key & RUN_MASK);
}

export function sessionIndexKey(key: number): number {
  return (SESSION_SALT | ((key >>> 16) << RUN_BITS) | (key & RUN_MASK)) >>> 0;
}

export function hostIndexKey(mac: number, vlanKey: number): number {
  return (mac + Math.imul(((mac / 2 ** 32) << 16) ^ vlanKey, SCATTER_MULTIPLIER)) >>> 0;
}

/** For an IPv6 prefix of at most 64 bits, given as its first two words. */
export function prefixIndexKey(high: number, low: number, length: number): number {
  const shift = 64 - length;
  const upper = shift < 32 ? high >>> shift : 0;
  const lower = shift >= 32 ? high >>> (shift - 32) : (low >>> shift) | (shift && high << (32 - shift));
  return (lower + Math.imul(upper + length, SCATTER_MULTIPLIER)) >>> 0;
}

export class SessionIndex {
  readonly bits: number;
  readonly #words: Uint32Array;
  readonly #trie: number;
  readonly #lists: number;

  constructor(object: BpfObject) {
    this.#words = new Uint32Array(object.memory('session_index'));
    this.bits = Math.log2(this.#words.length);
    this.#trie = object.fd.trie;
    this.#lists = object.fd.trie_lists;
  }

  /** The slot in the key's first or second place, or zero. */
  slotAt(indexKey: number, choice: 0 | 1): number {
    const entry = this.#words[this.#place(indexKey, choice)]!;
    return entry === entryOf(indexKey, entry & SLOT_MASK) ? entry & SLOT_MASK : 0;
  }

  /** False if both places are another's. */
  add(indexKey: number, slot: number): boolean {
    if (this.slotAt(indexKey, 0) === slot || this.slotAt(indexKey, 1) === slot) return true;
    return this.#take(this.#place(indexKey, 0), indexKey, slot) || this.#take(this.#place(indexKey, 1), indexKey, slot);
  }

  remove(indexKey: number, slot: number): void {
    if (this.slotAt(indexKey, 0) === slot) Atomics.store(this.#words, this.#place(indexKey, 0), 0);
    if (this.slotAt(indexKey, 1) === slot) Atomics.store(this.#words, this.#place(indexKey, 1), 0);
  }

  inTrie(key: Buffer): number {
    const slot = new Uint32Array(1);
    addon().mapLookup(this.#trie, key, slot);
    return slot[0]!;
  }

  /** The slot's keys in the trie, of which it has at most `count`. */
  listed(slot: number, count: number): Buffer[] {
    const keys: Buffer[] = [];
    for (let position = 0; position < count; position++) {
      const key = Buffer.alloc(TRIE_KEY.sizeof);
      if (addon().mapLookup(this.#lists, Uint32Array.of(slot, position), key)) keys.push(key);
    }
    return keys;
  }

  /** Replaces the slot's `count` keys in the trie. A key that another slot has taken over is left to it. */
  list(slot: number, count: number, keys: readonly Buffer[], dropped?: (key: Buffer) => void): void {
    for (const old of this.listed(slot, count)) {
      if (keys.some((key) => key.equals(old))) continue;
      if (this.inTrie(old) === slot) addon().mapDelete(this.#trie, old);
      dropped?.(old);
    }
    for (let position = keys.length; position < count; position++) {
      addon().mapDelete(this.#lists, Uint32Array.of(slot, position));
    }
    keys.forEach((key, position) => {
      addon().mapUpdate(this.#lists, Uint32Array.of(slot, position), key);
      addon().mapUpdate(this.#trie, key, Uint32Array.of(slot));
    });
  }

  #place(indexKey: number, choice: 0 | 1): number {
    const shift = 32 - this.bits;
    if (choice) return Math.imul(indexKey, SCATTER_MULTIPLIER) >>> shift;
    const run = Math.imul(indexKey >>> RUN_BITS, RUN_MULTIPLIER) >>> shift;
    return (run + (indexKey & RUN_MASK)) & (-1 >>> shift);
  }

  #take(at: number, indexKey: number, slot: number): boolean {
    return Atomics.compareExchange(this.#words, at, 0, entryOf(indexKey, slot)) === 0;
  }
}
