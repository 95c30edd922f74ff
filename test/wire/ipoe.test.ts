// IPoE on two nodes, with udhcpc, dhclient and dhcpcd as hosts, FreeRADIUS and BIRD.
import { setTimeout as sleep } from 'node:timers/promises';
import { beforeAll, expect, test } from 'vitest';
import { formatMac } from '../../protocols/ip/mac.ts';
import { INTERNET } from '../../tools/lab/site.ts';
import { waitFor } from '../../tools/lab/wait.ts';
import { startSimulator } from '../../tools/simulator/remote.ts';
import { CLIENTS, createHost, DHCP_PROGRAMS, option82, type DhcpHost } from '../lab/dhcp-hosts.ts';
import { IPV6_SPEC, isInside } from '../lab/dual-stack.ts';
import { RADIUS_PROGRAMS, RADIUS_SECRETS, radiusUser, startFreeRadius, type FreeRadius } from '../lab/freeradius.ts';
import { createRoutedSite, HUB_ADDRESS, type RoutedSite } from '../lab/routed-site.ts';
import { spreadGateway, type SpreadGateway } from '../lab/spread-gateway.ts';
import { describeLab } from '../lab/suite.ts';
import { startStream } from '../lab/transfer.ts';

const macOf = (n: number) => `02:77:00:00:00:${String(n).padStart(2, '0')}`;
const users = [...[1, 2, 3, 4, 5, 6].map((n) => radiusUser(macOf(n), macOf(n))), radiusUser('user0', 'secret0')].join(
  '',
);

describeLab('IPoE on two nodes', ['bird', 'ping', ...DHCP_PROGRAMS, ...RADIUS_PROGRAMS], (lab) => {
  let site: RoutedSite;
  let radius: FreeRadius;
  let gateway: SpreadGateway;
  /** In the order of CLIENTS. */
  let hosts: DhcpHost[];

  beforeAll(async () => {
    site = await createRoutedSite(lab());
    radius = await startFreeRadius(site.hub, { users, address: HUB_ADDRESS });
    const server = {
      aaa: { radius: { servers: [radius.server], timeout: '10s' } },
      ipv4: { gateway: '100.64.0.1', dns: ['192.0.2.53'], pools: [{ name: 'default', cidr: '100.64.0.0/20' }] },
      ipv6: IPV6_SPEC,
      ipoe: { leaseTime: '20s' },
      ppp: { echo: { interval: '2s', failures: 3 } },
    };
    gateway = await spreadGateway(lab(), site, { server, secrets: RADIUS_SECRETS });
    gateway.pool.rebalance = false;
    await gateway.startBalancer(site.nodes[0]);
    for (const node of site.nodes) gateway.addWorker(node);
    hosts = await Promise.all(CLIENTS.map((_, at) => createHost(site, macOf(at + 1))));
    await gateway.settled();
  });

  const sessionsOf = async ({ mac }: DhcpHost) => (await gateway.sessions()).filter((it) => formatMac(it.mac) === mac);
  const sessionOf = (host: DhcpHost) =>
    waitFor(`the session of ${host.mac}`, async () => (await sessionsOf(host)).find(({ online }) => online));
  const records = ({ mac }: DhcpHost, status: string) =>
    radius.accounting({ 'User-Name': mac, 'Acct-Status-Type': status });
  const online = (host: DhcpHost, target: string = INTERNET.ipv4) =>
    waitFor(`${host.mac} to reach ${target}`, () => host.reaches(target));
  async function moveAway(host: DhcpHost) {
    const { group, worker } = await sessionOf(host);
    await gateway.move(
      group,
      gateway.alive().find(({ name }) => name !== worker)!,
    );
    await gateway.settled();
  }

  test('each client gets a lease and full-size packets through, beside PPPoE and from the same pool', async () => {
    const simulator = await startSimulator(site.subscribers);
    await simulator.dial({ count: 1 });
    await hosts[2].startIpv6();
    hosts[0].startClient('udhcpc', ...option82('olt7 1/2'));
    hosts[1].startClient('dhclient');
    hosts[2].startClient('dhcpcd', 'ia_na 1', 'ia_pd 2 -');
    for (const host of hosts) {
      const ipv4 = await host.leased();
      await online(host);
      expect(await host.reaches(INTERNET.ipv4, '-M', 'do', '-s', '1472')).toBe(true);
      expect(await host.reaches(INTERNET.ipv4, '-s', '4000')).toBe(true);
      expect(await host.reaches('100.64.0.1')).toBe(true);
      expect(host.events(/^(bound|BOUND)$/)).toEqual([
        expect.stringContaining(`${ipv4}/255.255.240.0 100.64.0.1 192.0.2.53`),
      ]);
      expect(await sessionsOf(host)).toMatchObject([{ access: 'IPoE', user: host.mac, ipv4 }]);
    }
    expect(await simulator.settle()).toMatchObject({ up: 1 });
    const start = await waitFor('a Start', () => records(hosts[0], 'Start')[0]);
    expect(start).toMatchObject({ 'Calling-Station-Id': hosts[0].mac, 'Framed-IP-Address': await hosts[0].address() });
    expect(Object.values(start)).toContain(`0x${Buffer.from('olt7 1/2').toString('hex')}`);
    expect(start).not.toHaveProperty('Framed-Protocol');
  });

  test('dhcpcd has both families and a delegated prefix in one session', async () => {
    const host = hosts[2];
    await online(host, INTERNET.ipv6);
    const [bound] = await waitFor('a prefix', () => host.events(/^BOUND6$/).length > 0 && host.events(/^BOUND6$/));
    const [session] = await sessionsOf(host);
    const delegated = bound.trim().split(' ').at(-1)!;
    expect(isInside(delegated, session.delegatedPrefix)).toBe(true);
    await host.namespace.ip(`address add ${delegated}1/128 dev lo`);
    expect(await host.reaches(INTERNET.ipv6, '-I', `${delegated}1`, '-s', '1452', '-M', 'do')).toBe(true);
    expect(records(host, 'Start')).toHaveLength(1);
  });

  test("isolated neighbours reach each other through the gateway, and cannot use each other's address", async () => {
    const [alice, bob] = hosts;
    for (const host of hosts) await host.isolate();
    await site.internet.sysctl({ 'ipv4/ip_forward': 1 });
    const stolen = (await bob.address())!;
    // On one node, and on two.
    for (const _ of site.nodes) {
      await moveAway(bob);
      await online(alice, stolen);
    }
    const before = (await sessionOf(bob)).bytesOut;
    await alice.namespace.ip(`address add ${stolen}/32 dev lo`);
    expect(await alice.reaches(INTERNET.ipv4, '-I', stolen, '-s', '1000')).toBe(false);
    await alice.namespace.ip(`address delete ${stolen}/32 dev lo`);
    expect((await sessionOf(bob)).bytesOut).toBeLessThan(before + 1000);
    await online(bob);
  });

  test('a host that has moved starts again in its own session, and its other family joins that', async () => {
    const host = hosts[0];
    const { group, sessionId, ipv4 } = await sessionOf(host);
    for (const _ of site.nodes) {
      await moveAway(host);
      await host.killClient();
      host.startClient('udhcpc', ...option82('olt7 1/2'));
      expect(await host.leased()).toBe(ipv4);
    }
    await moveAway(host);
    await host.startIpv6();
    await online(host, INTERNET.ipv6);
    await sleep(1500);
    expect(await sessionsOf(host)).toMatchObject([
      { group, sessionId, ipv4, ipv6Prefix: expect.stringContaining('/64') },
    ]);
    expect(records(host, 'Start')).toHaveLength(1);
  });

  test('a silent host loses its session, and has its address again as soon as it sends', async () => {
    const host = await createHost(site, macOf(4));
    const client = host.startClient('udhcpc');
    const ipv4 = await host.leased();
    await online(host);
    await moveAway(host);
    client.signal('SIGSTOP');
    await host.cutOff(true);
    expect(await waitFor('a Stop', () => records(host, 'Stop')[0])).toMatchObject({
      'Acct-Terminate-Cause': 'Lost-Carrier',
    });
    await host.cutOff(false);
    await online(host);
    expect(await sessionsOf(host)).toMatchObject([{ ipv4 }]);

    client.signal('SIGCONT');
    client.signal('SIGUSR2');
    expect(await waitFor('a Stop', () => records(host, 'Stop')[1])).toMatchObject({
      'Acct-Terminate-Cause': 'User-Request',
    });
    await host.killClient();
    host.startClient('udhcpc');
    expect(await host.leased()).toBe(ipv4);
  });

  test('dhcpcd with an address of its own is informed of the rest', async () => {
    const host = await createHost(site, macOf(6));
    host.startClient('udhcpc');
    const ipv4 = await host.leased();
    await host.killClient();
    host.startClient('dhcpcd', 'ipv4only', `inform ${ipv4}/20`);
    await expect
      .poll(() => host.events(/^INFORM$/), { timeout: 30_000 })
      .toEqual([expect.stringContaining('192.0.2.53')]);
  });

  test('a host that RADIUS rejects keeps asking, and RADIUS is asked once', async () => {
    const host = await createHost(site, macOf(66));
    const client = host.startClient('udhcpc');
    await client.waitFor('five tries', () => client.output.split('discover').length > 5);
    expect([await host.address(), radius.logins({ 'User-Name': host.mac }).length]).toEqual([undefined, 1]);
    await host.killClient();
  });

  test('with no balancer a new host gets a lease, and a known one no second session', async () => {
    const known = hosts[0];
    const { ipv4, sessionId } = await sessionOf(known);
    await gateway.killBalancer();
    const host = await createHost(site, macOf(5));
    host.startClient('udhcpc');
    await known.killClient();
    known.startClient('udhcpc', ...option82('olt7 1/2'));
    await online(host);
    expect(await known.leased()).toBe(ipv4);
    await gateway.startBalancer(site.nodes[0]);
    await gateway.settled();
    expect(await sessionsOf(known)).toMatchObject([{ sessionId }]);
    expect(records(known, 'Start')).toHaveLength(1);
  });

  test("TCP and leases last through a move, an upgrade's drain and a node's loss", async () => {
    const streams = await Promise.all([
      ...hosts.map((host) => startStream(host, site.internet)),
      startStream(hosts[2], site.internet, INTERNET.ipv6),
    ]);
    const before = await Promise.all(hosts.map(sessionOf));
    const flowing = () => Promise.all(streams.map((stream) => stream.flowing()));
    async function renewed() {
      const counts = hosts.map((host) => host.renewals());
      await waitFor('a renewal by each', () => hosts.every((host, at) => host.renewals() > counts[at]));
    }
    for (const host of hosts) await moveAway(host);
    await flowing();

    const old = gateway.alive().find(({ node }) => node === site.nodes[1])!;
    const successor = gateway.addWorker(site.nodes[1]);
    await gateway.settled();
    await old.process.stop('SIGTERM');
    await gateway.settled();
    for (const host of hosts) {
      const { group, worker } = await sessionOf(host);
      if (worker !== successor.name) await gateway.move(group, successor);
    }
    await gateway.settled();
    await Promise.all([flowing(), renewed()]);

    await successor.process.kill();
    await successor.node.setLinks(false);
    await Promise.all([flowing(), renewed()]);
    for (const stream of streams) await stream.finish();
    const after = await Promise.all(hosts.map(sessionOf));
    expect(after).toMatchObject(before.map(({ group, sessionId, ipv4 }) => ({ group, sessionId, ipv4 })));
    for (const host of hosts) expect([records(host, 'Stop'), host.events(/^(nak|NAK|EXPIRE)$/)]).toEqual([[], []]);
  });
});
