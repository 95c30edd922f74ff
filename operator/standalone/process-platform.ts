import { rmSync } from 'node:fs';
import { availableParallelism, hostname } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { steadyNow } from '../../proto/time/clock.ts';
import type { Logger } from '../../telemetry/log.ts';
import type { WorkerInstance, WorkerPlatform } from '../governor/platform.ts';

import { BALANCER_SOCKET, metricsSocket, peerSocket } from './sockets.ts';
import type { StateFolder } from './state-folder.ts';
import { WorkerProcess } from './worker-process.ts';

/** How long a worker gets to end its sessions and send their accounting. */
const STOP_LIMIT_MS = 30_000;

/** What every worker of one server is started with. */
export interface Launch {
  /** The command line that runs `bng`. */
  readonly program: readonly string[];
  /** Workers of any other release are replaced, one at a time. */
  readonly release: string;
  readonly folder: StateFolder;

  readonly log: Logger;
}

export interface PoolHooks {
  /** Resolves to a name that no earlier worker had. */
  newName(): Promise<string>;
  onExit(): void;
}

/** One pool's workers as processes of this machine. */
export class ProcessPlatform implements WorkerPlatform {
  readonly #pool: string;
  readonly #launch: Launch;
  readonly #hooks: PoolHooks;
  readonly #workers: Map<string, WorkerProcess>;
  readonly #stoppingSince = new Map<string, number>();

  constructor(pool: string, launch: Launch, adopted: readonly WorkerProcess[], hooks: PoolHooks) {
    this.#pool = pool;
    this.#launch = launch;
    this.#hooks = hooks;
    this.#workers = new Map(adopted.map((worker) => [worker.mark.name, worker]));
  }

  list(): WorkerInstance[] {
    return [...this.#workers].map(([name, worker]) => {
      const since = this.#stoppingSince.get(name);
      if (since !== undefined && steadyNow() - since > 2 * STOP_LIMIT_MS) worker.signal('SIGKILL');
      const { startedAt, release } = worker.mark;
      const stopping = since !== undefined || worker.exit === 0;
      return { name, startedAt, dead: !worker.alive, stopping, outdated: release !== this.#launch.release };
    });
  }

  async create(): Promise<string> {
    const { program, release, folder, log } = this.#launch;
    const name = await this.#hooks.newName();
    const options = {
      name,
      node: hostname(),
      pool: this.#pool,
      balancer: `unix:${BALANCER_SOCKET}`,
      'peer-address': `unix:${peerSocket(name)}`,
      'metrics-address': `unix:${metricsSocket(name)}`,
      // Not on a BPF file system, so the workers share a private one that ends with the last of them.
      'bpf-dir': folder.file('bpf'),
      grace: String(STOP_LIMIT_MS / 1000),
    };
    const argv = [
      ...program,
      'worker',
      ...Object.entries(options).flatMap(([option, value]) => [`--${option}`, value]),
    ];
    const mark = { name, pool: this.#pool, release, startedAt: Math.floor(steadyNow()) };
    const worker = await WorkerProcess.start(argv, mark, folder.path, () => {
      if (worker.exit !== 0) log.warn({ worker: name, exit: worker.exit }, 'a worker ended abnormally');
      this.#hooks.onExit();
    });
    this.#workers.set(name, worker);
    return name;
  }

  async remove(name: string, force: boolean): Promise<void> {
    const worker = this.#workers.get(name);
    if (!worker) return;
    if (!force) {
      if (!this.#stoppingSince.has(name)) this.#stoppingSince.set(name, steadyNow());
      return worker.signal('SIGTERM');
    }
    worker.signal('SIGKILL');
    await exited([worker], 5000);
    this.#workers.delete(name);
    this.#stoppingSince.delete(name);
    for (const socket of [peerSocket(name), metricsSocket(name)])
      rmSync(this.#launch.folder.file(socket), { force: true });
  }

  cpuCount(): number {
    return availableParallelism();
  }

  nodes(): string[] {
    return [];
  }

  metricsAddresses(): { name: string; address: string }[] {
    return [...this.#workers.keys()].map((name) => ({
      name,
      address: this.#launch.folder.socketAddress(metricsSocket(name)),
    }));
  }

  /** Has every worker end its sessions and exit. */
  async stop(): Promise<void> {
    for (const worker of this.#workers.values()) {
      worker.signal('SIGINT');
      worker.signal('SIGCONT');
    }
    await exited([...this.#workers.values()], STOP_LIMIT_MS);
    for (const [name, worker] of this.#workers) {
      if (worker.alive) this.#launch.log.warn({ worker: name }, 'killing a worker that did not stop');
      await this.remove(name, true);
    }
  }

  kill(): void {
    for (const worker of this.#workers.values()) worker.signal('SIGKILL');
  }
}

// An adopted worker is not our child, so its end can only be polled for.
export async function exited(workers: readonly WorkerProcess[], limitMs: number): Promise<void> {
  const deadline = steadyNow() + limitMs;
  while (workers.some((worker) => worker.alive) && steadyNow() < deadline) await sleep(20);
}
