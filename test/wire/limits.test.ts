import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { serve, type Gateway, type WorkerRow } from '../../tools/lab/gateway.ts';
import type { Namespace } from '../../tools/lab/namespace.ts';
import { createSite } from '../../tools/lab/site.ts';
import { waitFor } from '../../tools/lab/wait.ts';
import { userFile } from '../../tools/simulator/profile.ts';
import { startSimulator, type RemoteSimulator } from '../../tools/simulator/remote.ts';
import { describeLab } from '../lab/suite.ts';

const UNRULY = join(import.meta.dirname, '..', 'lab', 'unruly-subscriber.ts');
const limits = {
  discoveryPerMacPerSecond: 10,
  discoveryPerVlanPerSecond: 500,
  pendingLoginsPerVlan: 40,
  pendingLoginsPerWorker: 100,
  failedLoginsPerMacPerMinute: 3,
};

describeLab('limits on the access link', [], (lab) => {
  let gateway: Gateway;
  let unruly: Namespace;
  let neighbours: RemoteSimulator;

  beforeAll(async () => {
    const site = await createSite(lab());
    unruly = await lab().namespace('unruly');
    await site.access.plug(unruly, 'eth0');
    gateway = await serve(site.gateway, { users: userFile(500), server: { limits }, pool: { replicas: 1 } });
    neighbours = await startSimulator(site.subscribers);
  });

  async function misbehave(manner: string, vlan: number, padis: number, perSecond: number) {
    const printed = await unruly.run([process.execPath, UNRULY, ...[vlan, padis, perSecond].map(String), manner]);
    return JSON.parse(printed) as { offers: number; sessions: number; seconds: number };
  }

  /** Fifty more subscribers dial over two seconds and get online, and no earlier one is dropped. */
  async function neighboursLogIn(vlan: number) {
    await neighbours.dial({ count: 50, perSecond: 25, vlans: [vlan], echoIntervalMs: 1000, echoFailures: 20 });
    const { up, subscribers, drops } = await neighbours.settle();
    expect({ up, drops }).toEqual({ up: subscribers, drops: 0 });
  }

  const halfOpen = async (...filter: string[]) =>
    (await gateway.sessions(...filter)).filter(({ phase }) => phase === 'establish').length;

  test("a PADI flood from one MAC gets that MAC's share, and its own VLAN still logs in", async () => {
    const [{ offers, seconds }] = await Promise.all([misbehave('one-mac', 10, 30_000, 10_000), neighboursLogIn(10)]);
    expect(offers).toBeGreaterThanOrEqual(limits.discoveryPerMacPerSecond);
    expect(offers).toBeLessThanOrEqual(limits.discoveryPerMacPerSecond * (seconds + 1));
  });

  test("ever new MACs get their VLAN's share, and other VLANs still log in", async () => {
    const [{ offers, seconds }] = await Promise.all([misbehave('many-macs', 20, 30_000, 10_000), neighboursLogIn(21)]);
    expect(offers).toBeGreaterThanOrEqual(limits.discoveryPerVlanPerSecond);
    expect(offers).toBeLessThanOrEqual(limits.discoveryPerVlanPerSecond * (seconds + 1));
    expect(await gateway.sessions('--vlan', '20')).toEqual([]);
  });

  test('frames that find a socket full are counted', async () => {
    const lost = async () => (await gateway.json<{ total: Record<string, number> }>('stats')).total.lost_discovery;
    expect(await lost()).toBe(0);
    const [{ pid }] = (await gateway.workers()) as [WorkerRow];
    process.kill(pid, 'SIGSTOP');
    await misbehave('many-macs', 25, 150_000, 150_000).finally(() => process.kill(pid, 'SIGCONT'));
    await expect.poll(lost, { timeout: 20_000 }).toBeGreaterThan(0);
    expect(await lost()).toBeLessThan(150_000);
  });

  test('password guessing is locked out, and the same users still log in from their own MACs', async () => {
    const guesser = await startSimulator(unruly, { firstMac: 0x0667_0000_0000 });
    await guesser.dial({ count: 1, user: 'user100', password: 'guess', vlans: [40], retryMs: 200 });
    const [{ mac } = { mac: '' }] = await guesser.list();
    await waitFor('the lock-out to be explained', async () =>
      (await gateway.attempt('why', mac)).stdout.includes('failedLoginsPerMacPerMinute'),
    );
    await neighboursLogIn(40);
    await guesser.process.stop();
    expect(await gateway.sessions('--user', 'user100')).toMatchObject([{ phase: 'network' }]);
    expect((await gateway.attempt('why', mac)).stdout).toContain('password');
  });

  test("half-open sessions fill their VLAN's share and no more", async () => {
    await Promise.all([misbehave('half-open', 30, 1000, 400), neighboursLogIn(31)]);
    await expect.poll(() => halfOpen('--vlan', '30'), { timeout: 20_000 }).toBe(limits.pendingLoginsPerVlan);
  });

  test("half-open sessions on many VLANs fill the worker's share, and give way to real logins", async () => {
    await Promise.all([32, 33, 34].map((vlan) => misbehave('half-open', vlan, 100, 400)));
    await expect.poll(() => halfOpen(), { timeout: 20_000 }).toBe(limits.pendingLoginsPerWorker);
    await neighboursLogIn(32);
  });
});
