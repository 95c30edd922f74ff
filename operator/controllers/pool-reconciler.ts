import type { FleetView, PoolConfig } from '../../proto/generated/index.ts';
import { abridge } from '../api/fault.ts';
import type { PoolProgress, PoolStatus } from '../api/status.ts';
import { PoolLoop } from '../governor/pool-loop.ts';
import { NOTHING_TO_SPREAD } from '../governor/spread.ts';
import { configSecretName, formatSelector, poolSelector } from '../kubernetes/names.ts';
import { POOLS, isDeleting, type Pool } from '../kubernetes/resources.ts';
import { unpackConfig } from '../kubernetes/stored-config.ts';
import type { BalancerCalls } from './balancer-clients.ts';
import { findingOf, type Finding } from './conditions.ts';
import type { Outcome, Reconciler } from './controller.ts';
import { PodPlatform, obstacleOf } from './pod-platform.ts';
import type { Scope } from './scope.ts';
import { ensureSpeakers } from './speakers.ts';
import { disruptionBudget } from './worker-objects.ts';

const WAITING_MS = 1000;
/** While nothing can be done; a change of the server asks for a pass sooner. */
const IDLE_MS = 30_000;

function portsOf({ workers }: FleetView, pool: string): Finding {
  const faults = workers.flatMap((worker) =>
    worker.pool === pool ? worker.portFaults.map((fault) => `${worker.node}: ${fault}`) : [],
  );
  return faults.length === 0
    ? { status: true, reason: 'InUse', message: 'No worker has a fault with the interfaces that the spec names' }
    : { status: false, reason: 'NotUsable', message: abridge([...new Set(faults)].toSorted()).join('; ') };
}

/** The governor's figures are all required, so they stay as they last were. */
function withoutWorkerFigures(progress: PoolProgress, last: PoolStatus | undefined): PoolStatus {
  const { maxWorkers, currentWorkers, decision, lastScaling } = progress.governor;
  const governor = last?.governor && { ...last.governor, maxWorkers, currentWorkers, decision, lastScaling };
  return { ...progress, readyReplicas: undefined, sessions: undefined, governor };
}

/** Runs a WorkerPool's loop over pods, and ends its sessions when it or its server is deleted. */
export class PoolReconciler implements Reconciler<Pool> {
  readonly #scope: Scope;
  readonly #platform: PodPlatform;
  readonly #balancer: BalancerCalls;
  #loop: PoolLoop | undefined;
  /** The pool's part of the last good config, and the version of the Secret that it was read from. */
  #stored: { config: PoolConfig; version: string | undefined } | undefined;

  constructor(scope: Scope, pool: Pool) {
    this.#scope = scope;
    this.#platform = new PodPlatform(scope, pool);
    this.#balancer = scope.balancers.of(pool.spec.serverRef.name);
  }

  async reconcile(pool: Pool): Promise<Outcome<Pool> | 'finished'> {
    const scope = this.#scope;
    const { name } = pool.metadata;
    const serverName = pool.spec.serverRef.name;
    const server = scope.servers.get(serverName);
    if (isDeleting(pool) || !server || isDeleting(server)) return this.#shutDown(pool);

    const selector = formatSelector(poolSelector(name));
    const balancerIp = scope.balancers.addressOf(serverName);
    const config = this.#storedConfig(serverName, name);
    // A pool's spec is part of its server's config, and is taken or refused with it.
    const Configured = findingOf(server.status?.conditions, 'Configured');
    if (!balancerIp || !config) {
      const Ready =
        Configured?.status === false
          ? { status: false, reason: 'NotConfigured', message: Configured.message }
          : { status: false, reason: 'Starting', message: `Waiting for the PPPoEServer ${serverName}` };
      return { figures: { selector }, conditions: { Ready, Configured }, againInMs: WAITING_MS };
    }

    const speakers = await ensureSpeakers(scope, pool, config.bgp);
    this.#platform.template = { pool, balancerIp, settings: scope.cluster.settings };
    this.#loop ??= new PoolLoop({
      name,
      namespace: scope.namespace,
      platform: this.#platform,
      fleet: this.#balancer,
      previous: pool.status,
      onEvent: (event) => void scope.events.record(POOLS, pool, event),
    });
    const { progress, known, fleet, ready, spread, againInMs } = await this.#loop.pass(pool.spec);
    await scope.budgets.ensure(disruptionBudget(pool, progress.desiredReplicas));
    const conditions = {
      Ready: this.#explain(ready, serverName),
      Configured,
      Speakers: speakers,
      Spread: spread,
      Ports: fleet && portsOf(fleet, name),
    };
    return {
      figures: { selector, ...(known ? progress : withoutWorkerFigures(progress, pool.status)) },
      conditions,
      againInMs,
    };
  }

  close(): void {
    this.#loop?.close();
    this.#loop = undefined;
    this.#stored = undefined;
  }

  #storedConfig(server: string, pool: string): PoolConfig | undefined {
    const secret = this.#scope.secrets.get(configSecretName(server));
    const version = secret?.metadata.resourceVersion;
    if (!this.#stored || version !== this.#stored.version) {
      const config = unpackConfig(secret)?.pools.find(({ name }) => name === pool) ?? this.#stored?.config;
      this.#stored = config && { config, version };
    }
    return this.#stored?.config;
  }

  #explain(ready: Finding, server: string): Finding {
    if (ready.reason === 'BalancerUnreachable') return this.#scope.balancerStarting(server) ?? ready;
    const obstacle = this.#platform.mirrored().map(obstacleOf).find(Boolean);
    return ready.status || !obstacle
      ? ready
      : { status: false, reason: 'PodPending', message: `${ready.message}. ${obstacle}` };
  }

  async #shutDown(pool: Pool): Promise<Outcome<Pool> | 'finished'> {
    this.close();
    const left = await this.#stopWorkers(pool.metadata.name);
    if (left > 0) {
      const Ready = { status: false, reason: 'Deleting', message: 'The workers are ending their sessions' };
      return { figures: { replicas: left }, conditions: { Ready }, againInMs: WAITING_MS };
    }
    if (isDeleting(pool)) return 'finished';
    await ensureSpeakers(this.#scope, pool, null);
    const message = `There is no PPPoEServer ${pool.spec.serverRef.name} in this namespace`;
    const figures = { replicas: 0, readyReplicas: 0, updatedReplicas: 0, sessions: 0 };
    const Ready = { status: false, reason: 'ServerMissing', message };
    return { figures, conditions: { Ready, Spread: NOTHING_TO_SPREAD }, againInMs: IDLE_MS };
  }

  /** Returns how many are left. Without a balancer they are stopped all the same, and end their sessions after their grace. */
  async #stopWorkers(name: string): Promise<number> {
    const workers = await this.#platform.list();
    const report = { name, workers: workers.filter(({ dead }) => !dead).map((worker) => worker.name), wanted: 0 };
    const fleet: FleetView | undefined = await this.#balancer.reportPool(report).catch(() => undefined);
    for (const { name: worker, dead, stopping } of workers) {
      const view = fleet?.workers.find((one) => one.name === worker);
      if (!dead && view?.connected && view.state !== 'PENDING_REMOVAL') {
        await this.#balancer.drain({ worker, timeoutMs: 0, onTimeout: 'Terminate', reason: 'shutdown' });
      } else if (dead || !stopping) await this.#platform.remove(worker, dead);
    }
    return workers.length;
  }
}
