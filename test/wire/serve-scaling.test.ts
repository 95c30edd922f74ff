// Workers come and go under `bng serve`, by hand and by the governor.
import { beforeAll, expect, test } from 'vitest';
import { serve, type Gateway, type WorkerRow } from '../../tools/lab/gateway.ts';
import { createSite, INTERNET } from '../../tools/lab/site.ts';
import { userFile } from '../../tools/simulator/profile.ts';
import { startReflector, startSimulator, type RemoteSimulator } from '../../tools/simulator/remote.ts';
import { allProtected, workersWhen } from '../lab/fleet.ts';
import { everyoneAnswered } from '../lab/probe.ts';
import { QUICK_ECHOES } from '../lab/silent-routers.ts';
import { describeLab } from '../lab/suite.ts';

const COUNT = 400;

describeLab('scaling under bng serve', [], (lab) => {
  let gateway: Gateway;
  let simulator: RemoteSimulator;
  let drops = 0;

  /** Exactly that many workers, all active, each within 20% of the mean. */
  const balancedOver = (count: number, sessions = COUNT) =>
    workersWhen(gateway, `${sessions} sessions spread over ${count} workers`, (rows) => {
      const even = rows.every(
        (row) => row.state === 'ACTIVE' && Math.abs(row.sessions * count - sessions) <= 0.2 * sessions,
      );
      return rows.length === count && even && rows.reduce((sum, row) => sum + row.sessions, 0) === sessions;
    });

  const gone = (name: string) =>
    workersWhen(gateway, `${name} to go`, (rows) => rows.every((row) => row.name !== name));

  async function expectNoneLost() {
    await everyoneAnswered(simulator);
    const summary = await simulator.summary();
    expect(summary.drops, JSON.stringify(summary.dropReasons)).toBe(drops);
  }

  beforeAll(async () => {
    const site = await createSite(lab());
    [gateway, simulator] = await Promise.all([
      serve(site.gateway, {
        users: userFile(COUNT),
        server: { ppp: QUICK_ECHOES },
        pool: { replicas: 1, drain: { timeout: '1s' } },
      }),
      startSimulator(site.subscribers),
      startReflector(site.internet, { address: INTERNET.ipv4 }),
    ]);
    for (const echoIntervalMs of [2000, 0]) await simulator.dial({ count: COUNT / 2, echoIntervalMs });
    await simulator.settle();
  });

  test('the only worker is drained into its replacement', async () => {
    const [only] = await gateway.workers();
    await gateway.bng('workers', 'drain', only!.name);
    await gone(only!.name);
    await balancedOver(1);
    await expectNoneLost();
  });

  test('add and scale spread the sessions and gather them again', async () => {
    await gateway.bng('workers', 'add');
    await gateway.bng('workers', 'add');
    await balancedOver(3);
    await gateway.bng('workers', 'scale', '2');
    await balancedOver(2);
    await expectNoneLost();
  });

  test('Wait keeps a worker past its timeout, and undrain brings it back', async () => {
    const [{ name, sessions }] = (await gateway.workers()) as [WorkerRow];
    await gateway.bng('workers', 'drain', name, '--timeout', '0s', '--on-timeout', 'Wait');
    await workersWhen(gateway, 'a replacement', (rows) => rows.length === 3);
    await gateway.ready();
    expect((await gateway.workers()).find((row) => row.name === name)).toMatchObject({ state: 'DRAINING', sessions });
    await gateway.bng('workers', 'undrain', name);
    expect((await balancedOver(2)).map((row) => row.name)).toContain(name);
    await expectNoneLost();
  });

  test('Wait lets the worker go once its subscribers have', async () => {
    const [{ name }] = (await gateway.workers()) as [WorkerRow];
    await gateway.bng('workers', 'drain', name, '--on-timeout', 'Wait');
    const users = new Set((await gateway.sessions('--worker', name)).map(({ user }) => user));
    const numbers = (await simulator.list()).filter(({ user }) => users.has(user)).map(({ n }) => n);
    await simulator.hangUp(numbers);
    await gone(name);
    await simulator.redial(numbers);
    await balancedOver(2);
    await expectNoneLost();
  });

  test("Terminate ends that worker's sessions and no others", async () => {
    const [{ name }] = (await gateway.workers()) as [WorkerRow];
    // A draining worker is left out of rebalancing, so its count then holds still.
    await gateway.bng('workers', 'drain', name, '--on-timeout', 'Wait');
    await gateway.ready();
    const { sessions } = (await gateway.workers()).find((row) => row.name === name)!;
    await gateway.bng('workers', 'drain', name, '--timeout', '0s', '--on-timeout', 'Terminate');
    await gone(name);
    drops += sessions;
    await balancedOver(2);
    await simulator.settle();
    await expectNoneLost();
  });

  test.each(['SIGKILL', 'SIGTERM', 'SIGSTOP'] as const)('a worker sent %s is replaced', async (signal) => {
    await workersWhen(gateway, 'every group to have a standby', allProtected);
    const [{ name, pid }] = (await gateway.workers()) as [WorkerRow];
    process.kill(pid, signal);
    await gone(name);
    await balancedOver(2);
    await expectNoneLost();
  });

  test('the governor adds workers for sessions, and removes them when the sessions go', async () => {
    // The CPU thresholds are out of reach, so that a busy test machine decides nothing.
    const settings = ['maxWorkers=4', 'sessionsPerWorker=150', 'cpuThreshold=100', 'cpuLowThreshold=99'];
    await gateway.bng('governor', 'set', ...settings, 'scaleUpInterval=1s', 'scaleDownInterval=1s', 'enabled=true');
    await balancedOver(3);
    expect(await gateway.bng('governor')).toContain('sessions_high');
    await simulator.hangUp(Array.from({ length: COUNT - 100 }, (_, n) => n));
    await balancedOver(1, 100);
    expect(await gateway.bng('governor')).toContain('cpu_low');
    expect(await simulator.summary()).toMatchObject({ up: 100, drops });
  });

  test('scaling to zero ends the sessions', async () => {
    await gateway.bng('governor', 'disable');
    await gateway.bng('workers', 'scale', '0');
    await workersWhen(gateway, 'no worker', (rows) => rows.length === 0);
    expect((await simulator.summary()).up).toBe(0);
    expect(await gateway.stop()).toBe(0);
  });
});
