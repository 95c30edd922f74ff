// Carrier-grade NAT with real hosts: connections through moves and failovers on two nodes, and the records on one.
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { writeFileSync } from 'node:fs';
import { beforeAll, expect, test } from 'vitest';
import { attempt } from '../../tools/lab/command.ts';
import { BNG, manifestYaml } from '../../tools/lab/gateway.ts';
import { createSite, INTERNET } from '../../tools/lab/site.ts';
import { waitFor } from '../../tools/lab/wait.ts';
import { startReflector } from '../../tools/simulator/remote.ts';
import { startConnectionClient, startConnectionServer } from '../lab/connections.ts';
import { createHost, DHCP_PROGRAMS, type DhcpHost } from '../lab/dhcp-hosts.ts';
import { RADIUS_PROGRAMS, radiusUser } from '../lab/freeradius.ts';
import { startIsp, type Isp } from '../lab/isp.ts';
import { createRoutedSite } from '../lab/routed-site.ts';
import { spreadGateway } from '../lab/spread-gateway.ts';
import { describeLab } from '../lab/suite.ts';
import { transfer } from '../lab/transfer.ts';

const POOLS = [
  { name: 'default', cidr: '100.64.0.0/20' },
  { name: 'plain', cidr: '100.64.16.0/20', onRequest: true },
];
const PUBLIC = '192.0.2.0/26';
const SERVER = {
  ipv4: { gateway: '100.64.0.1', pools: POOLS },
  ipoe: { authentication: 'None' },
  nat: [{ pool: 'default', public: [PUBLIC] }],
};
const [CONNECTIONS, MAPPINGS] = [1000, 100];

describeLab('NAT on two nodes', ['bird', 'ping', ...DHCP_PROGRAMS], (lab) => {
  test.each(['bgp', 'proxyArp'] as const)(
    "with %s, no connection breaks in a move, an upgrade or a node's loss",
    async (routing) => {
      const site = await createRoutedSite(lab(), { routing });
      if (routing === 'proxyArp') await site.internet.ip(`route add ${PUBLIC} dev uplink`);
      const gateway = await spreadGateway(lab(), site, {
        server: SERVER,
        pool: { routing: { proxyArp: routing === 'proxyArp' } },
      });
      gateway.pool.rebalance = false;
      await gateway.startBalancer(site.nodes[0]);
      const [first, second] = site.nodes.map((node) => gateway.addWorker(node));
      const host = await createHost(site, '02:77:00:00:00:01');
      await gateway.settled();
      host.startClient('udhcpc');
      await waitFor('an answer', () => host.reaches(INTERNET.ipv4));
      const [server, client] = [
        await startConnectionServer(site.internet),
        await startConnectionClient(host.namespace),
      ];
      await client.open(INTERNET.ipv4, CONNECTIONS, MAPPINGS);
      const [{ group, worker, publicAddress }] = await gateway.sessions();
      expect(new Set((await server.peers()).map(({ address }) => address))).toEqual(new Set([publicAddress]));

      async function expectAll(when: string) {
        await server.askAll();
        await expect
          .poll(() => server.state(), { timeout: 60_000, message: when })
          .toEqual({ connections: CONNECTIONS, mappings: MAPPINGS, answers: CONNECTIONS, broken: 0 });
        await waitFor(`every UDP mapping ${when}`, async () => {
          await server.sendToAll(when);
          return (await client.heard(when)) === MAPPINGS;
        });
      }
      for (const owner of worker === second.name ? [first, second] : [second, first, second]) {
        await gateway.move(group, owner);
        await gateway.settled();
        await expectAll(`after a move to ${owner.name} at ${performance.now()}`);
      }

      const successor = gateway.addWorker(site.nodes[1]);
      await gateway.settled();
      if ((await gateway.sessions())[0].worker !== successor.name) await gateway.move(group, successor);
      await second.process.stop('SIGTERM');
      await gateway.settled();
      await expectAll('after an upgrade');

      await sleep(1000);
      await successor.process.kill();
      await successor.node.setLinks(false);
      await expectAll("after the node's loss");
      expect(await gateway.sessions()).toMatchObject([{ worker: first.name, publicAddress }]);
      await Promise.all([
        first.process.stop('SIGINT'),
        client.process.kill(),
        server.process.kill(),
        gateway.killBalancer(),
      ]);
    },
  );
});

describeLab('NAT on one node', [...RADIUS_PROGRAMS, ...DHCP_PROGRAMS, 'ping', 'stun', 'stund'], (lab) => {
  let isp: Isp;
  let host: DhcpHost;
  const users = [
    radiusUser('business', 'wonder', 'Framed-Pool = "plain"'),
    radiusUser('insider', 'wonder', 'Framed-IP-Address = 100.64.9.9'),
    radiusUser('DEFAULT', 'wonder'),
  ].join('');

  beforeAll(async () => {
    isp = await startIsp(await createSite(lab()), { users, server: SERVER, radius: { timeout: '10s' } });
    await isp.site.internet.ip('route add 192.0.2.0/24 via 198.51.100.11');
    await startReflector(isp.site.internet, { address: INTERNET.ipv4 });
    host = await createHost(isp.site, '02:77:00:00:00:01');
    host.startClient('udhcpc');
    await waitFor('an answer', () => host.reaches(INTERNET.ipv4));
  });

  async function answered(numbers: number[]) {
    await isp.simulator.startTraffic({ target: INTERNET.ipv4, packetsPerSecond: 200, subscribers: numbers });
    await waitFor('an answer to each', async () =>
      (await isp.simulator.list(numbers)).every(({ replies }) => replies > 0),
    );
    await isp.simulator.stopTraffic();
  }

  test('STUN finds endpoint-independent mapping and filtering, and hairpins', async () => {
    await isp.site.internet.ip('address add 203.0.113.2/32 dev lo');
    const server = isp.site.internet.start('stund', ['stund', '-h', INTERNET.ipv4, '-a', '203.0.113.2']);
    const result = () => host.namespace.attempt(['stun', INTERNET.ipv4]).then(({ stdout }) => stdout);
    await expect
      .poll(result, { timeout: 60_000 })
      .toContain('Independent Mapping, Independent Filter, random port, will hairpin');
    await server.kill();
  });

  test('path MTU discovery works from the host, and a trace shows the way', async () => {
    await isp.site.gateway.ip('route add 203.0.113.0/24 via 198.51.100.1 mtu lock 1300');
    await transfer(host, isp.site.internet, INTERNET.ipv4, 300_000);
    expect(await host.namespace.ip(`route get ${INTERNET.ipv4}`)).toContain('mtu 1300');
    const { stdout } = await host.namespace.attempt(['ping', '-c', '1', '-t', '1', INTERNET.ipv4]);
    expect(stdout).toContain('Time to live exceeded');
    expect(await host.reaches(INTERNET.ipv4, '-s', '4000')).toBe(true);
  });

  test('a PPPoE subscriber is found by its port, online and from the file, and accounting has its range', async () => {
    const [{ n, ipv4 }] = await isp.dial('alice');
    await answered([n]);
    const shown = (await isp.show('alice')) as unknown as Record<string, string>;
    const [first, last] = shown.publicPorts.split('-');
    expect(shown).toMatchObject({ nat: { ports: 1008, udp: 1 } });
    expect(await isp.gateway.bng('why', 'alice')).toContain(
      `translated to ${shown.publicAddress}, ports ${shown.publicPorts}`,
    );
    const asked = `${shown.publicAddress}:${last}`;
    expect(await isp.gateway.json('nat', 'lookup', asked)).toMatchObject({
      ipv4,
      ports: shown.publicPorts,
      user: 'alice',
    });

    const file = join(lab().folder('config'), 'then.yaml');
    writeFileSync(file, manifestYaml({ server: SERVER }));
    const offline = await attempt([BNG, 'nat', 'lookup', asked, '-f', file, '-o', 'json']);
    expect(JSON.parse(offline.stdout)).toEqual({
      ipv4,
      pool: 'default',
      publicAddress: shown.publicAddress,
      ports: shown.publicPorts,
    });
    expect(await attempt([BNG, 'nat', 'lookup', '192.0.2.1:80', '-f', file])).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('no subscriber'),
    });

    const range = {
      'IP-Port-Range-Ext-IPv4-Addr': shown.publicAddress,
      'IP-Port-Range-Range-Start': first,
      'IP-Port-Range-Range-End': last,
    };
    expect(await isp.record('alice', 'Start')).toMatchObject({ ...range, 'IP-Port-Range-Alloc': 'Allocation' });
    expect(await isp.metric(/^bng_nat_sessions/)).toBe(2);
  });

  test('another pool is not translated, and a static address inside this one is refused', async () => {
    const [{ n }] = await isp.dial('business');
    await answered([n]);
    expect(await isp.show('business')).toMatchObject({ publicAddress: null, nat: null });
    expect(await isp.attempt('insider')).toMatchObject([{ logins: 0 }]);
    await waitFor('the reason', async () =>
      (await isp.gateway.bng('why', 'insider')).includes('lies in a pool that is translated'),
    );
  });

  test('an edit that renumbers spares everybody, and gives nobody ports that another still has', async () => {
    const rows = () => isp.gateway.json<{ user: string; publicAddress: string; publicPorts: string }[]>('sessions');
    const sizes = async () =>
      new Set(
        (await rows()).flatMap(({ publicPorts }) =>
          publicPorts ? 1 + Number(publicPorts.split('-')[1]) - Number(publicPorts.split('-')[0]) : [],
        ),
      );
    const town = (await isp.dial('user{n}', { count: 60, redial: true })).map(({ n }) => n);
    isp.edit({ nat: [{ pool: 'default', public: [PUBLIC], portsPerSubscriber: 504 }] });
    await waitFor('the countdown', async () =>
      /ends 62 sessions .* whose public address or ports would change/.test(
        (await isp.gateway.attempt('status')).stdout,
      ),
    );
    const [{ n }] = await isp.dial('latecomer', { redial: true });
    await answered([...town, n]);
    expect([await sizes(), await host.reaches(INTERNET.ipv4)]).toEqual([new Set([1008]), true]);
    const { publicAddress, publicPorts } = (await rows()).find(({ user }) => user === 'latecomer')!;
    expect(await isp.gateway.json('nat', 'lookup', `${publicAddress}:${publicPorts.split('-')[0]}`)).toMatchObject({
      user: 'latecomer',
    });

    await isp.gateway.bng('config', 'confirm');
    await expect
      .poll(async () => [await sizes(), (await rows()).length], { timeout: 60_000 })
      .toEqual([new Set([504]), 62]);
    const seen = new Set((await rows()).map((row) => `${row.publicAddress}:${row.publicPorts}`));
    expect(seen.size).toBe(62);
  });
});

describeLab('NAT on a small pool', RADIUS_PROGRAMS, (lab) => {
  test('four public addresses serve two workers, each address in one group', async () => {
    const ipv4 = { gateway: '100.64.0.1', pools: [{ name: 'default', cidr: '100.64.0.0/24' }] };
    const isp = await startIsp(await createSite(lab()), {
      users: radiusUser('DEFAULT', 'wonder'),
      server: { ipv4, nat: [{ pool: 'default', public: ['192.0.2.0/30'] }] },
    });
    const routers = await isp.attempt('user{n}', { count: 160, inFlight: 20 });
    expect(routers.filter(({ state }) => state !== 'up')).toEqual([]);
    const rows = await isp.gateway.json<{ group: number; publicAddress: string }[]>('sessions');
    const byAddress = Map.groupBy(rows, ({ publicAddress }) => publicAddress);
    expect([...byAddress.values()].map((sharing) => new Set(sharing.map(({ group }) => group)).size)).toEqual([
      1, 1, 1, 1,
    ]);
  });
});
