// Observe, decide, plan, apply: the one loop behind a pool of pods and a pool of processes.
import { isDeepStrictEqual } from 'node:util';
import { steadyNow } from '../../proto/time/clock.ts';
import { hasHeardWorkers } from '../../proto/agreed/fleet-view.ts';
import type { FleetView, GovernorViewInit } from '../../proto/generated/index.ts';
import { PoolMetrics } from '../../telemetry/metrics/governor.ts';
import type { PoolSpec } from '../api/pool.ts';
import { ALL_ON_ONE_NODE, type PoolProgress, type PoolStatus } from '../api/status.ts';
import { durationMs } from '../api/units.ts';
import { BackOff } from './back-off.ts';
import type { FleetCalls } from './fleet-calls.ts';
import { NodeChoice } from './node-choice.ts';
import { plan, type Step, type Worker } from './planner.ts';
import type { WorkerInstance, WorkerPlatform } from './platform.ts';
import { spreadOf } from './spread.ts';
import { governorView, progressOf, readinessOf, samplesOf, type Readiness } from './summary.ts';
import { Target, governorRules } from './target.ts';

/** A worker that dies younger than this failed to start, and its replacement probably will too. */
const INFANCY_MS = 10_000;
const BUSY_PASS_MS = 500;
/** How long a worker may take to join for the first time, on a busy node. */
const STARTING_MS = 30_000;

export interface PoolEvent {
  readonly type: 'Normal' | 'Warning';
  readonly reason: string;
  readonly message: string;
}

export interface PoolLoopOptions {
  readonly name: string;
  readonly namespace?: string | undefined;
  readonly platform: WorkerPlatform;
  readonly fleet: FleetCalls;
  /** The last status, after a restart. */
  readonly previous?: PoolStatus | undefined;
  readonly onEvent: (event: PoolEvent) => void;
  readonly now?: () => number;
}

export interface PoolOutcome {
  readonly progress: PoolProgress;
  /** Whether the figures in it that come from workers mean anything. */
  readonly known: boolean;
  /** Undefined while the balancer cannot be reached. */
  readonly fleet: FleetView | undefined;
  readonly ready: Readiness;
  /** As last seen through the balancer; undefined until it has answered. */
  readonly spread: Readiness | undefined;
  readonly againInMs: number;
}

interface Silence {
  readonly since: number;
  readonly joined: boolean;
}

/** A worker that has joined between two passes was heard, though neither pass saw it connected. */
function prolong(silence: Silence | undefined, joined: boolean, now: number): Silence {
  return silence && (silence.joined || !joined) ? silence : { since: now, joined };
}

export class PoolLoop {
  readonly #options: PoolLoopOptions;
  readonly #now: () => number;
  readonly #metrics: PoolMetrics;
  readonly #creation = new BackOff();
  readonly #nodes = new NodeChoice();
  #silences = new Map<string, Silence>();
  #target: Target | undefined;
  #view: GovernorViewInit | null = null;
  #trouble: Readiness | undefined;
  #spread: Readiness | undefined;

  constructor(options: PoolLoopOptions) {
    this.#options = options;
    this.#now = options.now ?? steadyNow;
    this.#metrics = new PoolMetrics(options.name, options.namespace);
  }

  /** Call it when a worker or the spec changes, and after `againInMs`; never twice at once. */
  async pass(spec: PoolSpec): Promise<PoolOutcome> {
    const { platform, previous } = this.#options;
    const target = (this.#target ??= new Target(spec, previous));
    const instances = await platform.list();
    const fleet = await this.#report(spec, instances, target.wanted);
    const workers = this.#observe(instances, fleet);

    const { verdicts, scaled } = target.update(spec, platform.cpuCount(), fleet && samplesOf(workers), this.#now());
    if (scaled) {
      this.#metrics.scaled(scaled.action, scaled.reason);
      this.#event(
        'Normal',
        scaled.action === 'scale_up' ? 'ScaleUp' : 'ScaleDown',
        `${scaled.reason}: ${scaled.message}`,
      );
    }
    const eligible = platform.nodes();
    const nodes = this.#nodes.advise(workers, eligible, this.#now());
    const steps = plan({
      workers,
      nodes,
      balancerReachable: fleet !== undefined,
      wanted: target.wanted,
      chosenBy: governorRules(spec) ? 'governor' : 'scale',
      drain: { timeoutMs: durationMs(spec.drain.timeout), onTimeout: spec.drain.onTimeout },
    });
    await this.#apply(
      steps.map((step) => (step.do === 'create' ? { avoid: nodes.avoid, ...step } : step)),
      workers,
    );

    const progress = progressOf(workers, target.wanted, verdicts);
    const reported = this.#view;
    this.#view = governorView(spec.governor, progress);
    if (fleet && (steps.length > 0 || !isDeepStrictEqual(reported, this.#view))) {
      await this.#report(spec, await platform.list(), target.wanted);
    }
    if (fleet) this.#spread = spreadOf({ workers, wanted: target.wanted }, steps, eligible.length);
    const known = fleet !== undefined && hasHeardWorkers(fleet);
    this.#measure(spec, progress, known);

    const ready = fleet
      ? readinessOf(workers, target.wanted, this.#trouble)
      : { status: false, reason: 'BalancerUnreachable', message: 'the balancer does not answer' };
    if (ready.status) this.#trouble = undefined;
    const settled = ready.status && steps.length === 0 && progress.replicas === target.wanted;
    const untilDecision = Math.max(0, target.nextDecisionAt - this.#now());
    const againInMs = settled ? untilDecision : Math.min(BUSY_PASS_MS, untilDecision);
    return { progress, known, fleet, ready, spread: this.#spread, againInMs };
  }

  close(): void {
    this.#metrics.remove();
  }

  #report(spec: PoolSpec, instances: readonly WorkerInstance[], wanted: number): Promise<FleetView | undefined> {
    const report = {
      name: this.#options.name,
      workers: instances.filter((instance) => !instance.dead).map((instance) => instance.name),
      wanted,
      rebalance: spec.governor.rebalance,
      drainTimeoutMs: durationMs(spec.drain.timeout),
      drainOnTimeout: spec.drain.onTimeout,
      governor: this.#view,
    };
    return this.#options.fleet.reportPool(report).catch(() => undefined);
  }

  #observe(instances: readonly WorkerInstance[], fleet: FleetView | undefined): Worker[] {
    const now = this.#now();
    const views = new Map(fleet?.workers.map((view) => [view.name, view]));
    const silent = instances.filter(
      ({ name, startedAt }) => fleet && startedAt !== undefined && !views.get(name)?.connected,
    );
    this.#silences = new Map(silent.map(({ name }) => [name, prolong(this.#silences.get(name), views.has(name), now)]));
    // A balancer that restarted between two passes has not been listening for longer than it has run.
    const listeningMs = (fleet?.uptimeSeconds ?? 0) * 1000;
    return instances.map((instance) => ({
      ...instance,
      view: views.get(instance.name),
      starting: !views.has(instance.name) && now - (instance.startedAt ?? now) < STARTING_MS,
      silentMs: Math.min(listeningMs, now - (this.#silences.get(instance.name)?.since ?? now)),
    }));
  }

  async #apply(steps: readonly Step[], workers: readonly Worker[]): Promise<void> {
    const now = this.#now();
    const infant = workers.find(
      ({ dead, stopping, startedAt = now }) => dead && !stopping && now - startedAt < INFANCY_MS,
    );
    if (infant) this.#fail('WorkersCrashing', `${infant.name} died while starting; see its log`);
    for (const step of steps) {
      if (step.do === 'create' && this.#creation.waitMs(now) > 0) continue;
      try {
        await this.#take(step, workers);
      } catch (error) {
        const message = `cannot ${step.do} ${step.do === 'create' ? 'a worker' : step.worker}: ${(error as Error).message}`;
        this.#event('Warning', 'StepFailed', message);
        if (step.do !== 'create') continue;
        this.#fail('CannotCreateWorkers', message);
        return;
      }
    }
  }

  async #take(step: Step, workers: readonly Worker[]): Promise<void> {
    const { platform, fleet } = this.#options;
    switch (step.do) {
      case 'create':
        return this.#event(
          'Normal',
          'WorkerCreated',
          `created ${await platform.create({ avoid: step.avoid ?? [], extraTo: step.extraTo })}: ${step.why}`,
        );
      case 'drain':
        await fleet.drain({
          worker: step.worker,
          timeoutMs: step.timeoutMs,
          onTimeout: step.onTimeout,
          reason: step.why,
        });
        return this.#event('Normal', 'WorkerDraining', `draining ${step.worker}: ${step.why}`);
      case 'undrain':
        await fleet.undrain(step.worker);
        return this.#event('Normal', 'DrainCancelled', `${step.worker} is active again: ${step.why}`);
      case 'remove':
        await platform.remove(step.worker, false);
        return this.#event('Normal', 'WorkerRemoved', `removed ${step.worker}: ${step.why}`);
      case 'kill': {
        await platform.remove(step.worker, true);
        const worker = workers.find(({ name }) => name === step.worker);
        if (worker?.dead && worker.stopping) return;
        this.#metrics.lostWorker();
        return this.#event('Warning', 'WorkerLost', `removed ${step.worker}: ${step.why}`);
      }
    }
  }

  #fail(reason: string, message: string): void {
    this.#creation.fail(this.#now());
    this.#trouble = { status: false, reason, message };
  }

  #event(type: PoolEvent['type'], reason: string, message: string): void {
    this.#options.onEvent({ type, reason, message });
  }

  #measure(spec: PoolSpec, { desiredReplicas, readyReplicas, governor }: PoolProgress, known: boolean): void {
    const ofWorkers = {
      serving: readyReplicas,
      active: governor.activeWorkers,
      draining: governor.drainingWorkers,
      pending_removal: governor.pendingRemovalWorkers,
      cpu: governor.cpu / 100,
      meanSessions: governor.meanSessions,
      imbalance: governor.imbalancePercent / 100,
    };
    this.#metrics.set({
      wanted: desiredReplicas,
      onOneNode: Number(this.#spread?.reason === ALL_ON_ONE_NODE),
      maxWorkers: governor.maxWorkers,
      inControl: Number(governorRules(spec)),
      ...(known && ofWorkers),
    });
  }
}
