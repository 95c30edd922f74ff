// Changing the number of workers by hand.
import { unary } from '../../proto/grpc/channel.ts';
import type { FleetView, OnTimeout, PoolReport } from '../../proto/generated/index.ts';
import { Failure } from '../failure.ts';
import { print, warn } from '../output/print.ts';
import { formatDuration, plural } from '../output/units.ts';
import type { TargetOptions } from '../target/options.ts';
import type { Target } from '../target/target.ts';
import { isGoverned, servingIn } from './fleet.ts';
import { awaitFleet, findWorker, getFleet, onePool, withGateway } from './gateway.ts';

type WaitOptions = TargetOptions & { readonly wait?: number };

/** A pool's controller reports on every pass, and a patch brings one about. */
const REPORT_WAIT_MS = 10_000;

/** Returns once the pool's reports show the patch, so that the next command builds on it. */
export async function patchPool(
  target: Target,
  name: string,
  patch: object,
  shows: (pool: PoolReport) => boolean,
): Promise<void> {
  await target.patchPool(name, patch);
  const seen = await awaitFleet(target, REPORT_WAIT_MS, ({ pools }) =>
    pools.some((pool) => pool.name === name && shows(pool)),
  );
  if (!seen) warn(`The change is saved, but pool ${name} has not taken it up yet. Check that the operator runs.`);
}

export function scale(options: WaitOptions, count: (wanted: number) => number): Promise<void> {
  return withGateway(options, async (target) => {
    const pool = onePool(await getFleet(target), options);
    const replicas = count(pool.wanted);
    if (isGoverned(pool)) {
      throw new Failure(
        `the governor chooses the number of workers in pool ${pool.name}. ` +
          'Bound it with `bng governor set minWorkers=N maxWorkers=N`, or take over with `bng governor disable`.',
      );
    }
    await patchPool(target, pool.name, { replicas }, ({ wanted }) => wanted === replicas);
    await print([`Pool ${pool.name} now wants ${plural(replicas, 'worker')} (was ${pool.wanted}).`]);
    if (replicas === 0) warn('With no worker left, its sessions will end.');
    await waitIfAsked(
      target,
      options,
      `pool ${pool.name} has not reached ${plural(replicas, 'worker')}`,
      ({ workers, pools }) => {
        const existing = pools.find(({ name }) => name === pool.name)?.workers.length;
        const joined = workers.filter((worker) => worker.pool === pool.name).length;
        return [existing, joined, servingIn(pool.name, workers)].every((number) => number === replicas);
      },
    );
  });
}

export function drain(
  name: string,
  options: WaitOptions & { readonly timeout?: number; readonly onTimeout?: OnTimeout },
): Promise<void> {
  return withGateway(options, async (target) => {
    const fleet = await getFleet(target);
    const worker = findWorker(fleet, name);
    const pool = fleet.pools.find((one) => one.name === worker.pool);
    const timeoutMs = options.timeout ?? pool?.drainTimeoutMs ?? 0;
    const onTimeout = options.onTimeout ?? pool?.drainOnTimeout ?? 'Migrate';
    await unary(target.fleet, target.fleet.drain, { worker: name, timeoutMs, onTimeout, reason: 'manual' });
    const when = timeoutMs > 0 ? `within ${formatDuration(Math.ceil(timeoutMs / 1000))}` : 'now';
    const fate = { Migrate: `move to other workers ${when}`, Terminate: `end ${when}`, Wait: 'stay until they end' };
    await print([`${name} takes no new sessions. Those it has (${worker.sessions}) ${fate[onTimeout]}.`]);
    await waitIfAsked(target, options, `${name} is not empty`, ({ workers }) =>
      workers.every((one) => one.name !== name || one.state === 'PENDING_REMOVAL'),
    );
  });
}

export function undrain(name: string, options: TargetOptions): Promise<void> {
  return withGateway(options, async (target) => {
    findWorker(await getFleet(target), name);
    const { state } = await unary(target.fleet, target.fleet.undrain, { worker: name });
    await print([`${name} is ${state}.`]);
  });
}

async function waitIfAsked(
  target: Target,
  { wait }: WaitOptions,
  complaint: string,
  done: (fleet: FleetView) => boolean,
): Promise<void> {
  if (wait === undefined || (await awaitFleet(target, wait, done))) return;
  throw new Failure(`${complaint} after ${formatDuration(wait / 1000)}. The change goes on; see \`bng status\`.`);
}
