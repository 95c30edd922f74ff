// What a server's workers in one network namespace share on a BPF file system:
//   seat-N/      locked by a worker for as long as it lives
//   maps-V/      the maps of maps/catalogue.ts, at layout version V
//   link-I       the XDP link on interface index I
//   input-I      the tc link that goes with it on a veth in native mode
import {
  closeSync,
  existsSync,
  mkdirSync,
  openSync,
  readdirSync,
  readlinkSync,
  rmSync,
  rmdirSync,
  statSync,
  statfsSync,
} from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { addon } from '../../native/addon.ts';
import { listLinks, type Link } from '../../native/links.ts';
import { CONSTANT } from '../maps/layout.ts';
import { NAMESPACE, tryLock } from './node-lock.ts';
import { devicePrefix } from './slow-path.ts';

const BPF_FS_MAGIC = 0xcafe4a11;
const FOLDER_ALIAS = /^\/proc\/\d+\/fd\/\d+$/;

export type EntryKind = 'seat' | 'maps' | 'link' | 'input';

function onBpffs(path: string): boolean {
  return existsSync(path) ? statfsSync(path).type >>> 0 === BPF_FS_MAGIC : onBpffs(dirname(path));
}

const namePrefix = (): string => `net${statSync(NAMESPACE).ino}-`;

/** A running worker's folder, wherever that is mounted, by the alias of its slow-path device. */
function openRunning(macPrefix: number, name: string): number | undefined {
  for (const link of listLinks()) {
    if (!link.name.startsWith(devicePrefix(macPrefix)) || !FOLDER_ALIAS.test(link.alias)) continue;
    try {
      if (basename(readlinkSync(link.alias)) === name && onBpffs(link.alias)) return openSync(link.alias, 'r');
    } catch {
      // That worker is dead, or in another pod.
    }
  }
  return undefined;
}

function openIn(parent: string, name: string): number {
  // Not joined: that would resolve ".." after a link under /proc wrongly.
  mkdirSync(`${parent}/${name}`, { recursive: true, mode: 0o700 });
  return openSync(`${parent}/${name}`, 'r');
}

function openPrivate(bpfDir: string, name: string): number {
  let root: number;
  try {
    root = addon().privateBpffs();
  } catch (cause) {
    const advice = 'mount one on the node (mount -t bpf bpf /sys/fs/bpf), or run as root';
    throw new Error(`${bpfDir} is not on a BPF file system; ${advice}`, { cause });
  }
  try {
    return openIn(`/proc/self/fd/${root}`, name);
  } finally {
    closeSync(root);
  }
}

export class NodeFolder {
  readonly macPrefix: number;
  /** Good for other processes too, while this one lives. */
  readonly path: string;
  readonly #fd: number;
  #seat: { number: number; lock: number } | undefined;

  /** Call with the node locked. */
  constructor(bpfDir: string, macPrefix: number) {
    const name = namePrefix() + macPrefix;
    this.macPrefix = macPrefix;
    this.#fd = openRunning(macPrefix, name) ?? (onBpffs(bpfDir) ? openIn(bpfDir, name) : openPrivate(bpfDir, name));
    this.path = `/proc/${readlinkSync('/proc/self')}/fd/${this.#fd}`;
  }

  /** The MAC prefixes of the other servers that have a folder beside this one. */
  neighbours(): number[] {
    return readdirSync(`${this.path}/..`)
      .filter((name) => name.startsWith(namePrefix()))
      .map((name) => Number(name.slice(namePrefix().length)))
      .filter((macPrefix) => macPrefix !== this.macPrefix);
  }

  /** The paths of other servers' folders: those beside this one, and those that running workers' devices lead to. */
  otherServers(links: readonly Link[]): string[] {
    const running = links.filter(
      ({ name, alias }) => FOLDER_ALIAS.test(alias) && !name.startsWith(devicePrefix(this.macPrefix)),
    );
    const beside = this.neighbours().map((macPrefix) => `${this.path}/../${namePrefix()}${macPrefix}`);
    return [...beside, ...running.map(({ alias }) => alias)];
  }

  /** The numbers in the names of one kind of entry. */
  list(kind: EntryKind): number[] {
    return readdirSync(this.path)
      .filter((name) => name.startsWith(`${kind}-`))
      .map((name) => Number(name.slice(kind.length + 1)));
  }

  entry(kind: EntryKind, number: number): string {
    return join(this.path, `${kind}-${number}`);
  }

  /** Whether any worker lives, be it frozen. */
  inhabited(): boolean {
    return this.list('seat').some((seat) => !this.#whileDead(seat, () => {}));
  }

  /** Call with the node locked. */
  takeSeat(): number {
    const taken = new Set(this.list('seat'));
    for (let seat = 1; seat < CONSTANT.MAX_SEATS; seat++) {
      if (taken.has(seat)) continue;
      mkdirSync(this.entry('seat', seat));
      const lock = tryLock(this.entry('seat', seat));
      if (lock !== undefined) return (this.#seat = { number: seat, lock }).number;
    }
    throw new Error(`a node takes at most ${CONSTANT.MAX_SEATS - 1} workers of one server; run fewer, or add a node`);
  }

  leaveSeat(): void {
    if (!this.#seat) return;
    rmdirSync(this.entry('seat', this.#seat.number));
    closeSync(this.#seat.lock);
    this.#seat = undefined;
  }

  /** If the seat's worker is dead, runs `cleanUp` and frees the seat. */
  reclaimSeat(seat: number, cleanUp: () => void): void {
    this.#whileDead(seat, () => {
      cleanUp();
      rmdirSync(this.entry('seat', seat));
    });
  }

  /** Removes seats and maps, which must be nobody's. */
  clear(): void {
    for (const kind of ['seat', 'maps'] as const) {
      for (const number of this.list(kind)) rmSync(this.entry(kind, number), { recursive: true });
    }
  }

  remove(): void {
    this.clear();
    rmdirSync(`${this.path}/../${namePrefix()}${this.macPrefix}`);
  }

  close(): void {
    closeSync(this.#fd);
  }

  /** False if the worker lives. */
  #whileDead(seat: number, action: () => void): boolean {
    let lock: number | undefined;
    try {
      lock = tryLock(this.entry('seat', seat));
    } catch {
      // Another worker has just freed the seat.
      return true;
    }
    if (lock === undefined) return false;
    try {
      if (statSync(`/proc/self/fd/${lock}`).nlink > 0) action();
    } finally {
      closeSync(lock);
    }
    return true;
  }
}
