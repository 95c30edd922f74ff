// A gateway with production's features on, and simulated subscribers in front of it.
import { openTarget, type Target } from '../cli/target/target.ts';
import { unary } from '../proto/grpc/channel.ts';
import type { WorkerView } from '../proto/generated/index.ts';
import { Gateway, serve, type Manifest } from '../tools/lab/gateway.ts';
import { createSite, type Site } from '../tools/lab/site.ts';
import { waitFor } from '../tools/lab/wait.ts';
import { userFile } from '../tools/simulator/profile.ts';
import { startSimulator, type RemoteSimulator } from '../tools/simulator/remote.ts';
import type { DialOptions } from '../tools/simulator/simulator.ts';
import { inLab } from './in-lab.ts';
import { cpuSeconds } from './process-use.ts';

/** Enough logins at once to keep the workers busy, and too few to reach their limits on logins in progress. */
const IN_FLIGHT = 3000;
const PATIENCE_MS = 300_000;

export interface TownPlan extends Manifest {
  /** How many users the user file has, and how many sessions the maps are sized for. */
  readonly subscribers: number;
  /** Two unless given, so that every session has its standby copy. */
  readonly workers?: number;
  /** For `bng serve` and its workers. */
  readonly env?: NodeJS.ProcessEnv;
  /** More for `bng serve`. */
  readonly args?: readonly string[];
  /** Another tree's `bng`. */
  readonly program?: string;
}

function manifestOf({ subscribers, workers = 2, users, secrets, server, pool }: TownPlan): Manifest {
  return {
    users: users ?? userFile(subscribers),
    secrets,
    server: {
      ipv4: { gateway: '100.64.0.1', pools: [{ name: 'default', cidr: '100.64.0.0/12' }], dns: ['192.0.2.53'] },
      rateLimit: { download: '100M', upload: '20M' },
      ...server,
    },
    pool: { replicas: workers, maxSessionsPerNode: Math.ceil(subscribers * 1.1), ...pool },
  };
}

export class Town {
  readonly site: Site;
  gateway: Gateway;
  readonly simulator: RemoteSimulator;
  readonly target: Target;

  constructor(site: Site, gateway: Gateway, simulator: RemoteSimulator, target: Target) {
    this.site = site;
    this.gateway = gateway;
    this.simulator = simulator;
    this.target = target;
  }

  reload(plan: TownPlan): void {
    this.gateway.reload(manifestOf(plan));
  }

  /** Kills `bng serve` alone and starts it again. It finds its workers still running. */
  async crashServer(plan: TownPlan): Promise<void> {
    const { process: old, stateDir } = this.gateway;
    await old.stop('SIGKILL');
    this.gateway = new Gateway(this.site.gateway, manifestOf(plan), { ...plan, stateDir });
  }

  async workers(): Promise<WorkerView[]> {
    const { fleet } = this.target;
    return (await unary(fleet, fleet.getFleet, {})).workers;
  }

  async pids(): Promise<number[]> {
    return (await this.workers()).map(({ pid }) => pid);
  }

  /** Waits until the workers hold this many sessions, each with its standby copy and its accounting Start sent. */
  async replicated(sessions: number): Promise<void> {
    const probe = async (): Promise<boolean> => {
      const workers = await this.workers();
      const held = workers.reduce((sum, worker) => sum + worker.sessions, 0);
      const settled = workers.every((worker) => worker.unprotectedGroups === 0 && !worker.counters.queued_accounting);
      if (held === sessions && settled) return true;
      throw new Error(
        JSON.stringify(
          workers.map(({ name, sessions: count, unprotectedGroups }) => ({ name, count, unprotectedGroups })),
        ),
      );
    };
    await waitFor(`${sessions} replicated sessions`, probe, { timeoutMs: PATIENCE_MS });
  }

  /** Dials more subscribers. Returns the CPU seconds that all the workers together spent on each. */
  async login(options: DialOptions): Promise<number> {
    const pids = await this.pids();
    const before = cpuSeconds(pids);
    await this.simulator.dial({ inFlight: IN_FLIGHT, authentication: 'CHAP', ...options });
    const { up, subscribers, drops } = await this.simulator.settle(PATIENCE_MS);
    if (up !== subscribers || drops > 0)
      throw new Error(`${up} of ${subscribers} subscribers are up, and ${drops} were dropped`);
    await this.replicated(up);
    return (cpuSeconds(pids) - before) / options.count;
  }
}

/** Runs `measure` in a new town, and takes the town down. `plan` may start servers of its own on the site. */
export function inTown<Result>(
  plan: TownPlan | ((site: Site) => Promise<TownPlan>),
  measure: (town: Town) => Promise<Result>,
): Promise<Result> {
  return inLab(async (lab) => {
    const site = await createSite(lab);
    const chosen = typeof plan === 'function' ? await plan(site) : plan;
    const gateway = await serve(site.gateway, manifestOf(chosen), chosen);
    const target = await openTarget({ stateDir: gateway.stateDir });
    lab.defer(() => target.close());
    return measure(new Town(site, gateway, await startSimulator(site.subscribers), target));
  });
}
