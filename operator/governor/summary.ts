// What a pool's workers add up to: for the governor, for status and for `bng governor`.
import type { DecisionViewInit, GovernorViewInit, WorkerState } from '../../proto/generated/index.ts';
import type { PoolSpec } from '../api/pool.ts';
import type { DecisionStatus, PoolProgress } from '../api/status.ts';
import { durationMs } from '../api/units.ts';
import { mean, type Samples } from './governor.ts';
import { isLeaving, isMember, isRecallable, isServing, sessionsOf, type Worker } from './planner.ts';

const STALE_AFTER_SECONDS = 10;
/** Until then, a worker's CPU and complaints are only those of starting. */
const WARM_UP_SECONDS = 3;

export interface Readiness {
  readonly status: boolean;
  readonly reason: string;
  readonly message: string;
}

function servingMembers(workers: readonly Worker[]): Worker[] {
  return workers.filter((worker) => isMember(worker) && isServing(worker));
}

function totalSessions(workers: readonly Worker[]): number {
  return workers.reduce((sum, worker) => sum + sessionsOf(worker), 0);
}

export function samplesOf(workers: readonly Worker[]): Samples {
  const isFresh = ({ view }: Worker): boolean =>
    view !== undefined &&
    view.connected &&
    view.reportAgeSeconds <= STALE_AFTER_SECONDS &&
    view.uptimeSeconds >= WARM_UP_SECONDS;
  return {
    cpu: servingMembers(workers).map((worker) => worker.view?.cpu ?? 0),
    sessions: totalSessions(workers),
    missing: workers.filter((worker) => isMember(worker) && worker.startedAt !== undefined && !isFresh(worker)).length,
    draining: workers.filter(isRecallable).length,
  };
}

export type Verdicts = Pick<PoolProgress['governor'], 'maxWorkers' | 'decision' | 'lastScaling'>;

export function progressOf(workers: readonly Worker[], wanted: number, verdicts: Verdicts): PoolProgress {
  const living = workers.filter((worker) => !worker.dead);
  const serving = servingMembers(living);
  const meanSessions = mean(serving.map(sessionsOf));
  const furthest = Math.max(0, ...serving.map((worker) => Math.abs(sessionsOf(worker) - meanSessions)));
  const inState = (state: WorkerState): number => living.filter((worker) => worker.view?.state === state).length;
  return {
    replicas: living.length,
    desiredReplicas: wanted,
    readyReplicas: serving.length,
    updatedReplicas: living.filter((worker) => !worker.outdated && !isLeaving(worker)).length,
    sessions: totalSessions(workers),
    governor: {
      currentWorkers: living.length,
      activeWorkers: inState('ACTIVE'),
      drainingWorkers: inState('DRAINING'),
      pendingRemovalWorkers: inState('PENDING_REMOVAL'),
      cpu: Math.round(mean(serving.map((worker) => worker.view?.cpu ?? 0))),
      meanSessions: Math.round(meanSessions),
      imbalancePercent: Math.round((100 * furthest) / (meanSessions || 1)),
      ...verdicts,
    },
  };
}

export function governorView(spec: PoolSpec['governor'], { governor, sessions }: PoolProgress): GovernorViewInit {
  const { scaleUpInterval, scaleDownInterval, rebalance: _, ...settings } = spec;
  const view = (decision: DecisionStatus | undefined): DecisionViewInit | null =>
    decision ? { ...decision, at: Date.parse(decision.at) } : null;
  return {
    ...settings,
    ...governor,
    scaleUpIntervalSeconds: durationMs(scaleUpInterval) / 1000,
    scaleDownIntervalSeconds: durationMs(scaleDownInterval) / 1000,
    sessions,
    decision: view(governor.decision),
    lastScaling: view(governor.lastScaling),
  };
}

/** `trouble` is why workers could not be made or kept, if that is known. */
export function readinessOf(workers: readonly Worker[], wanted: number, trouble: Readiness | undefined): Readiness {
  const serving = servingMembers(workers).length;
  const count = `${serving} of ${wanted} wanted workers serve`;
  if (serving >= wanted) return { status: true, reason: 'Serving', message: count };
  const troubled = workers
    .filter((worker) => isMember(worker) && !isServing(worker))
    .find(({ view }) => view && view.problems.length > 0 && view.uptimeSeconds >= WARM_UP_SECONDS);
  if (troubled?.view) {
    const { name, node, problems } = troubled.view;
    return { status: false, reason: 'WorkerProblem', message: `${name} on ${node}: ${problems.join('; ')}` };
  }
  return trouble ?? { status: false, reason: 'WorkersStarting', message: count };
}
