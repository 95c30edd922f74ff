// Workers of one node share a session's counters. Between nodes the counters have to travel.
import { expect, test } from 'vitest';
import { link } from '../../tools/lab/links.ts';
import { INTERNET } from '../../tools/lab/site.ts';
import { waitFor } from '../../tools/lab/wait.ts';
import { startReflector, startSimulator } from '../../tools/simulator/remote.ts';
import { accountedBytes, RADIUS_PROGRAMS, RADIUS_SECRETS, radiusUser, startFreeRadius } from '../lab/freeradius.ts';
import { createRoutedSite, HUB_ADDRESS } from '../lab/routed-site.ts';
import { QUICK_ECHOES, SILENT_USERS, startSilentRouters } from '../lab/silent-routers.ts';
import { spreadGateway } from '../lab/spread-gateway.ts';
import { describeLab } from '../lab/suite.ts';

describeLab('accounting on two nodes', ['bird', ...RADIUS_PROGRAMS], (lab) => {
  test('a session that moves twice between unlike nodes and then loses its node is billed as one, for what it moved', async () => {
    const site = await createRoutedSite(lab());
    // The second node's access port has another name, and its access0 leads elsewhere.
    const unlike = site.nodes[1].namespace;
    await unlike.ip('link set access0 down', 'link set access0 name eno2', 'link set eno2 up');
    await link(unlike, 'access0', site.hub, 'elsewhere');
    const nodes = [{ nodeSelector: { 'kubernetes.io/hostname': 'node2' }, access: 'eno2' }];
    const pool = { interfaces: { access: 'access0', uplink: 'uplink0', nodes } };
    const users = radiusUser('DEFAULT', 'wonder', 'Acct-Interim-Interval = 1');
    const radius = await startFreeRadius(site.hub, { users, address: HUB_ADDRESS });
    const server = {
      aaa: {
        radius: { servers: [radius.server], timeout: '10s' },
        local: { secretRef: { name: 'subscribers', key: 'ppp.secret' } },
      },
      ppp: QUICK_ECHOES,
    };
    const gateway = await spreadGateway(lab(), site, { server, pool, users: SILENT_USERS, secrets: RADIUS_SECRETS });
    gateway.pool.rebalance = false;
    await gateway.startBalancer(site.nodes[0]);
    const workers = site.nodes.map((node) => gateway.addWorker(node));
    const simulator = await startSimulator(site.subscribers);
    const reflector = await startReflector(site.internet, { address: INTERNET.ipv4 });
    await gateway.settled();
    await simulator.dial({ count: 1, password: 'wonder' });
    const { group, worker } = await waitFor('the session', async () =>
      (await gateway.sessions()).find((it) => it.online),
    );
    const [home, away] = workers[0].name === worker ? workers : workers.toReversed();
    const silent = await startSilentRouters(site.subscribers);
    const accounting = (more = {}) => radius.accounting({ 'User-Name': 'user0', ...more });
    await waitFor('a route', async () => site.routeTo((await simulator.list())[0].ipv4));

    const send = (packetsPerSecond: number, bytes: number) =>
      simulator.startTraffic({ target: INTERNET.ipv4, packetsPerSecond, bytes });
    const passes = async (packets: number) => {
      const { received } = await simulator.trafficReport();
      await waitFor('traffic', async () => (await simulator.trafficReport()).received > received + packets);
    };
    await send(500, 1400);
    for (const owner of [away, home]) {
      await passes(1000);
      await gateway.move(group, owner);
      await gateway.settled();
    }
    await passes(1000);

    // A crash loses the counts of its last moments. A short session is within 1% only if those are quiet.
    await send(10, 100);
    const records = accounting().length;
    await waitFor('two more updates', () => accounting().length > records + 1);
    await home.process.kill();
    await home.node.setLinks(false);
    await passes(20);
    await send(500, 1400);
    await passes(1000);
    await simulator.stopTraffic();
    const [{ bytesOut: downloaded, drops }] = await simulator.list();
    await simulator.hangUp();

    const stop = await waitFor('the Stop', () => accounting({ 'Acct-Status-Type': 'Stop' })[0]);
    const all = accounting();
    expect(drops).toBe(0);
    await silent.expectUp();
    expect(all.map((record) => record['Acct-Status-Type']).join()).toMatch(/^Start(,Interim-Update)+,Stop$/);
    for (const key of ['Acct-Session-Id', 'NAS-IP-Address', 'NAS-Port', 'NAS-Port-Id']) {
      expect(new Set(all.map((record) => record[key]))).toEqual(new Set([stop[key] ?? `a value for ${key}`]));
    }
    // Against what arrived: a packet that is lost while the routes change must not be billed.
    const { bytes: uploaded } = await reflector.report();
    expect(Math.abs(accountedBytes(stop, 'Input') / uploaded - 1)).toBeLessThan(0.01);
    expect(Math.abs(accountedBytes(stop, 'Output') / downloaded - 1)).toBeLessThan(0.01);
  });
});
