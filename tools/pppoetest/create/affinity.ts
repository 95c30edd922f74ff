// Whether sessions stay where they were put.
import { takesLogins } from '../../../cli/admin/fleet.ts';
import { facts } from '../../../cli/output/table.ts';
import type { FleetView } from '../../../proto/generated/index.ts';
import { DEFAULT_PROFILE } from '../../simulator/profile.ts';
import type { Simulator } from '../../simulator/simulator.ts';
import type { Admin } from '../admin.ts';
import { awaitLogins, explainFaults, progressBar } from '../dialling.ts';
import { type Check, check, type Section, testSection } from '../report.ts';
import { pause, type Run } from '../run.ts';
import { type Placement, placementOf } from './placement.ts';

const REDIALS = 50;

/** Sessions that are gone, or on another worker with no move on record. */
export function countDrift(before: Placement, after: Placement): number {
  return [...before].filter(([n, was]) => {
    const is = after.get(n);
    return !is || (is.worker !== was.worker && is.moveCount === was.moveCount);
  }).length;
}

function activeNames({ workers }: FleetView): string {
  return workers
    .filter(takesLogins)
    .map(({ name }) => name)
    .join();
}

async function redialCheck(
  run: Run,
  simulator: Simulator,
  admin: Admin,
  before: FleetView,
  was: Placement,
): Promise<Check> {
  const name = 'A redial reaches the same worker';
  if (before.algorithm !== 'MacHash')
    return { name, status: 'skip', detail: `${before.algorithm} does not promise it` };
  const chosen = [...was]
    .filter(([, { moveCount }]) => moveCount === 0)
    .slice(0, REDIALS)
    .map(([n]) => n);
  await simulator.hangUp(chosen);
  simulator.redial(chosen, { perSecond: run.options.rate });
  await awaitLogins(run, simulator);
  const is = await placementOf(admin, simulator.list(chosen));
  if (chosen.length === 0 || activeNames(await admin.fleet()) !== activeNames(before)) {
    return { name, status: 'skip', detail: 'the workers changed meanwhile' };
  }
  const strayed = chosen.filter((n) => is.get(n)?.worker !== was.get(n)?.worker && !is.get(n)?.moveCount);
  return check(name, strayed.length === 0, `${strayed.length} of ${chosen.length} did not`);
}

/** `gateway.before` is the fleet as it was when dialling began. */
export async function testAffinity(
  run: Run,
  simulator: Simulator,
  echoIntervalMs: number,
  gateway: { admin: Admin; before: FleetView } | undefined,
): Promise<Section> {
  const held = simulator.list().filter(({ state }) => state === 'up');
  const placed = gateway && (await placementOf(gateway.admin, held));
  // Any shorter, and a server that has gone silent would not be noticed.
  const holdMs = Math.max(run.options.hold, (DEFAULT_PROFILE.echoFailures + 2) * echoIntervalMs);
  for (const began = performance.now(); performance.now() - began < holdMs; await pause(run)) {
    run.progress(`${progressBar(Math.floor((performance.now() - began) / 1000), Math.ceil(holdMs / 1000))} s held`);
  }
  run.progress('');

  const now = simulator.list(held.map(({ n }) => n));
  const dropped = now.filter(({ drops }, at) => drops !== held[at]?.drops).length;
  const why = `${dropped} dropped: ${explainFaults(simulator.summary().dropReasons)}`;
  const checks = [check('Every session stayed up with its server MAC and address', dropped === 0, why)];
  let drifted: number | null = null;
  if (gateway && placed) {
    const still = await placementOf(gateway.admin, now);
    drifted = countDrift(placed, still);
    const known = placed.size === held.length;
    checks.push(
      check(
        'No session changed worker without a recorded move',
        known && drifted === 0,
        known ? `${drifted} did` : 'the gateway does not list them all',
      ),
      await redialCheck(run, simulator, gateway.admin, gateway.before, still),
    );
  }
  const figures = { held: held.length, seconds: holdMs / 1000, dropped, drifted };
  return testSection(
    'affinity',
    'Session Affinity',
    facts([['Held', `${held.length} for ${figures.seconds} s`]]),
    figures,
    checks,
  );
}
