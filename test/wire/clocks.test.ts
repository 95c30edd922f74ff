// Wall clocks that step, and nodes that disagree on the time, change no duration.
import { setTimeout as sleep } from 'node:timers/promises';
import { afterEach, beforeAll, expect, test } from 'vitest';
import { waitFor } from '../../tools/lab/wait.ts';
import { RADIUS_PROGRAMS, RADIUS_SECRETS, radiusUser, startFreeRadius, type FreeRadius } from '../lab/freeradius.ts';
import { createRoutedSite, HUB_ADDRESS, type RoutedSite } from '../lab/routed-site.ts';
import { QUICK_ECHOES, SILENT_ROUTERS, startSilentRouters, type SilentRouters } from '../lab/silent-routers.ts';
import { spreadGateway, type SpreadGateway } from '../lab/spread-gateway.ts';
import { describeLab } from '../lab/suite.ts';
import { wallClock } from '../lab/wall-clock.ts';

describeLab('wall clocks', ['faketime', ...RADIUS_PROGRAMS], (lab) => {
  let site: RoutedSite;
  let radius: FreeRadius;
  let gateway: SpreadGateway;
  let silent: SilentRouters;
  let clocks: ReturnType<typeof wallClock>[];
  let dialledAt: number;

  const addWorker = (node: number) => gateway.addWorker(site.nodes[node]!, clocks[node]!.env);

  beforeAll(async () => {
    site = await createRoutedSite(lab(), { routing: 'proxyArp' });
    radius = await startFreeRadius(site.hub, { users: radiusUser('DEFAULT', 'secret'), address: HUB_ADDRESS });
    const aaa = { radius: { servers: [radius.server], interimInterval: '2s' } };
    const ppp = { ...QUICK_ECHOES, sessionTimeout: '30m', idleTimeout: '30m' };
    gateway = await spreadGateway(lab(), site, { server: { aaa, ppp, changeGrace: '0s' }, secrets: RADIUS_SECRETS });
    clocks = [wallClock(lab(), 2), wallClock(lab(), 4)];
    await gateway.startBalancer(site.nodes[0]!, clocks[0]!.env);
    for (const node of [0, 1]) addWorker(node);
    await gateway.settled();
    dialledAt = performance.now();
    silent = await startSilentRouters(site.subscribers);
  });

  // Everybody is up, updates keep coming, and each has the true duration.
  afterEach(async () => {
    await gateway.settled();
    await sleep(1500);
    const [seen, least] = [radius.accounting().length, (performance.now() - dialledAt) / 1000 - 30];
    const updates = await waitFor('an update of every session', () => {
      const fresh = radius.accounting().slice(seen);
      return new Set(fresh.map((record) => record['User-Name'])).size === SILENT_ROUTERS && fresh;
    });
    const uptimes = (await gateway.sessions()).map(({ uptimeSeconds }) => uptimeSeconds);
    const durations = [...updates.map((record) => Number(record['Acct-Session-Time'])), ...uptimes];
    expect(Math.min(...durations)).toBeGreaterThan(Math.max(0, least));
    expect(Math.max(...durations)).toBeLessThan((performance.now() - dialledAt) / 1000 + 3);
    await silent.expectUp();
  });

  test('sessions move both ways between nodes that are two hours apart', async () => {
    const [group] = (await gateway.groups()).filter(({ sessions }) => sessions > 0);
    for (const worker of [...gateway.alive(), gateway.alive()[0]!]) await gateway.move(group!.id, worker);
    expect((await gateway.workers()).map(({ uptimeSeconds }) => uptimeSeconds < 600)).toEqual([true, true]);
  });

  test.each([5, 1])('every clock is set to %i hours ahead, which Event-Timestamp follows', async (hours) => {
    for (const clock of clocks) clock.set(hours);
    await waitFor('the new time in a record', () => {
      const stamp = Date.parse(radius.accounting().at(-1)!['Event-Timestamp']!);
      return Math.abs(stamp - Date.now() - hours * 3_600_000) < 600_000;
    });
  });

  test('a balancer and a worker that start after the step take over from those before it', async () => {
    await gateway.startBalancer(site.nodes[1]!, clocks[1]!.env);
    for (const old of gateway.alive()) {
      addWorker(site.nodes.indexOf(old.node));
      await gateway.settled();
      await old.process.kill();
      await gateway.settled();
    }
    expect(await gateway.sessions()).toHaveLength(SILENT_ROUTERS);
  });
});
