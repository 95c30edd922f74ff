// Whether the governor adds a worker under load and removes one afterwards. It changes no setting.
import { servingIn } from '../../../cli/admin/fleet.ts';
import { onePool } from '../../../cli/admin/gateway.ts';
import { Failure } from '../../../cli/failure.ts';
import { facts } from '../../../cli/output/table.ts';
import { oneDecimal } from '../../../cli/output/units.ts';
import type { GovernorView } from '../../../proto/generated/index.ts';
import type { Simulator } from '../../simulator/simulator.ts';
import type { Admin } from '../admin.ts';
import { awaitLogins, dialOptions, explainFaults } from '../dialling.ts';
import { Exit } from '../exit.ts';
import { MAX_SESSIONS } from '../options.ts';
import { type Check, check, type Section, testSection } from '../report.ts';
import { pause, type Run } from '../run.ts';
import { everyoneIsUp } from './storm.ts';

const POLL_MS = 500;
/** So that subscribers who leave meanwhile do not take the load back under the threshold. */
const MARGIN = 1.05;
/** Sessions that stay up through the scale-down, to show that it drops none. */
const WITNESSES = 10;

interface PoolState {
  readonly governor: GovernorView;
  readonly serving: number;
  readonly existing: number;
  readonly drainMs: number;
}

async function look({ options }: Run, admin: Admin): Promise<PoolState> {
  const fleet = await admin.fleet();
  const { name, governor, workers, drainTimeoutMs } = onePool(fleet, options);
  if (!governor) throw new Failure(`the pool ${name} has reported no governor yet`);
  return { governor, serving: servingIn(name, fleet.workers), existing: workers.length, drainMs: drainTimeoutMs };
}

function obstacle({ enabled, mode, activeWorkers, maxWorkers }: GovernorView): string | undefined {
  if (!enabled) return 'it is disabled; `bng governor enable` turns it on';
  if (mode !== 'Auto') return `its mode is ${mode}`;
  return maxWorkers > 0 && activeWorkers >= maxWorkers ? `the pool has its maxWorkers, ${maxWorkers}` : undefined;
}

function loadFor({ options }: Run, room: number): number {
  const needed = Math.max(1, room + 1);
  const count = options.sessions ?? Math.min(MAX_SESSIONS, Math.ceil(needed * MARGIN));
  if (count >= needed) return count;
  throw new Failure(
    `the governor test needs ${needed} sessions to pass sessionsPerWorker, and has ${count}`,
    Exit.Usage,
  );
}

/** The check, and how many seconds it took to hold. */
async function awaitPool(
  run: Run,
  admin: Admin,
  name: string,
  allowedMs: number,
  holds: (pool: PoolState) => boolean,
): Promise<{ verdict: Check; seconds: number | null; pool: PoolState }> {
  const began = performance.now();
  for (; ; await pause(run, POLL_MS)) {
    const pool = await look(run, admin);
    const seconds = oneDecimal((performance.now() - began) / 1000);
    const says = pool.governor.decision?.message ?? '';
    const isOver = holds(pool) || seconds * 1000 > allowedMs + run.options.timeout;
    run.progress(isOver ? '' : `${seconds} s, ${pool.serving} serving: ${says}`);
    if (!isOver) continue;
    const verdict = check(name, holds(pool), `not in ${seconds} s; the governor says: ${says}`);
    return { verdict, seconds: holds(pool) ? seconds : null, pool };
  }
}

export async function testGovernor(run: Run, simulator: Simulator, admin: Admin): Promise<Section> {
  const section = (lines: string[], figures: object, checks: Check[]): Section =>
    testSection('governor', 'Governor', lines, figures, checks);
  const first = await look(run, admin);
  const { governor } = first;
  const blocked = obstacle(governor);
  if (blocked) return section([], {}, [check('The governor is free to scale', false, blocked)]);

  const room = governor.activeWorkers * governor.sessionsPerWorker - governor.sessions;
  const numbers = simulator.dial(dialOptions(run.options, loadFor(run, room)));
  const loaded = everyoneIsUp(await awaitLogins(run, simulator), run.options.access);
  if (loaded.status === 'fail') return section([], { dialled: numbers.length }, [loaded]);

  const up = await awaitPool(
    run,
    admin,
    'A worker is added under load',
    1000 * governor.scaleUpIntervalSeconds,
    (pool) => {
      return pool.governor.activeWorkers > governor.activeWorkers && pool.serving > first.serving;
    },
  );
  await simulator.hangUp(numbers.slice(Math.max(0, Math.min(WITNESSES, Math.floor(room / 2)))));
  const allowedMs = 1000 * governor.scaleDownIntervalSeconds + first.drainMs;
  const down =
    up.verdict.status === 'pass'
      ? await awaitPool(
          run,
          admin,
          'A worker is removed afterwards',
          allowedMs,
          (pool) => pool.existing < up.pool.existing,
        )
      : undefined;

  const { drops, dropReasons } = simulator.summary();
  const workers = [first, up.pool, down?.pool ?? up.pool].map(({ serving }) => serving);
  return section(
    facts([
      ['Sessions', numbers.length],
      ['Workers', workers.join(' -> ')],
      ['Scale-up', up.seconds === null ? '' : `${up.seconds} s`],
      ['Scale-down', down?.verdict.status === 'pass' ? `${down.seconds} s` : ''],
    ]),
    {
      dialled: numbers.length,
      workers,
      scale_up_seconds: up.seconds,
      scale_down_seconds: down?.seconds ?? null,
      dropped: drops,
    },
    [
      loaded,
      up.verdict,
      ...(down ? [down.verdict] : []),
      check('No session was dropped', drops === 0, explainFaults(dropReasons)),
    ],
  );
}
