// Frames that a port's driver refuses after XDP has redirected them; bpf/losses.bpf.c counts them.
import { closeSync, existsSync, mkdirSync, renameSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { getSystemErrorName } from 'node:util';
import { addon, buildFolder } from '../../native/addon.ts';
import type { Link } from '../../native/links.ts';
import { u32 } from '../../native/netlink.ts';
import type { BpfObject } from '../maps/bpf-object.ts';
import { keysOf } from '../maps/hash-map.ts';
import { REFUSALS } from '../maps/layout.ts';
import { queueShortage } from './drivers.ts';
import { NAMESPACE } from './node-lock.ts';

/** Of the last samples, one a second, so many must show a loss. A port that resets loses frames in one or two. */
const SAMPLES = { kept: 10, lossy: 3 };
const CAUSES: Record<string, string> = {
  EMSGSIZE: 'they are too long for it; raise its MTU',
  EOPNOTSUPP: 'its driver takes no such frames from XDP; set interfaces.xdpMode to Generic',
  ENETDOWN: 'it is down or resetting; see "dmesg"',
};
const QUEUE_FULL = 'its transmit queue was full; see whether the link is saturated or paused, or add a node';

/** Attaches the counting programs once for the node. Call with the node locked. Gives the reason if it cannot. */
export function traceLosses(object: BpfObject): string | undefined {
  const folder = join(object.pinFolder, 'tracepoints');
  if (existsSync(folder) && !object.madeMaps) return undefined;
  const draft = `${folder}-draft`;
  const descriptors: number[] = [];
  try {
    for (const path of [folder, draft]) rmSync(path, { recursive: true, force: true });
    const loaded = object.load(join(buildFolder, 'losses.bpf.o'));
    descriptors.push(...Object.values(loaded));
    mkdirSync(draft);
    for (const [name, program] of Object.entries(loaded).filter(([key]) => key.startsWith('bng_'))) {
      const link = addon().attachTracepoint(program);
      descriptors.push(link);
      addon().pin(join(draft, name), link);
    }
    renameSync(draft, folder);
    return undefined;
  } catch (error) {
    rmSync(draft, { recursive: true, force: true });
    const [reason] = (error as Error).message.split('\n');
    return `frames that a driver refuses are not counted (${reason}); that takes a kernel with BTF and tracepoints`;
  } finally {
    for (const fd of descriptors) closeSync(fd);
  }
}

interface Watched {
  port: Link;
  totals: number[];
  error: number;
  shortage?: string | undefined;
}

export class Refusals {
  readonly #map: number;
  readonly #namespace = statSync(NAMESPACE).ino;
  #watched = new Map<number, Watched>();

  constructor(object: BpfObject) {
    this.#map = object.fd.refusals;
  }

  /** `ports` are this worker's; `links` are all that exist. */
  watch(ports: readonly Link[], links: readonly Link[]): void {
    for (const key of keysOf(this.#map, 8)) {
      if (!links.some(({ index }) => key.equals(u32(this.#namespace, index)))) addon().mapDelete(this.#map, key);
    }
    for (const { index } of ports) {
      const [key, value] = [u32(this.#namespace, index), Buffer.alloc(REFUSALS.sizeof)];
      if (!addon().mapLookup(this.#map, key, value)) addon().mapUpdate(this.#map, key, value);
    }
    const known = this.#watched;
    this.#watched = new Map(
      ports.map((port) => [port.index, { totals: [], error: 0, ...known.get(port.index), port }]),
    );
    for (const watched of this.#watched.values()) watched.shortage = queueShortage(watched.port)?.text;
  }

  /** Call each second. */
  sample(): void {
    for (const [index, watched] of this.#watched) {
      const value = Buffer.alloc(REFUSALS.sizeof);
      addon().mapLookup(this.#map, u32(this.#namespace, index), value);
      watched.totals = [...watched.totals.slice(-SAMPLES.kept), Number(value.readBigUInt64LE(REFUSALS.frames))];
      watched.error = value.readUInt32LE(REFUSALS.error);
    }
  }

  problems(): string[] {
    return [...this.#watched.values()].flatMap(({ port, totals, error, shortage }) => {
      const lossy = totals.filter((total, at) => total > (totals[at - 1] ?? Infinity)).length;
      // A port without carrier has a line of its own.
      if (lossy < SAMPLES.lossy || !port.carrier) return [];
      const code = error ? getSystemErrorName(-error) : '';
      const cause = code
        ? (CAUSES[code] ?? `its driver says ${code}; ${shortage ?? 'set interfaces.xdpMode to Generic'}`)
        : QUEUE_FULL;
      return [`${port.name} refuses frames that XDP sends on it: ${cause}`];
    });
  }
}
