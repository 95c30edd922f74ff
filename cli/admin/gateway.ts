// One admin command's time with a gateway, and what its errors mean for the person who typed it.
import { setTimeout as sleep } from 'node:timers/promises';
import { getSystemErrorMap } from 'node:util';
import { status, type ServiceError } from '@grpc/grpc-js';
import { unary } from '../../proto/grpc/channel.ts';
import type { FleetView, PoolReport, WorkerView } from '../../proto/generated/index.ts';
import { EXIT_USAGE, Failure } from '../failure.ts';
import { printable } from '../output/text.ts';
import type { TargetOptions } from '../target/options.ts';
import { openTarget, type Target } from '../target/target.ts';

/** The balancer was there, or may soon be: it is worth trying again. */
export class Unreachable extends Failure {}

export async function withGateway<Result>(
  options: TargetOptions,
  work: (target: Target) => Promise<Result>,
): Promise<Result> {
  const target = await openTarget(options);
  try {
    return await work(target);
  } catch (error) {
    throw isServiceError(error) ? explained(error, target) : error;
  } finally {
    target.close();
  }
}

export function isServiceError(error: unknown): error is ServiceError {
  return error instanceof Error && 'details' in error && typeof (error as ServiceError).code === 'number';
}

function explained(error: ServiceError, { description }: Target): Failure {
  switch (error.code) {
    case status.UNAVAILABLE:
    case status.CANCELLED:
    case status.DEADLINE_EXCEEDED:
      return new Unreachable(
        `${description} does not answer: ${causeOf(error)}. Check that it runs, and read its log.`,
      );
    case status.UNIMPLEMENTED:
      return new Failure(`${description} does not know this call. Use the \`bng\` of its release.`);
    default:
      return new Failure(printable(error.details), error.code === status.INVALID_ARGUMENT ? EXIT_USAGE : 1);
  }
}

/** Why a call failed, without the sentences about its own workings that gRPC wraps round it. */
export function causeOf({ code, details }: Pick<ServiceError, 'code' | 'details'>): string {
  if (code === status.DEADLINE_EXCEEDED) return 'the call timed out';
  if (code === status.CANCELLED || details === 'Connection dropped') return 'the connection was lost';
  const systemError = [...getSystemErrorMap().values()].find(([name]) => details.split(/\W+/).includes(name));
  return systemError?.[1] ?? details.replace(/^.*Last error: (Error: )?|[.\s]*(Resolution note:.*)?$/gs, '');
}

export function getFleet({ fleet }: Target): Promise<FleetView> {
  return unary(fleet, fleet.getFleet, {});
}

/** Resolves to whether the fleet came to pass the test in time. */
export async function awaitFleet(
  target: Target,
  timeoutMs: number,
  holds: (fleet: FleetView) => boolean,
): Promise<boolean> {
  const deadline = Date.now() + timeoutMs;
  while (!holds(await getFleet(target))) {
    if (Date.now() >= deadline) return false;
    await sleep(100);
  }
  return true;
}

export function findWorker({ workers }: FleetView, name: string): WorkerView {
  const found = workers.find((worker) => worker.name === name);
  if (!found) throw new Failure(`there is no worker ${name}. The workers are: ${namesOf(workers)}`);
  return found;
}

/** The pools that --pool leaves. */
export function poolsOf({ pools }: FleetView, { pool: name }: TargetOptions): PoolReport[] {
  const chosen = pools.filter((pool) => !name || pool.name === name);
  if (name && chosen.length === 0)
    throw new Failure(`there is no WorkerPool ${name}. The pools are: ${namesOf(pools)}`);
  return chosen;
}

/** The workers that --pool and --worker leave, with "isp-2" before "isp-10". */
export function workersOf(fleet: FleetView, options: TargetOptions & { readonly worker?: string }): WorkerView[] {
  const workers = options.worker ? [findWorker(fleet, options.worker)] : fleet.workers;
  const chosen = workers.filter((worker) => !options.pool || worker.pool === options.pool);
  if (chosen.length === 0) poolsOf(fleet, options);
  return chosen.toSorted((a, b) => a.name.localeCompare(b.name, 'en', { numeric: true }));
}

export const NO_POOL =
  'no WorkerPool has been reported to the balancer. Check that one exists, and that the operator runs.';

export function onePool(fleet: FleetView, options: TargetOptions): PoolReport {
  const [pool, ...others] = poolsOf(fleet, options);
  if (!pool) throw new Failure(NO_POOL);
  if (others.length > 0) throw new Failure(`choose a pool with --pool: ${namesOf(fleet.pools)}`, EXIT_USAGE);
  return pool;
}

function namesOf(items: readonly { name: string }[]): string {
  return items.map(({ name }) => name).join(', ') || 'none';
}
