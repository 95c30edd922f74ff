// What a session's slot has of NAT: its binding, and through that its mappings.
import type { NatBinding } from '../../../proto/generated/index.ts';
import type { NatUse } from '../forwarder.ts';
import type { BpfObject } from './bpf-object.ts';
import { DETAIL, NAT, NAT_HEADER } from './layout.ts';
import { addCells, clearCells, countCells, readCells } from './nat-cells.ts';
import { NatTables } from './nat-tables.ts';

export class NatSlots {
  readonly tables: NatTables;
  readonly #details: DataView;
  readonly #tenants: Uint32Array;

  constructor(object: BpfObject, details: DataView, tenants: Uint32Array) {
    this.tables = new NatTables(object);
    this.#details = details;
    this.#tenants = tenants;
  }

  /** Zero for a session that is not translated. */
  addressOf(slot: number): number {
    return this.#details.getUint32(slot * DETAIL.sizeof + DETAIL.nat_address, true);
  }

  /** A session's binding never changes. It starts with no mapping, whoever had its ports before. */
  bind(slot: number, binding: NatBinding, inside: number): void {
    if (this.addressOf(slot) !== 0) return;
    const { address, firstPort, ports } = binding;
    const table = this.tables.of(address);
    const header = new DataView(table.buffer);
    header.setUint32(NAT_HEADER.first_inside, inside - (firstPort - NAT.NAT_FIRST_PORT) / ports, true);
    header.setUint16(NAT_HEADER.ports, ports, true);
    header.setUint16(NAT_HEADER.group, this.#tenants[slot]! >>> 16, true);
    clearCells(table, binding);
    const at = slot * DETAIL.sizeof;
    this.#details.setUint16(at + DETAIL.nat_first_port, firstPort, true);
    this.#details.setUint16(at + DETAIL.nat_ports, ports, true);
    this.#details.setUint32(at + DETAIL.nat_address, address, true);
  }

  /** Whether its mappings have changed since this was last asked. */
  takeChange(slot: number): boolean {
    const at = slot * DETAIL.sizeof + DETAIL.nat_changed;
    if (this.#details.getUint8(at) === 0) return false;
    this.#details.setUint8(at, 0);
    return true;
  }

  read(slot: number): Buffer | undefined {
    const binding = this.#bindingOf(slot);
    return binding && readCells(this.tables.of(binding.address), binding);
  }

  use(slot: number): NatUse | undefined {
    const mappings = this.read(slot);
    if (!mappings) return undefined;
    const [tcp = 0, udp = 0, icmp = 0] = countCells(mappings);
    return { tcp, udp, icmp, refused: this.#details.getUint32(slot * DETAIL.sizeof + DETAIL.nat_refused, true) };
  }

  write(slot: number, mappings: Uint8Array, manner: 'replace' | 'add'): void {
    const binding = this.#bindingOf(slot);
    if (!binding) return;
    const table = this.tables.of(binding.address);
    if (manner === 'replace') clearCells(table, binding);
    addCells(table, binding, mappings);
  }

  sweep(): void {
    this.tables.sweep(() => {
      const used = new Set<number>();
      for (let slot = 1; slot < this.#tenants.length; slot++) if (this.#tenants[slot]) used.add(this.addressOf(slot));
      return used;
    });
  }

  #bindingOf(slot: number): NatBinding | undefined {
    const [address, at] = [this.addressOf(slot), slot * DETAIL.sizeof];
    if (address === 0) return undefined;
    const firstPort = this.#details.getUint16(at + DETAIL.nat_first_port, true);
    return { address, firstPort, ports: this.#details.getUint16(at + DETAIL.nat_ports, true) };
  }
}
