import type { DecisionView, PoolReport } from '../../proto/generated/index.ts';
import { Failure } from '../failure.ts';
import { facts } from '../output/table.ts';
import { formatDuration, formatTime, oneDecimal } from '../output/units.ts';
import { isGoverned } from './fleet.ts';
import { NO_POOL, getFleet, poolsOf } from './gateway.ts';
import type { ViewOptions } from './options.ts';
import { showView, type View } from './view.ts';

export function showGovernor(options: ViewOptions): Promise<void> {
  return showView(options, async (target) => {
    const pools = poolsOf(await getFleet(target), options);
    if (pools.length === 0) throw new Failure(NO_POOL);
    return governorView(pools);
  });
}

export function governorView(pools: readonly PoolReport[]): View {
  const data = pools.flatMap(({ name, wanted, rebalance, governor }) => {
    if (!governor) return [];
    const { cpu, meanSessions, imbalancePercent, decision, lastScaling, ...plain } = governor;
    return {
      pool: name,
      ...plain,
      rebalance,
      wantedWorkers: wanted,
      cpu: oneDecimal(cpu),
      meanSessions: oneDecimal(meanSessions),
      imbalancePercent: oneDecimal(imbalancePercent),
      decision: decision && { ...decision, at: formatTime(decision.at) },
      lastScaling: lastScaling && { ...lastScaling, at: formatTime(lastScaling.at) },
    };
  });
  return { data, lines: () => pools.flatMap((pool) => ['', ...describePool(pool)]).slice(1) };
}

function describePool(pool: PoolReport): string[] {
  const { governor } = pool;
  if (!governor) return facts([['Pool', pool.name]]);
  const mode = governor.enabled ? governor.mode : 'disabled';
  const { currentWorkers, activeWorkers, drainingWorkers, pendingRemovalWorkers, lastScaling } = governor;
  return facts([
    ['Pool', pool.name],
    ['Governor', isGoverned(pool) ? mode : `${mode}: replicas rules, and decisions are only reported`],
    [
      'Workers',
      `${pool.wanted} wanted; ${currentWorkers} current, ${activeWorkers} active, ${drainingWorkers} draining, ` +
        `${pendingRemovalWorkers} pending removal`,
    ],
    ['Bounds', `minWorkers ${governor.minWorkers}, maxWorkers ${governor.maxWorkers}`],
    [
      'CPU',
      `${oneDecimal(governor.cpu)}% (cpuThreshold ${governor.cpuThreshold}, cpuLowThreshold ${governor.cpuLowThreshold})`,
    ],
    [
      'Sessions',
      `${governor.sessions}, a mean of ${oneDecimal(governor.meanSessions)} (sessionsPerWorker ${governor.sessionsPerWorker})`,
    ],
    ['Imbalance', `${oneDecimal(governor.imbalancePercent)}% (rebalance ${pool.rebalance})`],
    [
      'Intervals',
      `scaleUpInterval ${formatDuration(governor.scaleUpIntervalSeconds)}, ` +
        `scaleDownInterval ${formatDuration(governor.scaleDownIntervalSeconds)}`,
    ],
    ['Decision', governor.decision && describeDecision(governor.decision)],
    [
      'Last scaling',
      lastScaling
        ? `${formatDuration((Date.now() - lastScaling.at) / 1000)} ago, ${describeDecision(lastScaling)}`
        : 'none',
    ],
  ]);
}

function describeDecision({ action, reason, message }: DecisionView): string {
  return `${action} (${reason}): ${message}`;
}
