import { spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import {
  closeSync,
  existsSync,
  fstatSync,
  ftruncateSync,
  mkdirSync,
  openSync,
  readFileSync,
  rmSync,
  writeSync,
} from 'node:fs';
import { join, resolve } from 'node:path';
import { z } from 'zod';
import { BALANCER_SOCKET } from './sockets.ts';
import { readStored, writeStored } from './stored-file.ts';

const SUBFOLDERS = ['groups', 'pools', 'sockets'];
const identity = z.object({ key: z.base64().length(44) });

/** The folder of one `bng serve`, locked while this process lives. */
export class StateFolder {
  readonly path: string;
  readonly #descriptor: number;
  readonly #lock: number;

  constructor(path: string) {
    this.path = resolve(path);
    mkdirSync(this.path, { recursive: true, mode: 0o700 });
    this.#descriptor = openSync(this.path, 'r');
    try {
      if (fstatSync(this.#descriptor).mode & 0o002) {
        throw new Error(`anyone may write to ${this.path}. Give --state-dir a folder of its own.`);
      }
      const foreign = !existsSync(this.file('state.json')) && SUBFOLDERS.find((name) => existsSync(this.file(name)));
      if (foreign)
        throw new Error(`${this.path} has ${foreign} but no state.json. Give --state-dir a folder of its own.`);
      this.#lock = lock(this.file('lock'));
    } catch (error) {
      closeSync(this.#descriptor);
      throw error;
    }
  }

  file(...names: string[]): string {
    return join(this.path, ...names);
  }

  /** A socket's path may have only 107 bytes, so this process reaches the folder through its descriptor. */
  socketAddress(name: string): string {
    return `unix:/proc/self/fd/${this.#descriptor}/${name}`;
  }

  /** Makes what a new folder lacks, and returns the server's key. */
  async prepare(): Promise<Buffer> {
    let stored = readStored(this.file('state.json'), identity);
    if (!stored) await writeStored(this.file('state.json'), (stored = { key: randomBytes(32).toString('base64') }));
    for (const name of SUBFOLDERS) mkdirSync(this.file(name), { recursive: true, mode: 0o700 });
    return Buffer.from(stored.key, 'base64');
  }

  /** For when no worker is left. The key stays, so that the next run has the same MACs and can tell stale clients to redial. */
  empty(): void {
    for (const name of [...SUBFOLDERS, BALANCER_SOCKET]) rmSync(this.file(name), { recursive: true, force: true });
  }

  close(): void {
    noteHolder(this.#lock, '');
    closeSync(this.#lock);
    closeSync(this.#descriptor);
  }
}

function noteHolder(descriptor: number, text: string): void {
  try {
    ftruncateSync(descriptor);
    writeSync(descriptor, text);
  } catch {
    // The lock holds without the note, for which a full disk has no room.
  }
}

// Node has no flock(2). The lock belongs to the open file, so it outlasts flock(1) and ends with us, however we end.
function lock(path: string): number {
  const descriptor = openSync(path, 'a+', 0o600);
  const { status, error } = spawnSync('flock', ['--nonblock', '3'], {
    stdio: ['ignore', 'ignore', 'ignore', descriptor],
  });
  if (status === 0) {
    noteHolder(descriptor, `${process.pid}\n`);
    return descriptor;
  }
  closeSync(descriptor);
  if (error) throw new Error(`cannot run flock, from util-linux: ${error.message}`);
  if (status !== 1) throw new Error(`cannot lock ${path}; put the state folder on a local file system`);
  const holder = readFileSync(path, 'utf8').trim();
  throw new Error(
    `another bng serve${holder && `, process ${holder},`} holds ${path}. Stop it, or give another --state-dir.`,
  );
}
