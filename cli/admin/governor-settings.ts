import { poolSpec, type PoolSpec } from '../../operator/api/pool.ts';
import { durationMs } from '../../operator/api/units.ts';
import type { PoolReport } from '../../proto/generated/index.ts';
import { EXIT_USAGE, Failure } from '../failure.ts';
import { print } from '../output/print.ts';
import { plural } from '../output/units.ts';
import type { TargetOptions } from '../target/options.ts';
import { isGoverned } from './fleet.ts';
import { getFleet, onePool, withGateway } from './gateway.ts';
import { patchPool } from './scaling.ts';

type Settings = Partial<PoolSpec['governor']>;

const fields = poolSpec.shape.governor.unwrap().shape;

/** Checks each value by itself. Rules between two settings are the gateway's to check, which knows the other one. */
export function parseSettings(assignments: readonly string[]): Settings {
  const names = Object.keys(fields) as (keyof typeof fields)[];
  const entries = assignments.map((assignment) => {
    const [, key = '', text] = /^([^=]*)=(.*)$/s.exec(assignment) ?? [];
    if (text === undefined) throw new Failure(`write ${assignment} as NAME=VALUE, as in maxWorkers=8`, EXIT_USAGE);
    const name = names.find((one) => one.toLowerCase() === key.replace(/[-_]/g, '').toLowerCase());
    if (!name) throw new Failure(`the governor has no setting ${key}. It has: ${names.join(', ')}`, EXIT_USAGE);
    const checked = fields[name].safeParse(/^(true|false|0|-?[1-9]\d*)$/.test(text) ? JSON.parse(text) : text);
    if (!checked.success) throw new Failure(`${name}=${text}: ${checked.error.issues[0]?.message}`, EXIT_USAGE);
    return [name, checked.data];
  });
  return Object.fromEntries(entries) as Settings;
}

export function setGovernor(settings: Settings, options: TargetOptions): Promise<void> {
  return withGateway(options, async (target) => {
    const pool = onePool(await getFleet(target), options);
    // Without this, taking over from the governor would shrink the pool to the replicas that it started from.
    const takingOver = isGoverned(pool) && (settings.enabled === false || settings.mode === 'Manual');
    const patch = { governor: settings, ...(takingOver && { replicas: pool.wanted }) };
    await patchPool(target, pool.name, patch, (report) => shows(report, settings));
    const changes = Object.entries(settings).map(([name, value]) => `${name}=${value}`);
    const kept = takingOver ? ` It keeps its ${plural(pool.wanted, 'worker')}.` : '';
    await print([`Pool ${pool.name}: governor ${changes.join(' ')}.${kept}`]);
  });
}

function shows({ governor, rebalance }: PoolReport, settings: Settings): boolean {
  if (!governor) return false;
  const reported: Record<string, unknown> = {
    ...governor,
    rebalance,
    // Zero is reported as the number that it stands for.
    ...(settings.maxWorkers === 0 && { maxWorkers: 0 }),
    scaleUpInterval: Math.round(governor.scaleUpIntervalSeconds * 1000),
    scaleDownInterval: Math.round(governor.scaleDownIntervalSeconds * 1000),
  };
  return Object.entries(settings).every(
    ([name, value]) => reported[name] === (name.endsWith('Interval') ? durationMs(String(value)) : value),
  );
}
