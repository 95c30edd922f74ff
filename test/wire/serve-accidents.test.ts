// Edits that would end many sessions, and the death of an owner with its standby, as the operator of `bng serve` sees them.
import { beforeAll, expect, test } from 'vitest';
import { serve, type Gateway, type Manifest } from '../../tools/lab/gateway.ts';
import { createSite, INTERNET, type Site } from '../../tools/lab/site.ts';
import { userFile } from '../../tools/simulator/profile.ts';
import { startReflector, startSimulator, type RemoteSimulator } from '../../tools/simulator/remote.ts';
import { allProtected, workersWhen } from '../lab/fleet.ts';
import { METRICS_ADDRESS, scrape } from '../lab/isp.ts';
import { everyoneAnswered } from '../lab/probe.ts';
import { describeLab } from '../lab/suite.ts';

const EVENTUALLY = { timeout: 60_000, interval: 300 };
const withVlans = (...vlans: unknown[]) => ({ pool: { interfaces: { access: 'access0', uplink: 'uplink0', vlans } } });

describeLab('accidents under bng serve', ['busybox'], (lab) => {
  let site: Site;
  let gateway: Gateway;
  let simulator: RemoteSimulator;

  const edit = (manifest: Manifest) => gateway.reload({ users: userFile(1000), ...manifest });
  const status = async () => JSON.parse((await gateway.attempt('status', '-o', 'json')).stdout);
  const expectSpared = (count: number) =>
    expect.poll(async () => (await status()).sparedSessions, EVENTUALLY).toBe(count);
  const expectUp = (count: number) => expect.poll(async () => (await simulator.summary()).up, EVENTUALLY).toBe(count);
  const dial = async (count: number, vlans: number[]) => {
    await simulator.dial({ count, vlans, echoIntervalMs: 0, redial: 'unanswered' });
    await simulator.settle();
  };

  beforeAll(async () => {
    site = await createSite(lab());
    [gateway, simulator] = await Promise.all([
      serve(site.gateway, { users: userFile(1000) }, { args: ['--metrics-address', METRICS_ADDRESS] }),
      startSimulator(site.subscribers),
      startReflector(site.internet, { address: INTERNET.ipv4 }),
    ]);
    for (const [count, vlans] of [
      [200, []],
      [100, [7, 100]],
      [50, [8]],
      [5, [9]],
    ] as const)
      await dial(count, [...vlans]);
  });

  test('an edit that ends a few sessions acts at once', async () => {
    edit(withVlans(0, '7.1-4094', 8));
    await expectUp(350);
    expect((await status()).problems).toEqual([]);
  });

  test('outer tags given as plain VLANs end nobody: there is a countdown and a hint, and undoing it keeps them', async () => {
    edit(withVlans(0, 7, 8));
    await expectSpared(100);
    expect(await gateway.bng('status')).toMatch(/350, of which 100 END IN [^]*write "7\.1-4094"/);
    await expect.poll(() => scrape(site), EVENTUALLY).toMatch(/^bng_spared_sessions\{.*\} 100$/m);
    await everyoneAnswered(simulator);
    edit({});
    await expectSpared(0);
    expect(await gateway.bng('config', 'confirm')).toBe('No session is being spared.\n');
    expect(await simulator.summary()).toMatchObject({ up: 350 });
  });

  test('bng config confirm ends the spared sessions', async () => {
    edit(withVlans(0, 7, 8));
    await expectSpared(100);
    expect(await gateway.bng('config', 'confirm')).toBe('Ending 100 sessions.\n');
    await expectUp(250);
  });

  test('so does the end of changeGrace', async () => {
    edit({ ...withVlans(0), server: { changeGrace: '2s' } });
    await expectUp(200);
    expect(await gateway.bng('events', '--kind', 'warning')).toContain('an edit ends 50 sessions in');
  });

  test('when an owner and its standby die together, every router is told, and no address is given to another', async () => {
    const lost = (await simulator.list()).filter(({ state }) => state === 'up');
    const rows = await workersWhen(
      gateway,
      'standbys',
      (workers) => allProtected(workers) && workers[0]!.sessions + workers[1]!.sessions === 200,
    );
    for (const signal of ['SIGSTOP', 'SIGKILL']) for (const { pid } of rows) process.kill(pid, signal);
    await expect
      .poll(async () => (await status()).problems, EVENTUALLY)
      .toEqual([expect.stringMatching(/^200 sessions of \d+ groups were lost/)]);
    await expect.poll(() => scrape(site), EVENTUALLY).toMatch(/^bng_lost_sessions_total\{.*\} 200$/m);

    await dial(300, []);
    const addresses = new Set(lost.map(({ ipv4 }) => ipv4));
    expect([addresses.size, (await gateway.sessions()).filter(({ ipv4 }) => addresses.has(ipv4!))]).toEqual([200, []]);
    expect(await simulator.summary()).toMatchObject({ up: 500 });
    await simulator.startTraffic({ target: INTERNET.ipv4, packetsPerSecond: 200, subscribers: lost.map(({ n }) => n) });
    await expectUp(300);
  });
});
