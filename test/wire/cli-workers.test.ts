// The commands about workers, against `bng serve`. No step may cost a session.
import { afterEach, beforeAll, expect, test } from 'vitest';
import { BNG, serve, type Gateway } from '../../tools/lab/gateway.ts';
import { createSite, type Site } from '../../tools/lab/site.ts';
import { waitFor } from '../../tools/lab/wait.ts';
import { userFile } from '../../tools/simulator/profile.ts';
import { startSimulator, type RemoteSimulator } from '../../tools/simulator/remote.ts';
import { describeLab } from '../lab/suite.ts';

const TOWN = 300;

describeLab('bng, about workers', [], (lab) => {
  let site: Site;
  let gateway: Gateway;
  let simulator: RemoteSimulator;

  beforeAll(async () => {
    site = await createSite(lab());
    gateway = await serve(site.gateway, { users: userFile(TOWN), pool: { drain: { timeout: '0s' } } });
    simulator = await startSimulator(site.subscribers);
    await simulator.dial({ count: TOWN });
    expect((await simulator.settle(120_000)).up).toBe(TOWN);
  });

  afterEach(async () => {
    expect(await simulator.summary()).toMatchObject({ up: TOWN, drops: 0 });
    expect(await gateway.sessions()).toHaveLength(TOWN);
  });

  const governor = async () => (await gateway.json<any[]>('governor'))[0];

  test('status, workers and groups agree', async () => {
    await waitFor('the sessions to be counted', async () => (await gateway.json<any>('status')).sessions === TOWN);
    expect(await gateway.bng('status')).toMatch(/Status: +ready.*isp +2\/2.*default +Ipv4 +300/s);
    const workers = await gateway.workers();
    expect(Object.keys(workers[0]!).join()).toBe('name,node,pid,state,sessions,cpu,bytesIn,bytesOut,uptimeSeconds');
    await waitFor('groups and workers to agree', async () => {
      const [{ name, sessions }] = (await gateway.workers()) as [any];
      const groups = await gateway.json<any[]>('groups', '--worker', name);
      return sessions > 0 && groups.reduce((sum, group) => sum + group.sessions, 0) === sessions;
    });
  });

  test('add and scale change the pool, a watch sees it, and listings stay whole while groups move', async () => {
    const watch = lab().start('bng', [BNG, '--state-dir', gateway.stateDir, 'workers', '-w', '--interval', '200ms']);
    await gateway.bng('workers', 'add', '--wait', '2m');
    await watch.waitForOutput(/(isp-\S+ .*ACTIVE.*\n){3}/);
    await watch.stop();
    await gateway.bng('workers', 'scale', '2');
    do expect(new Set((await gateway.sessions()).map(({ user }) => user)).size).toBe(TOWN);
    while ((await gateway.workers()).length > 2);
    expect(await gateway.bng('events', '--kind', 'scaling,worker')).toContain('isp-');
  });

  test('a drain can be cancelled, or carried out at once', async () => {
    const busiest = async () => (await gateway.workers()).toSorted((a, b) => b.sessions - a.sessions)[0]!.name;
    const name = await busiest();
    await gateway.bng('workers', 'drain', name, '--on-timeout', 'Wait');
    expect(await gateway.bng('workers')).toMatch(new RegExp(`${name} .*DRAINING.*drain: manual`));
    expect(await gateway.bng('workers', 'undrain', name)).toBe(`${name} is ACTIVE.\n`);
    await gateway.bng('workers', 'scale', '2', '--wait', '2m');

    const leaving = await busiest();
    await gateway.bng('workers', 'drain', leaving, '--wait', '2m');
    expect((await gateway.sessions()).filter(({ worker }) => worker === leaving)).toEqual([]);
    expect(await gateway.bng('events', '--kind', 'move')).toContain(leaving);
    await gateway.bng('workers', 'scale', '2', '--wait', '2m');
  });

  test('the governor is set, takes over, and hands back the workers that it had', async () => {
    const { code, stderr } = await gateway.attempt('governor', 'set', 'cpuLowThreshold=90');
    expect(code).not.toBe(0);
    expect(stderr).toContain('must be below cpuThreshold');
    await gateway.bng('governor', 'set', 'minWorkers=3', 'maxWorkers=3', 'scaleDownInterval=2m');
    await gateway.bng('governor', 'enable');
    expect(await governor()).toMatchObject({ enabled: true, minWorkers: 3, scaleDownIntervalSeconds: 120 });
    await waitFor('a third worker', async () => (await governor()).activeWorkers === 3);
    expect(await gateway.attempt('workers', 'add')).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('bng governor disable'),
    });
    await gateway.bng('governor', 'disable');
    expect(await gateway.bng('governor')).toMatch(/Governor: +disabled.*Workers: +3 wanted/s);
  });

  test('status fails, and says why, while the access link is down', async () => {
    await site.gateway.ip('link set access0 down');
    const failing = async () => {
      const { code, stdout } = await gateway.attempt('status');
      return code === 1 && /NOT READY.*access0/s.test(stdout);
    };
    await waitFor('status to fail', failing);
    await site.gateway.ip('link set access0 up');
    await gateway.bng('status', '--wait', '2m');
  });
});
