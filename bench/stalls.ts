// The longest time between two turns of a process's event loop, as stall-probe.ts measures it from inside.
import { existsSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import type { Lab } from '../tools/lab/lab.ts';
import { waitFor } from '../tools/lab/wait.ts';

export interface Stall {
  readonly wallMs: number;
  /** Without the time spent waiting for a core, which is other programs' doing. Blocking in the kernel counts. */
  readonly ownMs: number;
}

export function worstOf(stalls: readonly Stall[]): Stall {
  return {
    wallMs: Math.max(...stalls.map(({ wallMs }) => wallMs)),
    ownMs: Math.max(...stalls.map(({ ownMs }) => ownMs)),
  };
}

export class StallMeter {
  /** For the processes to be measured. */
  readonly env: Record<string, string>;
  readonly #folder: string;

  constructor(lab: Lab) {
    this.#folder = lab.folder('stalls');
    this.env = {
      NODE_OPTIONS: `--import=${new URL('stall-probe.ts', import.meta.url).href}`,
      BNG_STALL_FOLDER: this.#folder,
    };
  }

  /** The longest stall of any of them since it was last asked. */
  async take(pids: readonly number[]): Promise<Stall> {
    return worstOf(await Promise.all(pids.map((pid) => this.#ask(pid))));
  }

  async #ask(pid: number): Promise<Stall> {
    const file = join(this.#folder, String(pid));
    rmSync(file, { force: true });
    process.kill(pid, 'SIGUSR2');
    await waitFor(`process ${pid} to tell its longest stall`, () => existsSync(file), { intervalMs: 20 });
    return JSON.parse(readFileSync(file, 'utf8')) as Stall;
  }
}
