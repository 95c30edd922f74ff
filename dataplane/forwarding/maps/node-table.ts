// The node's settings, its ports and its workers' seats.
import type { ServerConfig } from '../../../proto/generated/index.ts';
import { parseIpv4 } from '../../../protocols/ip/prefix.ts';
import type { BpfObject } from './bpf-object.ts';
import { isIpv6, parseCidr } from './cidr.ts';
import { CONSTANT, NODE, NODE_FLAG, PORT, SEAT } from './layout.ts';
import { tickIn } from './ticks.ts';

export interface Port {
  readonly ifindex: number;
  readonly flags: number;
  readonly controlPriority: number;
  readonly mac: number;
}

/** The interfaces that a worker uses, by index; zero for none. */
export interface Wiring {
  readonly access: number;
  readonly uplink: number;
  /** What the uplink's hook should do, as port flags. Zero needs no hook. */
  readonly uplinkFlags: number;
  readonly controlPriority: number;
}

const seatAt = (seat: number): number => NODE.seats + seat * SEAT.sizeof;

export class NodeTable {
  readonly #bytes: Buffer;
  // Whole words are stored at once, so that the programs never see half a value.
  readonly #words: Uint32Array;

  constructor(object: BpfObject) {
    const memory = object.memory('nodes');
    this.#bytes = Buffer.from(memory);
    this.#words = new Uint32Array(memory);
  }

  configure(server: ServerConfig): void {
    this.#markDenied(server.forwarding?.denyTo ?? []);
    this.#bytes.writeUInt32BE(server.macPrefix, NODE.mac_prefix);
    this.#words[NODE.gateway / 4] = server.ipv4?.gateway ? parseIpv4(server.ipv4.gateway) : 0;
    this.#words[NODE.flags / 4] =
      (server.forwarding?.clampMss ? NODE_FLAG.NODE_CLAMP_MSS : 0) |
      (server.forwarding?.upstream === 'Kernel' ? NODE_FLAG.NODE_KERNEL_UPSTREAM : 0);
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

  setPorts(ports: readonly Port[]): void {
    const table = Buffer.alloc(CONSTANT.MAX_PORTS * PORT.sizeof);
    ports.slice(0, CONSTANT.MAX_PORTS).forEach((port, index) => {
      const at = index * PORT.sizeof;
      table.writeUInt32LE(port.ifindex, at + PORT.ifindex);
      table[at + PORT.flags] = port.flags;
      table[at + PORT.control_priority] = port.controlPriority;
      table.writeUIntBE(port.mac, at + PORT.mac, 6);
    });
    table.copy(this.#bytes, NODE.ports);
  }

  takenSeats(): number[] {
    const seats: number[] = [];
    for (let seat = 1; seat < CONSTANT.MAX_SEATS; seat++) if (this.#bytes[seatAt(seat) + SEAT.taken]) seats.push(seat);
    return seats;
  }

  renew(seat: number, milliseconds: number): void {
    this.#words[(seatAt(seat) + SEAT.lease_until) / 4] = tickIn(milliseconds);
    this.#bytes[seatAt(seat) + SEAT.taken] = 1;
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
    return {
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
  }
}
