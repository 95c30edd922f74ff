// One direction of every session: the array of `struct flow`, by slot.
import type { ForwardingEntry } from '../forwarder.ts';
import { CONSTANT, FLOW, FLOW_FLAG } from './layout.ts';

const PRIORITY_BITS = 0xf000;
const COST_OF_ONE_BIT_PER_SECOND = 8e9 * 2 ** CONSTANT.COST_SHIFT;
// In words, for the scans that visit every session several times a second.
const [FLOW_WORDS, BYTES, PACKETS] = [FLOW.sizeof >> 2, FLOW.bytes >> 2, FLOW.packets >> 2];

export type Counter = 'bytes' | 'packets';

export class Flows {
  readonly #view: DataView;
  readonly #words: Uint32Array;
  readonly #counters: BigUint64Array;

  constructor(memory: ArrayBuffer) {
    this.#view = new DataView(memory);
    this.#words = new Uint32Array(memory);
    this.#counters = new BigUint64Array(memory);
  }

  word(slot: number, offset: number): number {
    return this.#words[(slot * FLOW.sizeof + offset) / 4]!;
  }

  mac(slot: number): number {
    const at = slot * FLOW.sizeof + FLOW.mac;
    return this.#view.getUint32(at) * 0x10000 + this.#view.getUint16(at + 4);
  }

  count(slot: number, counter: Counter): number {
    const at = slot * FLOW_WORDS + (counter === 'bytes' ? BYTES : PACKETS);
    const low = this.#words[at]!;
    // Two words read apart could straddle a carry, but a BigInt is slow, so it is left for those that need it.
    return this.#words[at + 1] === 0 ? low : Number(this.#counters[at / 2]);
  }

  /** The low 32 bits of the packet count. */
  lowPackets(slot: number): number {
    return this.#words[slot * FLOW_WORDS + PACKETS]!;
  }

  add(slot: number, counter: Counter, amount: number): void {
    if (amount > 0) Atomics.add(this.#counters, (slot * FLOW.sizeof + FLOW[counter]) / 8, BigInt(Math.floor(amount)));
  }

  /** The key goes last: it is what makes the programs use the rest. */
  write(slot: number, key: number, entry: ForwardingEntry, ipv4: number, bitsPerSecond: number): void {
    const at = slot * FLOW.sizeof;
    const view = this.#view;
    view.setUint32(at + FLOW.mac, entry.mac / 0x10000);
    view.setUint16(at + FLOW.mac + 4, entry.mac % 0x10000);
    for (let tag = 0; tag < CONSTANT.MAX_TAGS; tag++) {
      // The priority of a subscriber's discovery frame is not its data's.
      view.setUint32(at + FLOW.tags + 4 * tag, (entry.vlans[tag] ?? 0) & ~PRIORITY_BITS);
    }
    view.setUint8(at + FLOW.tag_count, Math.min(entry.vlans.length, CONSTANT.MAX_TAGS));
    view.setUint8(
      at + FLOW.flags,
      (entry.threeCom ? FLOW_FLAG.FLOW_THREE_COM : 0) | (entry.magic === undefined ? 0 : FLOW_FLAG.FLOW_ECHO),
    );
    view.setUint16(at + FLOW.mtu, entry.mtu, true);
    const cost = bitsPerSecond && Math.min(0xffffffff, Math.ceil(COST_OF_ONE_BIT_PER_SECOND / bitsPerSecond));
    view.setUint32(at + FLOW.cost, cost, true);
    view.setUint32(at + FLOW.ipv4, ipv4, true);
    Atomics.store(this.#words, (at + FLOW.key) / 4, key);
  }

  /** Stops new packets. The rest stays readable for those in flight. */
  retire(slot: number): void {
    Atomics.store(this.#words, (slot * FLOW.sizeof + FLOW.key) / 4, 0);
  }

  clear(slot: number): void {
    this.#words.fill(0, (slot * FLOW.sizeof) / 4, ((slot + 1) * FLOW.sizeof) / 4);
  }
}
