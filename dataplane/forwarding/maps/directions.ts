// One direction of every session: the array of `struct direction`, by slot.
import { vlanKey } from '../../../protocols/ip/vlan.ts';
import type { ForwardingEntry } from '../forwarder.ts';
import { CONSTANT, DIRECTION, DIRECTION_FLAG } from './layout.ts';

const PRIORITY_BITS = 0xf000;
const COST_OF_ONE_BIT_PER_SECOND = 8e9 * 2 ** CONSTANT.COST_SHIFT;
// In words, for the scans that visit every session several times a second.
const [DIRECTION_WORDS, BYTES, PACKETS] = [DIRECTION.sizeof >> 2, DIRECTION.bytes >> 2, DIRECTION.packets >> 2];

export function costOf(bitsPerSecond: number): number {
  return bitsPerSecond && Math.min(0xffffffff, Math.ceil(COST_OF_ONE_BIT_PER_SECOND / bitsPerSecond));
}

export type Counter = 'bytes' | 'packets';

export class Directions {
  readonly #view: DataView;
  readonly #words: Uint32Array;
  readonly #counters: BigUint64Array;

  constructor(memory: ArrayBuffer) {
    this.#view = new DataView(memory);
    this.#words = new Uint32Array(memory);
    this.#counters = new BigUint64Array(memory);
  }

  word(slot: number, offset: number): number {
    return this.#words[(slot * DIRECTION.sizeof + offset) / 4]!;
  }

  flags(slot: number): number {
    return this.#view.getUint8(slot * DIRECTION.sizeof + DIRECTION.flags);
  }

  mac(slot: number): number {
    const at = slot * DIRECTION.sizeof + DIRECTION.mac;
    return this.#view.getUint32(at) * 0x10000 + this.#view.getUint16(at + 4);
  }

  /** Of an IPoE session, its VLAN IDs as one number. Undefined for any other. */
  hostVlans(slot: number): number | undefined {
    const at = slot * DIRECTION.sizeof;
    if (!(this.#view.getUint8(at + DIRECTION.flags) & DIRECTION_FLAG.DIRECTION_IPOE)) return undefined;
    return vlanKey([this.#view.getUint32(at + DIRECTION.tags), this.#view.getUint32(at + DIRECTION.tags + 4)]);
  }

  count(slot: number, counter: Counter): number {
    const at = slot * DIRECTION_WORDS + (counter === 'bytes' ? BYTES : PACKETS);
    const low = this.#words[at]!;
    // Two words read apart could straddle a carry, but a BigInt is slow, so it is left for those that need it.
    return this.#words[at + 1] === 0 ? low : Number(this.#counters[at / 2]);
  }

  /** A loop this tight lets the CPU wait for many slots' cache lines at once. */
  totalBytes(slots: Uint32Array): number {
    let total = 0;
    for (let at = 0; at < slots.length; at++) total += this.count(slots[at]!, 'bytes');
    return total;
  }

  /** The low 32 bits of the packet count. */
  lowPackets(slot: number): number {
    return this.#words[slot * DIRECTION_WORDS + PACKETS]!;
  }

  add(slot: number, counter: Counter, amount: number): void {
    if (amount > 0)
      Atomics.add(this.#counters, (slot * DIRECTION.sizeof + DIRECTION[counter]) / 8, BigInt(Math.floor(amount)));
  }

  /** The key goes last: it is what makes the programs use the rest. */
  write(
    slot: number,
    key: number,
    entry: ForwardingEntry,
    ipv4: number,
    bitsPerSecond: number,
    planFlags: number,
  ): void {
    const at = slot * DIRECTION.sizeof;
    const view = this.#view;
    view.setUint32(at + DIRECTION.mac, entry.mac / 0x10000);
    view.setUint16(at + DIRECTION.mac + 4, entry.mac % 0x10000);
    for (let tag = 0; tag < CONSTANT.MAX_TAGS; tag++) {
      // The priority of a subscriber's discovery frame is not its data's.
      view.setUint32(at + DIRECTION.tags + 4 * tag, (entry.vlans[tag] ?? 0) & ~PRIORITY_BITS);
    }
    view.setUint8(at + DIRECTION.tag_count, Math.min(entry.vlans.length, CONSTANT.MAX_TAGS));
    if (entry.filter) view.setUint32(at + DIRECTION.filter, entry.filter, true);
    view.setUint8(
      at + DIRECTION.flags,
      planFlags |
        (entry.filter ? DIRECTION_FLAG.DIRECTION_FILTERED : 0) |
        (entry.table ? DIRECTION_FLAG.DIRECTION_ROUTED : 0) |
        (entry.nat ? DIRECTION_FLAG.DIRECTION_NAT : 0) |
        (entry.ipoe ? DIRECTION_FLAG.DIRECTION_IPOE : 0) |
        (entry.threeCom ? DIRECTION_FLAG.DIRECTION_THREE_COM : 0) |
        (entry.magic === undefined ? 0 : DIRECTION_FLAG.DIRECTION_ECHO),
    );
    view.setUint16(at + DIRECTION.mtu, entry.mtu, true);
    view.setUint32(at + DIRECTION.cost, costOf(bitsPerSecond), true);
    view.setUint32(at + DIRECTION.ipv4, ipv4, true);
    Atomics.store(this.#words, (at + DIRECTION.key) / 4, key);
  }

  /** Stops new packets. The rest stays readable for those in flight. */
  retire(slot: number): void {
    Atomics.store(this.#words, (slot * DIRECTION.sizeof + DIRECTION.key) / 4, 0);
  }

  clear(slot: number): void {
    this.#words.fill(0, (slot * DIRECTION.sizeof) / 4, ((slot + 1) * DIRECTION.sizeof) / 4);
  }
}
