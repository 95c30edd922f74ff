// This release's programs, loaded against the maps that the node's workers share.
import { closeSync, existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { addon, errorCode } from '../../native/addon.ts';
import { SHARED_MAPS, pinName, type MapName } from './catalogue.ts';
import { objectPath } from './layout.ts';

export type Descriptor =
  | MapName
  | 'own_seat'
  | 'foreign_buckets'
  | 'bng_forward'
  | 'bng_spread'
  | 'bng_slow_path'
  | 'bng_pace'
  | 'bng_veth_input'
  | 'bng_beacons'
  | 'bng_sessions'
  | 'bng_discovery';

/** A program's tag is a hash of its instructions. */
type Fact = 'max_entries' | 'map_id' | 'ifindex' | 'prog_tag';

/** What the kernel says of a map, a program or a link. */
export function factOf(fd: number, name: Fact): string {
  return new RegExp(`^${name}:\\s*(\\w+)`, 'm').exec(readFileSync(`/proc/self/fdinfo/${fd}`, 'utf8'))?.[1] ?? '';
}

export function pinnedFigure(path: string, name: Fact): number {
  const fd = addon().openPin(path);
  try {
    return Number(factOf(fd, name));
  } finally {
    closeSync(fd);
  }
}

export class BpfObject {
  readonly fd: Readonly<Record<Descriptor, number>>;
  /** How many sessions the maps hold. It was fixed by the first worker on the node. */
  readonly capacity: number;
  /** Whether it made any shared map, which the programs on the node's hooks then do not know. */
  readonly madeMaps: boolean;
  readonly pinFolder: string;
  readonly #pins: Record<string, string> = {};
  readonly #entries: Record<string, number> = {};

  constructor(pinFolder: string, wantedCapacity: number) {
    this.pinFolder = pinFolder;
    const sample = join(pinFolder, pinName('uploads', SHARED_MAPS.uploads));
    this.capacity = existsSync(sample) ? pinnedFigure(sample, 'max_entries') - 1 : wantedCapacity;
    for (const [name, map] of Object.entries(SHARED_MAPS)) {
      this.#pins[name] = join(pinFolder, pinName(name, map));
      if (map.entries) this.#entries[name] = map.entries(this.capacity);
    }
    this.madeMaps = !Object.values(this.#pins).every((pin) => existsSync(pin));
    try {
      this.fd = this.load(objectPath) as Record<Descriptor, number>;
    } catch (cause) {
      const advice =
        errorCode(cause) === 'EPERM'
          ? 'it needs root, or CAP_BPF, CAP_PERFMON and CAP_NET_ADMIN'
          : (cause as Error).message;
      throw new Error(`the kernel refused the forwarding program: ${advice}`, { cause });
    }
  }

  /** Loads an object file against the node's maps. The descriptors are the caller's to close. */
  load(path: string): Record<string, number> {
    return addon().loadObject(path, this.#pins, this.#entries);
  }

  memory(map: MapName): ArrayBuffer {
    return addon().mapMemory(this.fd[map]);
  }

  close(): void {
    for (const fd of Object.values(this.fd)) closeSync(fd);
  }
}
