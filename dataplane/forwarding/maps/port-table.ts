// What the program may do on each interface; bpf/ports.h is the reading side.
import { u32 } from '../../native/netlink.ts';
import type { BpfObject } from './bpf-object.ts';
import { setEntries } from './hash-map.ts';
import { CONSTANT, NODE, PORT, SIDE_CONSTANT, VLAN_EXIT } from './layout.ts';

const VLAN_ID_MASK = 0x0fff;

export interface Port {
  readonly ifindex: number;
  readonly flags: number;
  readonly controlPriority: number;
  readonly mac: number;
}

/** A bond or a VLAN device, as seen from a port under it. Tags go from the outermost. */
export interface StackedPort {
  readonly lower: number;
  readonly tags: readonly number[];
  readonly port: Port;
}

/** How native XDP sends on a VLAN device. */
export interface VlanExit {
  readonly ifindex: number;
  readonly tags: readonly number[];
  readonly lowers: readonly number[];
}

export interface PortPlan {
  readonly ports: readonly Port[];
  readonly stacked: readonly StackedPort[];
  readonly exits: readonly VlanExit[];
  /** The uplinks that serve only the sessions with their VRF's table. */
  readonly vrfPorts: readonly { readonly ifindex: number; readonly table: number }[];
}

function portBytes(port: Port): Buffer {
  const bytes = Buffer.alloc(PORT.sizeof);
  bytes.writeUInt32LE(port.ifindex, PORT.ifindex);
  bytes[PORT.flags] = port.flags;
  bytes[PORT.control_priority] = port.controlPriority;
  bytes.writeUIntBE(port.mac, PORT.mac, 6);
  return bytes;
}

function exitBytes({ tags, lowers }: VlanExit): Buffer {
  const bytes = Buffer.alloc(VLAN_EXIT.sizeof);
  const used = lowers.slice(0, SIDE_CONSTANT.MAX_EXITS);
  u32(...used).copy(bytes, VLAN_EXIT.ifindexes);
  tags.forEach((tag, at) => bytes.writeUInt32BE(tag, VLAN_EXIT.tags + 4 * at));
  bytes[VLAN_EXIT.count] = used.length;
  bytes[VLAN_EXIT.tag_count] = tags.length;
  return bytes;
}

const vlanIds = (tags: readonly number[]): number => tags.reduce((ids, tag) => (ids << 12) | (tag & VLAN_ID_MASK), 0);

export class PortTable {
  readonly #object: BpfObject;
  readonly #node: Buffer;

  constructor(object: BpfObject) {
    this.#object = object;
    this.#node = Buffer.from(object.memory('nodes'));
  }

  set({ ports, stacked, exits, vrfPorts }: PortPlan): void {
    const { stacked_ports, vlan_exits, vrf_ports } = this.#object.fd;
    Buffer.concat(ports.map(portBytes), CONSTANT.MAX_PORTS * PORT.sizeof).copy(this.#node, NODE.ports);
    const arrivals = stacked.map(({ lower, tags, port }) => [u32(lower, vlanIds(tags)), portBytes(port)] as const);
    setEntries(stacked_ports, 8, arrivals);
    const departures = exits.map((exit) => [u32(exit.ifindex), exitBytes(exit)] as const);
    setEntries(vlan_exits, 4, departures);
    const tables = vrfPorts.map(({ ifindex, table }) => [u32(ifindex), u32(table)] as const);
    setEntries(vrf_ports, 4, tables);
  }
}
