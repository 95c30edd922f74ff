import type { Simulator } from '../../simulator/simulator.ts';
import type { Admin } from '../admin.ts';
import { awaitLogins, dialOptions, withSubscribers } from '../dialling.ts';
import { DEFAULT_SESSIONS } from '../options.ts';
import type { Run } from '../run.ts';
import { accuracySection, spreadSection } from './accuracy.ts';
import { testAffinity } from './affinity.ts';
import { testGovernor } from './governor.ts';
import { placementOf } from './placement.ts';
import { stormSection } from './storm.ts';

/** The three tests that share one set of sessions. Dialling them is the storm, so that is always reported. */
async function testSessions(run: Run, simulator: Simulator, admin: Admin | undefined): Promise<void> {
  const { options, emit } = run;
  const gateway = admin && { admin, before: await admin.fleet() };
  const dial = dialOptions(options, options.sessions ?? DEFAULT_SESSIONS);
  simulator.dial(dial);
  await emit(stormSection(await awaitLogins(run, simulator), run.options.access));

  const up = simulator.list().filter(({ state }) => state === 'up');
  if (up.length === 0) return;
  if (options.test.includes('accuracy')) {
    const placement = gateway && (await placementOf(gateway.admin, up));
    await emit(
      placement ? accuracySection(gateway.before, placement, up.length, options.balanceThreshold) : spreadSection(up),
    );
  }
  if (options.test.includes('affinity')) await emit(await testAffinity(run, simulator, dial.echoIntervalMs, gateway));
}

/** The governor goes first, while the pool is as it was found. */
export async function create(run: Run, admin: Admin | undefined): Promise<void> {
  const { test } = run.options;
  if (admin && test.includes('governor')) {
    await withSubscribers(run, async (simulator) => run.emit(await testGovernor(run, simulator, admin)));
  }
  if (test.some((name) => name !== 'governor')) {
    await withSubscribers(run, (simulator) => testSessions(run, simulator, admin));
  }
}
