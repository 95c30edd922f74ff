// The views of one survey.
import { isGoverned, takesLogins, total, troubleOf } from '../../../cli/admin/fleet.ts';
import { workersView } from '../../../cli/admin/workers.ts';
import { facts, table } from '../../../cli/output/table.ts';
import { formatDuration, oneDecimal, plural } from '../../../cli/output/units.ts';
import type { AffinityReport, AffinityRow, FleetView, PoolReport, WorkerView } from '../../../proto/generated/index.ts';
import { currentShares, gradeOf, imbalanceOf, shareRecord, shareTable } from '../balance.ts';
import type { Thresholds } from '../options.ts';
import { type Check, check, checkLine, listed, MARKS, type Section, timestamp } from '../report.ts';
import { DRIFT_ADVICE, type Health, statusOf, UNEVEN_ADVICE, WARN_FROM } from './health.ts';

const AFFINITY_ROWS_SHOWN = 20;

function markOf(score: number): string {
  const status = statusOf(score);
  return MARKS[status === 'critical' ? 'fail' : status];
}

/** The fields that every JSON diagnosis starts with. */
export function headline({ workers }: FleetView, { score, status }: Health): Section {
  const json = { workers: workers.length, sessions: total(workers, 'sessions'), health_score: score, status };
  return { json, lines: [], records: [], csv: [], checks: [] };
}

function workerCheck(worker: WorkerView): Check {
  const name = `Worker ${worker.name} is ${worker.state}`;
  const detail = troubleOf(worker).join('; ');
  if (!detail) return { name, status: 'pass' };
  return { name, detail, status: worker.serving || worker.state === 'PENDING_REMOVAL' ? 'warn' : 'fail' };
}

export function workersSection({ workers }: FleetView): Section {
  const rows = workers.map(({ name, state, sessions, bytesIn, bytesOut, node, cpu, uptimeSeconds }) => ({
    id: name,
    state,
    sessions,
    bytes_in: bytesIn,
    bytes_out: bytesOut,
    node,
    cpu: oneDecimal(cpu),
    uptime_seconds: Math.floor(uptimeSeconds),
  }));
  return {
    lines: [
      '=== Worker Status ===',
      ...workersView(workers).lines(),
      '',
      'ACTIVE takes new sessions; DRAINING takes none; PENDING_REMOVAL is empty and about to go.',
    ],
    records: rows.map((row) => ({ type: 'worker_status', ...row })),
    json: { worker_status: rows },
    csv: [
      ['worker_id', 'state', 'sessions', 'bytes_in', 'bytes_out'],
      ...rows.map((row) => [row.id, row.state, row.sessions, row.bytes_in, row.bytes_out]),
    ],
    checks: workers.map(workerCheck),
  };
}

export function healthSection({ score, status, components }: Health): Section {
  const details = {
    score,
    status,
    components: Object.fromEntries(components.map((one) => [one.field, one.score])),
    warnings: components.flatMap(({ warnings }) => warnings),
    recommendations: components.flatMap(({ advice }) => advice),
  };
  return {
    lines: [
      `=== PPPoE Load Balancer Health Score: ${score}/100 ===`,
      `Status: ${markOf(score)} ${status.toUpperCase()}`,
      '',
      'Component Scores:',
      ...components.map((one) => `  ${markOf(one.score)} ${one.title}: ${one.score}/100 (${one.note})`),
      ...listed('Warnings', details.warnings),
      ...listed('Recommendations', details.recommendations),
    ],
    records: [{ type: 'health_score', ...details }],
    json: { health: details },
    csv: [
      ['component', 'score', 'status'],
      ...components.map((one) => [one.field, one.score, statusOf(one.score)]),
      ['health_score', score, status],
    ],
    checks: [check(`Health score >= ${WARN_FROM}`, score >= WARN_FROM, `it is ${score}`)],
  };
}

function governorLines(pool: PoolReport): string[] {
  const { name, governor } = pool;
  const decision = isGoverned(pool)
    ? governor?.decision
    : { action: '', message: 'replicas sets the number of workers' };
  return [
    '',
    `Governor: ${governor?.enabled ? `Enabled, ${governor.mode}` : 'Disabled'} (pool ${name})`,
    `  CPU: ${Math.round(governor?.cpu ?? 0)}%`,
    `  Last Decision: ${decision?.action || 'none'}${decision?.message ? ` (${decision.message})` : ''}`,
  ];
}

/** What is shown when no view is asked for. */
export function overviewSection(description: string, fleet: FleetView, health: Health): Section {
  const { workers } = fleet;
  const [ofWorkers, ofHealth] = [workersSection(fleet), healthSection(health)];
  const sessions = total(workers, 'sessions');
  const activeWorkers = workers.filter(({ state }) => state === 'ACTIVE');
  const active = total(activeWorkers, 'sessions');
  const workerLine = (worker: WorkerView): string => {
    const about = [plural(worker.sessions, 'session'), `${formatDuration(worker.uptimeSeconds)} uptime`];
    return `  Worker ${worker.name}: ${worker.state} (${[...about, ...troubleOf(worker)].join(', ')})`;
  };
  return {
    lines: [
      'PPPoE Load Balancer Diagnostic Report',
      '=====================================',
      `Host: ${description}`,
      `Time: ${timestamp()}`,
      '',
      `Workers: ${workers.length}`,
      ...workers.map(workerLine),
      '',
      `Sessions: ${sessions} total`,
      `  Active: ${active}`,
      `  Draining: ${sessions - active}`,
      ...fleet.pools.flatMap(governorLines),
      '',
      `Health Score: ${health.score}/100 ${markOf(health.score)} ${health.status.toUpperCase()}`,
    ],
    records: [...ofWorkers.records, ...ofHealth.records],
    json: { ...ofWorkers.json, ...ofHealth.json },
    csv: ofWorkers.csv,
    checks: [...ofWorkers.checks, ...ofHealth.checks],
  };
}

export function balanceSection({ workers }: FleetView, thresholds: Thresholds): Section {
  const shares = currentShares(workers);
  const imbalance = imbalanceOf(shares);
  const grades = shares.map((share) => gradeOf(share, thresholds));
  const status = grades.includes('fail') || shares.length === 0 ? 'fail' : grades.includes('warn') ? 'warn' : 'pass';
  const verdict = {
    pass: 'OK',
    warn: 'WARNING - Load distribution exceeds threshold',
    fail: `ERROR - ${shares.length > 0 ? `Imbalance is over ${thresholds.healthThreshold}%` : 'No worker takes logins'}`,
  }[status];
  const byChance = status === 'warn' && !shares.some(({ significant }) => significant);
  const advice = byChance ? 'With so few sessions, chance alone can do this' : UNEVEN_ADVICE;
  const leftOut = workers.filter((worker) => !takesLogins(worker));
  const details = { status, imbalance, threshold: thresholds.balanceThreshold, workers: shares.map(shareRecord) };
  const name = `Load balance within ${thresholds.balanceThreshold}%`;
  return {
    lines: [
      '=== Load Balance Check ===',
      ...shareTable(shares, (share) => gradeOf(share, thresholds)),
      ...leftOut.map((one) => `Left out: ${one.name} is ${one.state === 'ACTIVE' ? 'not serving' : one.state}`),
      '',
      `Imbalance: ${imbalance}% (threshold: ${thresholds.balanceThreshold}%)`,
      `Status: ${MARKS[status]} ${verdict}`,
      ...listed('Recommendations', status !== 'pass' && shares.length > 0 ? [advice] : []),
    ],
    records: [{ type: 'balance_check', ...details }],
    json: { balance_check: details },
    csv: [['worker_id', 'sessions', 'expected', 'deviation'], ...details.workers.map(Object.values)],
    checks: [status === 'pass' ? { name, status } : { name, status, detail: `${imbalance}%: ${verdict}` }],
  };
}

function affinityCell({ drifted, moveCount }: AffinityRow): string {
  if (drifted) return `${MARKS.fail} DRIFT`;
  return `${MARKS.pass} OK${moveCount > 0 ? `, ${plural(moveCount, 'recorded move')}` : ''}`;
}

export function affinitySection({ checked, drifted, moved, rows, unreachable }: AffinityReport): Section {
  const idOf = (row: AffinityRow): string => `${row.group}/${row.sessionId}`;
  const silent = unreachable.map((worker) => `${worker} did not answer`);
  const holds = drifted === 0 && silent.length === 0;
  const verdict = check('No session drift', holds, [`${drifted} of ${checked} drifted`, ...silent].join('; '));
  const sessions = rows.map((row) => ({
    session_id: idOf(row),
    expected_worker: row.expectedWorker,
    actual_worker: row.actualWorker,
    status: row.drifted ? 'drift' : 'ok',
  }));
  const details = { status: verdict.status, checked, drifted, moved, unreachable, sessions };
  const columns = [
    { title: 'SESSION ID', cell: idOf },
    { title: 'EXPECTED WORKER', cell: (row: AffinityRow) => row.expectedWorker },
    { title: 'ACTUAL WORKER', cell: (row: AffinityRow) => row.actualWorker },
    { title: 'STATUS', cell: affinityCell },
  ];
  return {
    lines: [
      '=== Affinity Check ===',
      ...(rows.length > 0 ? table(columns, rows.slice(0, AFFINITY_ROWS_SHOWN)) : []),
      ...(checked > AFFINITY_ROWS_SHOWN ? [`(${checked - AFFINITY_ROWS_SHOWN} more)`] : []),
      '',
      ...facts([
        ['Total', `${plural(checked, 'session')} checked`],
        ['Passed', checked - drifted],
        ['Failed', drifted],
        ['Moved', moved],
      ]),
      checkLine(verdict),
      ...listed('Recommendations', holds ? [] : [DRIFT_ADVICE]),
    ],
    records: [{ type: 'affinity_check', ...details }],
    json: { affinity_check: details },
    csv: [['session_id', 'expected_worker', 'actual_worker', 'status'], ...sessions.map(Object.values)],
    checks: [verdict],
  };
}
