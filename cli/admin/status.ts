import { setTimeout as sleep } from 'node:timers/promises';
import { addressPoolUse } from '../../operator/api/address-pool-use.ts';
import { ALL_ON_ONE_NODE } from '../../operator/api/status.ts';
import { hasHeardWorkers } from '../../proto/agreed/fleet-view.ts';
import type { AddressPoolView, FleetView, PoolReport, WorkerView } from '../../proto/generated/index.ts';
import { Failure } from '../failure.ts';
import { facts, section, table } from '../output/table.ts';
import { formatDuration, oneDecimal, plural } from '../output/units.ts';
import type { TargetOptions } from '../target/options.ts';
import type { Target } from '../target/target.ts';
import { bgpRows, bgpTable } from './bgp.ts';
import { interfaceNotes, servingIn, total, troubleOf } from './fleet.ts';
import { NO_POOL, getFleet, poolsOf, withGateway, workersOf } from './gateway.ts';
import type { ViewOptions } from './options.ts';
import { unappliedSettings } from './unapplied.ts';
import { present, showView, type View } from './view.ts';

const NEARLY_FULL = 0.9;

export async function showStatus(options: ViewOptions & { readonly wait?: number }): Promise<void> {
  const look = async (target: Target): Promise<View> => {
    const fleet = await getFleet(target);
    const pools = poolsOf(fleet, options);
    // If the resources cannot be read, the first of these says so.
    const more = await Promise.all([spreadProblems(target, pools), unappliedSettings(target, pools).catch(() => [])]);
    return statusView(fleet, options, more.flat());
  };
  const deadline = Date.now() + (options.wait ?? 0);
  while (Date.now() < deadline && !options.watch) {
    // The gateway itself may be yet to start. The last look, below, reports whatever is still wrong.
    const view = await withGateway(options, look).catch((error: unknown) => {
      if (!(error instanceof Failure)) throw error;
    });
    if (view && !view.failed) return present(view, options);
    await sleep(250);
  }
  await showView(options, look);
}

/** Only the operator knows which nodes are eligible, so this comes from the WorkerPools and not from the balancer. */
export async function poolsOnOneNode(
  { listPools }: Pick<Target, 'listPools'>,
  reports: readonly PoolReport[],
): Promise<string[]> {
  const pools = (await listPools?.()) ?? [];
  return reports.flatMap(({ name }) => {
    const conditions = pools.find(({ metadata }) => metadata.name === name)?.status?.conditions;
    const fault = conditions?.find(({ reason }) => reason === ALL_ON_ONE_NODE);
    return fault ? [`pool ${name}: ${fault.message}`] : [];
  });
}

export function spreadProblems(target: Pick<Target, 'listPools'>, reports: readonly PoolReport[]): Promise<string[]> {
  return poolsOnOneNode(target, reports).catch((error: Error) => [
    `cannot list the WorkerPools to see whether their workers share a node: ${error.message}`,
  ]);
}

export function statusView(fleet: FleetView, options: TargetOptions, moreProblems: readonly string[] = []): View {
  const known = hasHeardWorkers(fleet);
  const workers = workersOf(fleet, options);
  const reports = poolsOf(fleet, options);
  const pools = reports.map((pool) => {
    const own = workers.filter((worker) => worker.pool === pool.name);
    return {
      name: pool.name,
      wanted: pool.wanted,
      serving: servingIn(pool.name, own),
      draining: own.filter((worker) => worker.state !== 'ACTIVE').length,
      sessions: known ? total(own, 'sessions') : null,
      cpu: oneDecimal(pool.governor?.cpu ?? 0),
      governor: pool.governor?.enabled ? pool.governor.mode : 'Disabled',
    };
  });
  const ready = pools.length > 0 && pools.every((pool) => pool.serving >= pool.wanted);
  const data = {
    server: fleet.server,
    ready,
    algorithm: fleet.algorithm,
    uptimeSeconds: Math.floor(fleet.uptimeSeconds),
    sessions: known ? total(workers, 'sessions') : null,
    groups: total(workers, 'groups'),
    unprotectedGroups: total(workers, 'unprotectedGroups'),
    pools,
    addressPools: fleet.addressPools.map(addressPoolUse),
    bgp: bgpRows(workers),
    configRefused: fleet.configFaults.length > 0,
    sparedSessions: fleet.sparedSessions,
    graceLeftSeconds: fleet.graceLeftSeconds,
    notes: interfaceNotes(workers),
    problems: [
      ...fleet.configFaults.map((fault) => `the latest edit was refused: ${fault}`),
      ...fleet.warnings.map(({ message }) => message),
      ...problemsOf(reports, workers, fleet.addressPools),
      ...moreProblems,
    ],
  };
  const spared =
    data.sparedSessions > 0 ? `, of which ${data.sparedSessions} END IN ${formatDuration(data.graceLeftSeconds)}` : '';
  const lines = (): string[] => [
    ...facts([
      ['Server', data.server],
      ['Status', ready ? 'ready' : 'NOT READY'],
      ['Config', data.configRefused ? 'REFUSED; the last good one runs' : 'applied'],
      ['Sessions', known ? `${data.sessions}${spared}` : 'unknown until the workers report'],
      ['Groups', `${data.groups}, ${data.unprotectedGroups || 'none'} without a standby in sync`],
      ['Balancer', `${data.algorithm}, up ${formatDuration(data.uptimeSeconds)}`],
    ]),
    '',
    ...table(
      [
        { title: 'WORKER POOL', cell: (pool) => pool.name },
        { title: 'SERVING', cell: (pool) => `${pool.serving}/${pool.wanted}`, numeric: true },
        { title: 'DRAINING', cell: (pool) => pool.draining, numeric: true },
        { title: 'SESSIONS', cell: (pool) => pool.sessions, numeric: true },
        { title: 'CPU', cell: (pool) => `${Math.round(pool.cpu)}%`, numeric: true },
        { title: 'GOVERNOR', cell: (pool) => pool.governor },
      ],
      pools,
    ),
    '',
    ...table(
      [
        { title: 'ADDRESS POOL', cell: (pool) => (pool.retired ? `${pool.name} (retired)` : pool.name) },
        { title: 'KIND', cell: (pool) => pool.kind },
        { title: 'USED', cell: (pool) => pool.used, numeric: true },
        { title: 'SIZE', cell: (pool) => pool.size || null, numeric: true },
        { title: 'FULL', cell: (pool) => (pool.size ? `${percentUsed(pool)}%` : null), numeric: true },
      ],
      data.addressPools,
    ),
    ...bgpTable(data.bgp),
    ...section('Notes:', data.notes),
    ...section('Problems:', data.problems),
  ];
  return { data, lines, failed: !ready };
}

function problemsOf(
  pools: readonly PoolReport[],
  workers: readonly WorkerView[],
  addressPools: AddressPoolView[],
): string[] {
  const problems = pools.length === 0 ? [NO_POOL] : [];
  for (const pool of pools) {
    const serving = servingIn(pool.name, workers);
    if (pool.wanted === 0) problems.push(`pool ${pool.name} is scaled to no workers, so nobody can log in`);
    if (serving < pool.wanted)
      problems.push(`pool ${pool.name} wants ${plural(pool.wanted, 'worker')} and has ${serving} serving`);
    if (workers.filter((worker) => worker.pool === pool.name).length < pool.wanted) {
      problems.push(
        'if that lasts, `kubectl describe workerpool` or the log of `bng serve` says why workers do not start',
      );
    }
    for (const name of pool.workers.filter((one) => !workers.some((worker) => worker.name === one))) {
      problems.push(`${name} has not joined the balancer`);
    }
  }
  for (const worker of workers) problems.push(...troubleOf(worker).map((text) => `${worker.name}: ${text}`));
  for (const pool of addressPools) {
    if (!pool.retired && pool.size > 0 && pool.used >= NEARLY_FULL * pool.size) {
      problems.push(`address pool ${pool.name} (${pool.kind}) is ${percentUsed(pool)}% full; grow it or add another`);
    }
  }
  return problems;
}

function percentUsed({ used, size }: { used: number; size: number }): number {
  return Math.floor((100 * used) / size);
}
