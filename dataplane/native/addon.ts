// The C addon's functions. Each wraps one system or libbpf call, and throws an Error whose `code` is errno's name.
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { packageRoot } from '../../proto/package-root.ts';

type Bytes = Uint8Array | Uint32Array;
type Flag = 0 | 1;
export type Watch = { readonly watch: unique symbol };

export interface Addon {
  /** A raw, non-blocking socket. */
  socket(family: number, protocol: number): number;
  bind(fd: number, address: Bytes): void;
  setOption(fd: number, level: number, name: number, value: Bytes): void;
  getOption(fd: number, level: number, name: number, value: Bytes): void;
  /** SIOCETHTOOL on any socket. `request` must have the size of its command's struct. */
  ethtool(name: string, fd: number, request: Bytes): void;
  watch(fd: number, onReadable: () => void): Watch;
  /** Once for each watch, before its descriptor is closed. */
  unwatch(watch: Watch): void;
  /** Fills `spans` with each frame's start and end in `buffer`, and returns how many came. At most 64. */
  receiveFrames(fd: number, buffer: Uint8Array, spans: Uint32Array): number;
  /** Sends frames that lie end to end, and returns how many the link took. At most 64. */
  sendFrames(fd: number, buffer: Uint8Array, ends: Uint32Array, count: number): number;

  /** From an object's BTF: each struct's member offsets and `sizeof`, and each enum's values. */
  describeTypes(path: string): Record<string, Record<string, number>>;
  /** Descriptors of the maps and programs by name. A map in `pins` is reused from its path, or pinned there. */
  loadObject(path: string, pins: Record<string, string>, entries: Record<string, number>): Record<string, number>;
  /** Keys and values must have the map's sizes: the kernel reads and writes that much. */
  mapLookup(fd: number, key: Bytes, value: Bytes): Flag;
  mapUpdate(fd: number, key: Bytes, value: Bytes): void;
  /** Zero if the key is there already. */
  mapInsert(fd: number, key: Bytes, value: Bytes): Flag;
  mapDelete(fd: number, key: Bytes): Flag;
  /** An empty key asks for the first. */
  mapNextKey(fd: number, key: Bytes, next: Bytes): Flag;
  mapMemory(fd: number): ArrayBuffer;
  /** An array of one element, which can be mapped into memory. */
  arrayCreate(name: string, bytes: number): number;
  /** Puts a map into a map of maps, or with -1 takes it out. It waits off the event loop, and gives minus errno for a failure. */
  innerMapSetSlowly(outer: number, key: number, inner: number): Promise<number>;
  pin(path: string, fd: number): void;
  openPin(path: string): number;
  linkCreate(program: number, ifindex: number, attachType: number, flags: number): number;
  linkUpdate(link: number, program: number): void;
  linkDetach(link: number): void;
  /** These two wait off the event loop, and give minus errno for a failure. */
  linkCreateSlowly(program: number, ifindex: number, attachType: number, flags: number): Promise<number>;
  linkDetachSlowly(link: number): Promise<number>;
  /** Gives the link. */
  attachTracepoint(program: number): number;
  testRun(program: number, frame: Bytes, out: Bytes, context: Bytes): { action: number; length: number };

  /** flock(2), exclusive, until the descriptor is closed. */
  tryLock(fd: number): Flag;
  /** The root of a BPF file system that is mounted nowhere, and lasts as long as something in it is open. */
  privateBpffs(): number;
}

export const buildFolder: string = join(packageRoot, 'build');

let loaded: Addon | undefined;

/** Loads on first use, so that importing a module never needs the build. */
export function addon(): Addon {
  try {
    return (loaded ??= createRequire(import.meta.url)(join(buildFolder, 'bng.node')) as Addon);
  } catch (cause) {
    const reason = (cause as Error).message.split('\n')[0];
    throw new Error(`the native addon did not load (${reason}); run ${join(packageRoot, 'scripts/setup')}`, { cause });
  }
}

export function errorCode(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException).code;
}
