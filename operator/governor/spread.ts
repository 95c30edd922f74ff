// Whether a pool would outlast the loss of a node.
import { ALL_ON_ONE_NODE } from '../api/status.ts';
import { isMember, isServing, type Situation, type Step } from './planner.ts';
import type { Readiness } from './summary.ts';

export const NOTHING_TO_SPREAD: Readiness = {
  status: true,
  reason: 'NothingToSpread',
  message: 'fewer than two workers are wanted, or fewer than two nodes are eligible',
};

export function spreadOf(
  { workers, wanted }: Pick<Situation, 'workers' | 'wanted'>,
  steps: readonly Step[],
  eligibleNodes: number,
): Readiness {
  const serving = workers.filter((worker) => isMember(worker) && isServing(worker));
  const nodes = [...new Set(serving.map(({ view }) => view?.node))];
  if (nodes.length > 1)
    return { status: true, reason: 'SeveralNodes', message: `workers serve on ${nodes.length} nodes` };
  if (wanted < 2 || eligibleNodes < 2) return NOTHING_TO_SPREAD;

  // In a start or a rollout, the next worker may well land on another node.
  const underWay =
    steps.length > 0 || workers.some((worker) => (isMember(worker) ? !isServing(worker) : worker.outdated));
  if (underWay) return { status: false, reason: 'WorkersStarting', message: 'no worker serves on a second node yet' };

  return {
    status: false,
    reason: ALL_ON_ONE_NODE,
    message:
      `all ${serving.length} workers are on ${nodes[0]}, so its loss would end every session. ` +
      `${eligibleNodes} nodes are eligible; if no worker moves to another within minutes, the pool's Events say why`,
  };
}
