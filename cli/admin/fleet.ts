// What the commands, pppoetest and the demo read from the balancer's view of workers and pools.
import type { PoolReport, WorkerView } from '../../proto/generated/index.ts';
import { formatDuration } from '../output/units.ts';

export function takesLogins(worker: WorkerView): boolean {
  return worker.state === 'ACTIVE' && worker.serving;
}

export function servingIn(pool: string, workers: readonly WorkerView[]): number {
  return workers.filter((worker) => worker.pool === pool && takesLogins(worker)).length;
}

export function total(
  workers: readonly WorkerView[],
  field: 'sessions' | 'groups' | 'unprotectedGroups' | 'cpu',
): number {
  return workers.reduce((sum, worker) => sum + worker[field], 0);
}

/** Why a worker is not doing its job, if it is not. */
export function troubleOf(worker: WorkerView): string[] {
  if (!worker.connected) return [`not heard from for ${formatDuration(worker.reportAgeSeconds)}`];
  const starting = !worker.serving && worker.state === 'ACTIVE' && worker.problems.length === 0;
  return starting ? ['not serving yet'] : worker.problems;
}

export function isGoverned({ governor }: PoolReport): boolean {
  return governor !== null && governor.enabled && governor.mode === 'Auto';
}

/** Facts about the nodes' ports that are no fault, each once. */
export function interfaceNotes(workers: readonly WorkerView[]): string[] {
  const all = workers.flatMap(({ node, interfaces, connected }) =>
    connected ? interfaces.flatMap(({ name, notes }) => notes.map((note) => `${node} ${name}: ${note}`)) : [],
  );
  return [...new Set(all)];
}
