// This release's programs, loaded against the maps that the node's workers share.
import { closeSync, existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { addon, errorCode } from '../../native/addon.ts';
import { objectPath } from './layout.ts';

export type Descriptor =
  | 'nodes'
  | 'groups'
  | 'uploads'
  | 'downloads'
  | 'details'
  | 'tenants'
  | 'hints'
  | 'trie'
  | 'trie_lists'
  | 'denied'
  | 'verdicts'
  | 'more_verdicts'
  | 'own_seat'
  | 'bng_forward'
  | 'bng_slow_path'
  | 'bng_veth_input'
  | 'bng_beacons'
  | 'bng_sessions'
  | 'bng_discovery';

// A dual-stack session has four keys, and the index should stay three quarters empty.
const HINTS_PER_SESSION = 16;
const MIN_HINT_BITS = 13;
const MIN_TRIE_KEYS = 4096;

/** A number that the kernel gives about a pinned map or link. */
export function pinnedFigure(path: string, name: 'max_entries' | 'ifindex'): number {
  const fd = addon().openPin(path);
  try {
    return Number(
      new RegExp(`^${name}:\\s*(\\d+)`, 'm').exec(readFileSync(`/proc/self/fdinfo/${fd}`, 'utf8'))?.[1] ?? 0,
    );
  } finally {
    closeSync(fd);
  }
}

export class BpfObject {
  readonly fd: Readonly<Record<Descriptor, number>>;
  /** How many sessions the maps hold. It was fixed by the first worker on the node. */
  readonly capacity: number;

  constructor(pinFolder: string, wantedCapacity: number) {
    const sample = join(pinFolder, 'uploads');
    this.capacity = existsSync(sample) ? pinnedFigure(sample, 'max_entries') - 1 : wantedCapacity;
    const slots = this.capacity + 1;
    try {
      this.fd = addon().loadObject(objectPath, pinFolder, {
        uploads: slots,
        downloads: slots,
        details: slots,
        error_limits: slots,
        tenants: Math.ceil(slots / 2),
        hints: 2 ** Math.max(MIN_HINT_BITS, Math.ceil(Math.log2(this.capacity * HINTS_PER_SESSION))) / 2,
        trie_lists: Math.max(MIN_TRIE_KEYS, this.capacity),
      }) as Record<Descriptor, number>;
    } catch (cause) {
      const advice =
        errorCode(cause) === 'EPERM'
          ? 'it needs root, or CAP_BPF, CAP_PERFMON and CAP_NET_ADMIN'
          : (cause as Error).message;
      throw new Error(`the kernel refused the forwarding program: ${advice}`, { cause });
    }
  }

  memory(map: Descriptor): ArrayBuffer {
    return addon().mapMemory(this.fd[map]);
  }

  close(): void {
    for (const fd of Object.values(this.fd)) closeSync(fd);
  }
}
