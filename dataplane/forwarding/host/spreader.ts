// `interfaces.spread` on one node.
import { readFileSync } from 'node:fs';
import type { PoolConfig } from '../../../proto/generated/index.ts';
import type { Logger } from '../../../telemetry/log.ts';
import { listCores, parseCoreList, readCoreTimes } from '../../native/cores.ts';
import type { Link } from '../../native/links.ts';
import type { BpfObject } from '../maps/bpf-object.ts';
import { CoreQueues } from '../maps/core-queues.ts';
import { SIDE_CONSTANT } from '../maps/layout.ts';
import type { NodeTable } from '../maps/node-table.ts';
import { verdictByCore } from '../maps/verdicts.ts';
import type { InterfaceSetup } from './interface-setup.ts';
import { chooseCores, oneCoreIsBusy, type LoadSample } from './spread-choice.ts';

/** A packet costs the core that it is handed to more than it would have cost the one that received it. */
const LEAST_CORES_FOR_AUTO = 3;

/** The cores on the NIC's NUMA node; none if /sys does not say, or shows another namespace's interface. */
function coresNear({ name, index }: Link): number[] {
  try {
    const read = (file: string): string => readFileSync(`/sys/class/net/${name}/${file}`, 'latin1');
    return Number(read('ifindex')) === index ? parseCoreList(read('device/local_cpulist')) : [];
  } catch {
    return [];
  }
}

export class Spreader {
  readonly #object: BpfObject;
  readonly #node: NodeTable;
  readonly #log: Logger;
  readonly #queues: CoreQueues;
  #mode: PoolConfig['spread'] | undefined;
  /** For Auto. It stays set, since taking the work back would reorder packets, and the load will come again. */
  #needed = false;
  #last: LoadSample | undefined;

  constructor(object: BpfObject, node: NodeTable, log: Logger) {
    this.#object = object;
    this.#node = node;
    this.#log = log;
    this.#queues = new CoreQueues(object);
  }

  /** Those that packets are handed out to. */
  cores(): number[] {
    return this.#queues.cores();
  }

  wanted({ spread }: PoolConfig): boolean {
    // A new worker carries on what the node's others began.
    if (spread !== this.#mode) this.#needed = this.#mode === undefined && this.cores().length > 0;
    this.#mode = spread;
    return spread === 'Always' || (spread === 'Auto' && this.#needed);
  }

  /** Call each second. True when Auto has just found a core too busy. */
  watch(): boolean {
    if (this.#mode !== 'Auto' || this.#needed) return false;
    // Another worker has begun, and may leave.
    if (this.cores().length > 0) return (this.#needed = true);
    const viaKernel = verdictByCore(this.#object, 'upstream_to_kernel');
    const packets = verdictByCore(this.#object, 'upstream_redirected').map((count, core) => count + viaKernel[core]!);
    const last = this.#last;
    this.#last = { at: performance.now(), packets, times: readCoreTimes() };
    this.#needed = last !== undefined && oneCoreIsBusy(last, this.#last);
    if (this.#needed) this.#log.info('one core is busy with upstream packets');
    return this.#needed;
  }

  /** Call once the hooks are on. Throws with what to do if it is wanted and cannot be done. */
  apply(pool: PoolConfig, access: InterfaceSetup | undefined, uplinks: readonly InterfaceSetup[]): void {
    const node = this.#node;
    // A later release's workers put their own program on the cores.
    if (!node.rightfulPrograms()) return;
    if (!node.takenSeats().some((seat) => node.wiring(seat).spreads)) return this.#queues.use([]);
    if (!access || access.xdpMode === 'None' || !this.wanted(pool)) return;
    const refuse = (cause: string, advice: string): void => {
      const text = `the packets of ${access.name} are not spread over cores, since ${cause}; ${advice}`;
      if (pool.spread === 'Always') throw new Error(text);
      access.notes.push(text);
    };
    // Linux 6.12 runs a core's program on only the first of a batch of frames from a generic hook.
    if (access.xdpMode === 'Generic') return refuse('its XDP mode is generic', "use native XDP, or the kernel's RPS");
    const limit = Math.min(...uplinks.map(({ coreLimit }) => coreLimit));
    const online = listCores('online').filter((core) => core < limit);
    const near = access.stack.ports.flatMap(coresNear);
    const cores = chooseCores(online, listCores('isolated'), near, SIDE_CONSTANT.MAX_SPREAD_CORES);
    if (cores.length === 0) return refuse('only one can be used', 'set interfaces.spread to Auto');
    if (pool.spread === 'Auto' && cores.length < LEAST_CORES_FOR_AUTO) {
      return refuse('one other core would be no faster than the busy one', 'add cores or nodes');
    }
    // Pools with other ports must not fight over the list.
    const inUse = this.cores();
    const keep = inUse.length > 0 && inUse.every((core) => online.includes(core));
    try {
      this.#queues.use(keep ? inUse : cores);
    } catch (error) {
      return refuse(`the kernel made no queue for them (${(error as Error).message})`, 'see "dmesg"');
    }
    access.notes.push(`spread over ${this.cores().length} cores`);
  }
}
