// A pool in virtual time: the real loop, round workers and a balancer that only keep the books.
import type { FleetView, WorkerView } from '../../../proto/generated/index.ts';
import { codec } from '../../../proto/codec/schema.ts';
import { poolSpec, type PoolSpec } from '../../api/pool.ts';
import { pool } from '../../api/testing/specs.ts';
import type { FleetCalls } from '../fleet-calls.ts';
import type { WorkerPlatform } from '../platform.ts';
import { PoolLoop, type PoolEvent, type PoolOutcome } from '../pool-loop.ts';

const fleetView = codec<object, FleetView>('FleetView');

export interface VirtualWorker {
  name: string;
  startedAt: number | undefined;
  /** From its start until it joins. Default: a second. */
  startMs?: number;
  dead: boolean;
  stopping: boolean;
  template: number;
  silent: boolean;
  problem?: string;
  node?: string;
  extraTo?: number;
  unanswered?: boolean;
  sessions: number;
  groups: number;
  drain?: { reason: string; deadline: number; onTimeout: string };
}

export class VirtualPool {
  now = 0;
  spec: PoolSpec;
  workers: VirtualWorker[] = [];
  events: (PoolEvent & { at: number })[] = [];
  outcome!: PoolOutcome;
  template = 1;
  reachable = true;
  nodes = ['node1'];
  /** Each worker's CPU, given how many are active. */
  cpu: (active: number) => number = () => 50;
  /** Changes each new worker. */
  onCreate: (worker: VirtualWorker, avoid: readonly string[]) => void = () => {};
  afterPass: () => void = () => {};
  lostSessions = 0;
  #made = 0;
  #nextPassAt = 0;
  #loop: PoolLoop;

  constructor(spec: object) {
    this.spec = poolSpec.parse({ ...pool, ...spec });
    this.#loop = this.restart();
  }

  restart() {
    this.#nextPassAt = this.now;
    return (this.#loop = new PoolLoop({
      name: 'isp',
      platform: this.#platform,
      fleet: this.#fleet,
      previous: this.outcome?.progress,
      onEvent: (event) => this.events.push({ ...event, at: this.now }),
      now: () => this.now,
    }));
  }

  change(fields: object) {
    this.spec = poolSpec.parse({ ...this.spec, ...fields });
    this.#nextPassAt = this.now;
  }

  worker(name: string) {
    return this.workers.find((worker) => worker.name === name)!;
  }

  get active() {
    return this.workers.filter((worker) => this.#serves(worker) && !worker.drain && !worker.stopping);
  }

  /** Such as "w0 w1:DRAINING". */
  get picture() {
    return this.workers.map((worker) => worker.name + (worker.drain ? `:${this.#state(worker)}` : '')).join(' ');
  }

  reasons(...wanted: string[]) {
    return this.events.filter(({ reason }) => wanted.includes(reason));
  }

  /** Runs every pass that is due up to and at this second. */
  async until(seconds: number) {
    while (this.#nextPassAt <= seconds * 1000) {
      this.now = this.#nextPassAt;
      this.#advance();
      this.outcome = await this.#loop.pass(this.spec);
      this.#nextPassAt = this.now + this.outcome.againInMs;
      this.afterPass();
    }
    this.now = seconds * 1000;
  }

  run(seconds: number) {
    return this.until(this.now / 1000 + seconds);
  }

  #joined(worker: VirtualWorker) {
    return worker.startedAt !== undefined && this.now >= worker.startedAt + (worker.startMs ?? 1000);
  }

  #serves(worker: VirtualWorker) {
    return this.#joined(worker) && !worker.dead && !worker.silent && !worker.problem;
  }

  #state(worker: VirtualWorker): WorkerView['state'] {
    return worker.drain ? (worker.sessions === 0 ? 'PENDING_REMOVAL' : 'DRAINING') : 'ACTIVE';
  }

  #advance() {
    for (const worker of this.workers) {
      const fate = worker.stopping
        ? 'Migrate'
        : worker.drain && this.now >= worker.drain.deadline && worker.drain.onTimeout;
      const [heir] = this.active.toSorted((a, b) => a.sessions - b.sessions);
      if (fate === 'Terminate') this.lostSessions += worker.sessions;
      else if (fate === 'Migrate' && heir) heir.sessions += worker.sessions;
      else continue;
      worker.sessions = 0;
    }
    this.workers = this.workers.filter((worker) => !worker.stopping || worker.sessions > 0);
  }

  #platform: WorkerPlatform = {
    list: () => this.workers.map((worker) => ({ ...worker, outdated: worker.template !== this.template })),
    create: async ({ avoid, extraTo }) => {
      const { now: startedAt, template } = this;
      const worker = {
        name: `w${this.#made++}`,
        startedAt,
        template,
        extraTo,
        dead: false,
        stopping: false,
        silent: false,
        sessions: 0,
        groups: 8,
      };
      this.onCreate(worker, avoid);
      this.workers.push(worker);
      return worker.name;
    },
    remove: async (name) => {
      this.lostSessions += this.worker(name).sessions;
      this.workers = this.workers.filter((worker) => worker.name !== name);
    },
    cpuCount: () => 8,
    nodes: () => this.nodes,
  };

  #fleet: FleetCalls = {
    reportPool: async () => {
      if (!this.reachable) throw new Error('no route to the balancer');
      const workers = this.workers
        .filter((worker) => this.#joined(worker))
        .map((worker) => ({
          name: worker.name,
          node: worker.node ?? 'node1',
          state: this.#state(worker),
          connected: !worker.dead && !worker.silent,
          serving: this.#serves(worker),
          problems: worker.problem ? [worker.problem] : [],
          sessions: worker.sessions,
          groups: worker.groups,
          cpu: this.cpu(this.active.length),
          uptimeSeconds: (this.now - worker.startedAt!) / 1000,
          drainReason: worker.drain?.reason,
        }));
      return fleetView.deserialize(fleetView.serialize({ workers, uptimeSeconds: this.now / 1000 }));
    },
    drain: async ({ worker, reason, timeoutMs, onTimeout }) => {
      this.worker(worker!).drain = {
        reason: reason!,
        deadline: this.now + Number(timeoutMs),
        onTimeout: String(onTimeout),
      };
    },
    undrain: async (worker) => delete this.worker(worker).drain,
  };
}
