// The node's settings, its ports and its workers' seats.
import { randomInt } from 'node:crypto';
import { closeSync, existsSync } from 'node:fs';
import { join } from 'node:path';
import type { ServerConfig } from '../../../proto/generated/index.ts';
import { parseIpv4 } from '../../../protocols/ip/prefix.ts';
import { addon } from '../../native/addon.ts';
import { u32 } from '../../native/netlink.ts';
import type { BpfObject } from './bpf-object.ts';
import { GENERATION, SHARED_MAPS, pinName } from './catalogue.ts';
import { isIpv6, parseCidr } from './cidr.ts';
import { CONSTANT, NODE, NODE_FLAG, SEAT, SEAT_EXTRA, SERVICES, SIDE_CONSTANT } from './layout.ts';
import { tickIn } from './ticks.ts';

/** The interfaces that a worker uses, by index; zero for none. */
export interface Wiring {
  readonly access: number;
  readonly uplink: number;
  /** What the uplink's hook should do, as port flags. Zero needs no hook. */
  readonly uplinkFlags: number;
  readonly controlPriority: number;
  /** The other links of the uplink's multipath route. */
  readonly otherUplinks: readonly number[];
  /** Ports that keep their hooks though they are not in use. */
  readonly spareHooks: readonly number[];
  /** Whether the access port's packets are to be handed out to other cores. */
  readonly spreads: boolean;
}

const seatAt = (seat: number): number => NODE.seats + seat * SEAT.sizeof;

const extraAt = (seat: number): number => seat * SEAT_EXTRA.sizeof;
const TAG_BYTES = 8;

/** Those of the workers on a node, read before this worker has loaded anything. */
export function generationsIn(pinFolder: string): number[] {
  const path = join(pinFolder, pinName('nodes', SHARED_MAPS.nodes));
  if (!existsSync(path)) return [];
  const fd = addon().openPin(path);
  try {
    const bytes = new Uint8Array(addon().mapMemory(fd));
    const seats = Array.from({ length: CONSTANT.MAX_SEATS }, (_, seat) => bytes[seatAt(seat) + SEAT.generation] ?? 0);
    return seats.filter(Boolean);
  } finally {
    closeSync(fd);
  }
}

export class NodeTable {
  readonly #extras: Buffer;
  readonly #services: Uint32Array;
  readonly #bytes: Buffer;
  // Whole words are stored at once, so that the programs never see half a value.
  readonly #words: Uint32Array;

  constructor(object: BpfObject) {
    const memory = object.memory('nodes');
    this.#extras = Buffer.from(object.memory('seat_extras'));
    this.#services = new Uint32Array(object.memory('services'));
    this.#bytes = Buffer.from(memory);
    this.#words = new Uint32Array(memory);
  }

  configure(server: ServerConfig): void {
    if (server.ipoe) this.serveIpoe();
    if (server.forwarding?.download === 'Shape') {
      const keys = new BigUint64Array(this.#services.buffer);
      Atomics.compareExchange(keys, SERVICES.pacing_key / 8, 0n, BigInt(randomInt(1, 2 ** 40)));
    }
    this.#markDenied(server.forwarding?.denyTo ?? []);
    this.#bytes.writeUInt32BE(server.macPrefix, NODE.mac_prefix);
    this.#words[NODE.gateway / 4] = server.ipv4?.gateway ? parseIpv4(server.ipv4.gateway) : 0;
    this.#words[NODE.flags / 4] =
      (server.forwarding?.clampMss ? NODE_FLAG.NODE_CLAMP_MSS : 0) |
      (server.forwarding?.upstream === 'Kernel' ? NODE_FLAG.NODE_KERNEL_UPSTREAM : 0);
  }

  serveIpoe(): void {
    this.#services[SERVICES.ipoe / 4] ||= 1;
  }

  /** Spares most packets the look into the deny list. */
  #markDenied(cidrs: readonly string[]): void {
    const octets = Buffer.alloc(2 * 256);
    for (const cidr of cidrs.map(parseCidr)) {
      const first = (isIpv6(cidr) ? 256 : 0) + (cidr.words[0]! >>> 24);
      octets.fill(1, first, first + 2 ** Math.max(0, 8 - cidr.length));
    }
    octets.copy(this.#bytes, NODE.denied_octets);
  }

  setSizes(capacity: number, indexBits: number): void {
    this.#words[NODE.capacity / 4] = capacity;
    this.#words[NODE.index_shift / 4] = 32 - indexBits;
  }

  /** Has the programs look for IPv6 prefixes of this length in the index. False if too many lengths are in use. */
  indexLength(length: number): boolean {
    for (let at = NODE.lengths; at < NODE.lengths + CONSTANT.INDEXED_LENGTHS; at++) {
      const held = this.#bytes[at] || Atomics.compareExchange(this.#bytes, at, 0, length);
      if (held === 0 || held === length) return true;
    }
    return false;
  }

  takenSeats(): number[] {
    const seats: number[] = [];
    for (let seat = 1; seat < CONSTANT.MAX_SEATS; seat++) if (this.generationOf(seat)) seats.push(seat);
    return seats;
  }

  renew(seat: number, milliseconds: number): void {
    this.#words[(seatAt(seat) + SEAT.lease_until) / 4] = tickIn(milliseconds);
    this.#bytes[seatAt(seat) + SEAT.generation] = GENERATION;
  }

  generationOf(seat: number): number {
    return this.#bytes[seatAt(seat) + SEAT.generation]!;
  }

  /** Call before the seat's first renewal. */
  arrive(seat: number, programTag: string): void {
    this.#extras.fill(0, extraAt(seat), extraAt(seat + 1));
    this.#extras.write(programTag, extraAt(seat) + SEAT_EXTRA.program, TAG_BYTES, 'hex');
  }

  /** The tags of the programs that may be on the hooks; undefined if that is for a later release's workers to say. */
  rightfulPrograms(): string[] | undefined {
    const seats = this.takenSeats();
    if (seats.some((seat) => this.generationOf(seat) > GENERATION)) return undefined;
    return seats
      .filter((seat) => this.generationOf(seat) === GENERATION)
      .map((seat) => extraAt(seat) + SEAT_EXTRA.program)
      .map((at) => this.#extras.toString('hex', at, at + TAG_BYTES));
  }

  setTraced(seat: number, traced: boolean): void {
    this.#bytes[seatAt(seat) + SEAT.traced] = Number(traced);
  }

  leaseOf(seat: number): number {
    return this.#words[(seatAt(seat) + SEAT.lease_until) / 4]!;
  }

  lapsed(seat: number): boolean {
    return this.leaseOf(seat) <= tickIn(0);
  }

  vacate(seat: number): void {
    this.#bytes.fill(0, seatAt(seat), seatAt(seat + 1));
  }

  wiring(seat: number): Wiring {
    const at = seatAt(seat);
    const start = extraAt(seat);
    // The first generation leaves there what an earlier worker in its seat wrote.
    const extra = this.generationOf(seat) > 1 ? this.#extras.subarray(start) : Buffer.alloc(SEAT_EXTRA.sizeof);
    const list = (offset: number, length: number): number[] =>
      Array.from({ length }, (_, index) => extra.readUInt32LE(offset + 4 * index)).filter(Boolean);
    return {
      otherUplinks: list(SEAT_EXTRA.other_uplinks, SIDE_CONSTANT.MAX_OTHER_UPLINKS),
      spareHooks: list(SEAT_EXTRA.spare_hooks, SIDE_CONSTANT.MAX_SPARE_HOOKS),
      spreads: extra[SEAT_EXTRA.spreads] === 1,
      access: this.#words[(at + SEAT.access) / 4]!,
      uplink: this.#words[(at + SEAT.uplink) / 4]!,
      uplinkFlags: this.#bytes[at + SEAT.uplink_flags]!,
      controlPriority: this.#bytes[at + SEAT.control_priority]!,
    };
  }

  setWiring(seat: number, wiring: Wiring): void {
    const at = seatAt(seat);
    this.#words[(at + SEAT.access) / 4] = wiring.access;
    this.#words[(at + SEAT.uplink) / 4] = wiring.uplink;
    this.#bytes[at + SEAT.uplink_flags] = wiring.uplinkFlags;
    this.#bytes[at + SEAT.control_priority] = wiring.controlPriority;
    const list = (offset: number, length: number, ifindexes: readonly number[]): number =>
      Buffer.concat([u32(...ifindexes)], 4 * length).copy(this.#extras, extraAt(seat) + offset);
    list(SEAT_EXTRA.other_uplinks, SIDE_CONSTANT.MAX_OTHER_UPLINKS, wiring.otherUplinks);
    list(SEAT_EXTRA.spare_hooks, SIDE_CONSTANT.MAX_SPARE_HOOKS, wiring.spareHooks);
    this.#extras[extraAt(seat) + SEAT_EXTRA.spreads] = Number(wiring.spreads);
  }
}
