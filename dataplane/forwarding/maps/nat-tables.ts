// The node's NAT tables, one map for each public address in use. They are pinned, so that its workers share them.
import { closeSync, mkdirSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { getSystemErrorName } from 'node:util';
import { formatIpv4 } from '../../../protocols/ip/prefix.ts';
import { addon, errorCode } from '../../native/addon.ts';
import { factOf, type BpfObject } from './bpf-object.ts';
import { NAT_TABLE_BYTES } from './layout.ts';

interface OpenTable {
  readonly fd: number;
  readonly id: number;
  readonly words: Uint32Array;
  publishing: boolean;
}

export class NatTables {
  /** Why the kernel last refused a table. */
  refusal: string | undefined;
  readonly #outer: number;
  readonly #folder: string;
  readonly #open = new Map<number, OpenTable>();
  /** Those that no session had at the last sweep. */
  #idle = new Set<number>();

  constructor(object: BpfObject) {
    this.#outer = object.fd.nat_tables;
    this.#folder = join(object.pinFolder, 'nat');
  }

  /** The table's memory. The programs see a new one a moment later. Throws if it cannot be made. */
  of(address: number): Uint32Array {
    let table = this.#open.get(address);
    if (!table) {
      const fd = this.#openOrMake(address);
      const words = new Uint32Array(addon().mapMemory(fd));
      this.#open.set(address, (table = { fd, id: Number(factOf(fd, 'map_id')), words, publishing: false }));
      this.#publish(address, table);
    }
    return table.words;
  }

  /**
   * Frees the tables that none of the node's sessions has had for two sweeps. Another worker may take one up at that
   * very moment, so each also puts back those that it needs.
   */
  sweep(inUse: () => ReadonlySet<number>): void {
    const pinned = this.#pinned();
    if (pinned.size + this.#open.size === 0) return;
    const used = inUse();
    for (const [address, table] of this.#open) {
      if (used.has(address)) {
        if (!pinned.has(address)) this.#pin(address, table.fd);
        this.#publish(address, table);
      } else if (!table.publishing) this.#forget(address, table);
    }
    const idle = pinned.difference(used);
    for (const address of idle.intersection(this.#idle)) {
      rmSync(this.#pathOf(address), { force: true });
      void addon().innerMapSetSlowly(this.#outer, address | 0, -1);
    }
    this.#idle = idle;
  }

  close(): void {
    for (const [address, table] of this.#open) this.#forget(address, table);
  }

  #forget(address: number, { fd }: OpenTable): void {
    this.#open.delete(address);
    closeSync(fd);
  }

  #pathOf(address: number): string {
    return join(this.#folder, String(address));
  }

  #pinned(): Set<number> {
    try {
      return new Set(readdirSync(this.#folder).map(Number));
    } catch {
      return new Set();
    }
  }

  /** False if another worker was first. */
  #pin(address: number, fd: number): boolean {
    try {
      mkdirSync(this.#folder, { recursive: true });
      addon().pin(this.#pathOf(address), fd);
      return true;
    } catch (error) {
      if (errorCode(error) !== 'EEXIST') throw error;
      return false;
    }
  }

  #openOrMake(address: number): number {
    try {
      return addon().openPin(this.#pathOf(address));
    } catch (error) {
      if (errorCode(error) !== 'ENOENT') throw error;
    }
    let fd: number;
    try {
      fd = addon().arrayCreate('nat_table', NAT_TABLE_BYTES);
    } catch (cause) {
      throw new Error(this.#refused(address, (cause as Error).message), { cause });
    }
    if (this.#pin(address, fd)) return fd;
    closeSync(fd);
    return addon().openPin(this.#pathOf(address));
  }

  #publish(address: number, table: OpenTable): void {
    const id = new Uint32Array(1);
    addon().mapLookup(this.#outer, Uint32Array.of(address), id);
    if (id[0] === table.id || table.publishing) return;
    table.publishing = true;
    void addon()
      .innerMapSetSlowly(this.#outer, address | 0, table.fd)
      .then((result) => {
        table.publishing = false;
        if (result < 0) this.#refused(address, getSystemErrorName(result));
        else this.refusal = undefined;
      });
  }

  #refused(address: number, why: string): string {
    const advice = "raise the workers' memory limit, or add a node";
    return (this.refusal = `the kernel refused a NAT table for ${formatIpv4(address)} (${why}); ${advice}`);
  }
}
