import { setTimeout as sleep } from 'node:timers/promises';
import { status } from '@grpc/grpc-js';
import { z } from 'zod';
import { RpcError } from '../../proto/grpc/channel.ts';
import type { PoolSpec } from '../api/pool.ts';
import { poolProgress } from '../api/status.ts';
import type { FleetCalls } from '../governor/fleet-calls.ts';
import { PoolLoop } from '../governor/pool-loop.ts';
import type { Readiness } from '../governor/summary.ts';
import { applySettings, liveSetting, survivors, withPatch, type LiveSetting } from './live-settings.ts';
import { ProcessPlatform, type Launch } from './process-platform.ts';
import { readStored, removeStored, writeStored } from './stored-file.ts';
import { highestNumber, workerName } from './worker-names.ts';
import type { WorkerProcess } from './worker-process.ts';

const storedPool = z.object({
  workersMade: z.int(),
  settings: z.array(liveSetting),
  progress: poolProgress.optional(),
});

/** Keeps one WorkerPool's loop turning, and what it must remember on disk. */
export class PoolRunner {
  readonly platform: ProcessPlatform;
  ready: Readiness = { status: false, reason: 'WorkersStarting', message: 'starting' };
  readonly #name: string;
  readonly #launch: Launch;
  readonly #path: string;
  readonly #loop: PoolLoop;
  readonly #stored: z.output<typeof storedPool>;
  #file: PoolSpec;
  #spec: PoolSpec;

  #wake = new AbortController();
  #stopped = false;
  #turning = Promise.resolve();
  #saving = Promise.resolve();
  /** Why the file is behind. Each pass then tries again. */
  #unsaved: string | undefined;

  constructor(name: string, file: PoolSpec, launch: Launch, fleet: FleetCalls, adopted: readonly WorkerProcess[]) {
    this.#name = name;
    this.#launch = launch;
    this.#path = launch.folder.file('pools', `${name}.json`);
    this.#stored = readStored(this.#path, storedPool) ?? { workersMade: 0, settings: [] };
    this.#file = this.#spec = file;
    this.#stored.workersMade = Math.max(this.#stored.workersMade, highestNumber(name, launch.folder, adopted));
    this.#use(survivors(name, file, this.#stored.settings));
    this.platform = new ProcessPlatform(name, launch, adopted, {
      newName: async () => {
        const number = ++this.#stored.workersMade;
        await this.#save();
        return workerName(name, number);
      },
      onExit: () => this.#wake.abort(),
    });
    this.#loop = new PoolLoop({
      name,
      platform: this.platform,
      fleet,
      previous: this.#stored.progress,
      onEvent: ({ type, reason, message }) =>
        launch.log[type === 'Warning' ? 'warn' : 'info']({ pool: name, reason }, message),
    });
  }

  start(): void {
    this.#turning = this.#turn();
  }

  async configure(file: PoolSpec): Promise<void> {
    this.#file = file;
    this.#use(survivors(this.#name, file, this.#stored.settings));
    await this.#save();
  }

  async patch(patch: unknown): Promise<void> {
    const settings = withPatch(this.#file, this.#stored.settings, patch);
    if (typeof settings === 'string') throw new RpcError(status.INVALID_ARGUMENT, settings);
    this.#use(settings);
    await this.#save();
    if (this.#unsaved) {
      const message = `the change is in effect, but a crash would undo it until ${this.#path} can be written: ${this.#unsaved}`;
      throw new RpcError(status.FAILED_PRECONDITION, message);
    }
  }

  /** Ends the pool's sessions and workers, and forgets it. */
  async stop(): Promise<void> {
    this.#stopped = true;
    this.#wake.abort();
    await this.#turning;
    await this.platform.stop();
    this.#loop.close();
    await this.#saving;
    await removeStored(this.#path).catch((error: unknown) =>
      this.#launch.log.error({ err: error, pool: this.#name }, "cannot remove the pool's file"),
    );
  }

  #use(settings: LiveSetting[]): void {
    const spec = applySettings(this.#name, this.#file, settings);
    if (typeof spec === 'string') throw new RpcError(status.INVALID_ARGUMENT, spec);
    this.#stored.settings = settings;
    this.#spec = spec;
    this.#wake.abort();
  }

  /** Never rejects: a full disk must not stop a start, a reload or the replacement of a dead worker. */
  #save(): Promise<void> {
    const { log } = this.#launch;
    const fields = { pool: this.#name, file: this.#path };
    return (this.#saving = this.#saving.then(async () => {
      try {
        await writeStored(this.#path, this.#stored);
        if (this.#unsaved) log.info(fields, 'the pool is saved again');
        this.#unsaved = undefined;
      } catch (error) {
        if (!this.#unsaved) log.error({ ...fields, err: error }, 'cannot save the pool; going on without');
        this.#unsaved = (error as Error).message;
      }
    }));
  }

  async #turn(): Promise<void> {
    while (!this.#stopped) {
      this.#wake = new AbortController();
      const pause = await this.#pass().catch((error: unknown) => {
        this.#launch.log.error({ err: error, pool: this.#name }, 'a pass over the pool failed');
        return 1000;
      });
      await sleep(pause, undefined, { signal: this.#wake.signal }).catch(() => undefined);
    }
  }

  async #pass(): Promise<number> {
    const { progress, ready, againInMs } = await this.#loop.pass(this.#spec);
    if (ready.reason !== this.ready.reason) {
      const level = ready.status || ready.reason === 'WorkersStarting' ? 'info' : 'warn';
      this.#launch.log[level]({ pool: this.#name, reason: ready.reason }, ready.message);
    }
    this.ready = ready;
    if (this.#unsaved || progress.desiredReplicas !== this.#stored.progress?.desiredReplicas) {
      this.#stored.progress = progress;
      await this.#save();
    }
    // Nothing tells us when an adopted worker dies, or when one is drained by hand.
    return Math.min(againInMs, 1000);
  }
}
