// Two nodes on Linux's VLAN-aware bridge, which learns for each VLAN apart. It runs in a guest, since the host's
// kernel may lack VLANs.
import { setTimeout as sleep } from 'node:timers/promises';
import { beforeAll, expect, test } from 'vitest';
import { userFile } from '../../tools/simulator/profile.ts';
import { startSimulator, type RemoteSimulator } from '../../tools/simulator/remote.ts';
import { startCapture } from '../lab/capture.ts';
import { GUEST_PROGRAMS, virtioNic, type Guest } from '../lab/guest.ts';
import { buildRelease, describeWithRelease } from '../lab/release.ts';
import { createRoutedSite, type RoutedSite, type SiteNode } from '../lab/routed-site.ts';
import { runHostScript, startServerGuest } from '../lab/server-guest.ts';
import { spreadGateway, type SpreadGateway } from '../lab/spread-gateway.ts';

const VLANS = [10, 11, 12, 13];
const SUBSCRIBERS = 400;
const AGEING_SECONDS = 5;
/** Each group is broadcast once in this time. */
const COUNT_SECONDS = 60;
const PORTS = ['eth0', 'eth1', 'eth2'];

/** Unplugs a node from the site's switch, and returns a tap that leads to it alone. */
async function cableTo({ access }: RoutedSite, { name, accessPort }: SiteNode): Promise<string> {
  await access.namespace.ip(
    `link add name ${name} up type bridge mcast_snooping 0`,
    `tuntap add dev tap-${name} mode tap`,
    ...[accessPort, `tap-${name}`].flatMap((port) => [
      `link set dev ${port} master ${name} up`,
      `link set dev ${port} type bridge_slave learning off`,
    ]),
  );
  return `tap-${name}`;
}

describeWithRelease('a switch that learns for each VLAN', [...GUEST_PROGRAMS, 'tcpdump', 'tshark'], (lab) => {
  let site: RoutedSite;
  let guest: Guest;
  let gateway: SpreadGateway;
  let simulator: RemoteSimulator;

  const owners = async () =>
    (await gateway.groups())
      .filter(({ sessions }) => sessions > 0)
      .map(({ id, owner }) => `${id} ${owner}`)
      .toSorted();

  /** Those that reach the subscribers of the busiest VLAN, once the switch has had time to forget. */
  async function countBeacons(): Promise<number> {
    await sleep(2000 * AGEING_SECONDS);
    const capture = await startCapture(site.subscribers, 'eth0');
    await sleep(1000 * COUNT_SECONDS);
    await capture.stop();
    const heard = (await capture.fields('vlan.etype == 0x88b5', 'vlan.id')).flat();
    const most = Math.max(...VLANS.map((vlan) => heard.filter((id) => id === String(vlan)).length));
    console.log(`${most} beacons in ${COUNT_SECONDS} s at one subscriber`);
    return most;
  }

  async function upgrade(node: SiteNode) {
    const old = gateway.alive().find((worker) => worker.node === node)!;
    gateway.addWorker(node);
    await gateway.settled();
    await old.process.stop();
    await gateway.settled();
  }

  /** With the balancer down and the stream cut, only beacons keep a standby from taking over. */
  async function expectBeaconsToHold(meanwhile?: () => Promise<unknown>) {
    const before = await owners();
    await gateway.killBalancer();
    await site.nodes[1]!.setManagement(false);
    await sleep(1000 * AGEING_SECONDS);
    await meanwhile?.();
    await sleep(3000);
    await site.nodes[1]!.setManagement(true);
    await gateway.startBalancer(site.nodes[0]!);
    await gateway.settled();
    expect(await owners()).toEqual(before);
    expect(await simulator.summary()).toMatchObject({ up: SUBSCRIBERS, drops: 0 });
  }

  beforeAll(async () => {
    site = await createRoutedSite(lab(), { routing: 'proxyArp' });
    // What is left of the site's switch must hide nothing from the subscribers.
    await site.access.namespace.ip(`link set dev ${site.access.name} type bridge ageing_time 0`);
    const nics = await Promise.all(site.nodes.map(async (node) => virtioNic(node.name, await cableTo(site, node))));
    guest = await startServerGuest(site.access, nics.flat(), { modules: ['bridge'] });
    await runHostScript(
      guest,
      `ip link add name switch up type bridge vlan_filtering 1 mcast_snooping 0 ageing_time ${100 * AGEING_SECONDS}
      for port in ${PORTS.join(' ')}; do
        ip link set $port master switch up
        bridge vlan add dev $port vid ${VLANS[0]}-${VLANS.at(-1)}
      done`,
    );
    const release = await buildRelease();
    gateway = await spreadGateway(lab(), site, { users: userFile(SUBSCRIBERS) });
    await gateway.startBalancer(site.nodes[0]!);
    for (const node of site.nodes) gateway.addWorker(node, undefined, release.bng);
    await gateway.settled();
    simulator = await startSimulator(site.subscribers);
    await simulator.dial({ count: SUBSCRIBERS, inFlight: 20, vlans: [VLANS[0]!], vlanSpread: VLANS.length });
    expect(await simulator.settle(90_000)).toMatchObject({ up: SUBSCRIBERS });
    gateway.pool.rebalance = false;
  });

  test('floods the beacons of release 0.1.0', async () => {
    expect(await countBeacons()).toBeGreaterThan(10 * COUNT_SECONDS);
  });

  test("carries beacons both ways between that release's worker and ours", async () => {
    gateway.pool.rebalance = true;
    await upgrade(site.nodes[0]!);
    await expect
      .poll(async () => (await gateway.workers()).every(({ sessions }) => sessions > 0), { timeout: 60_000 })
      .toBe(true);
    gateway.pool.rebalance = false;
    await sleep(2000);
    await gateway.settled();
    await expectBeaconsToHold();
  });

  test('gives a subscriber next to none of ours', async () => {
    await upgrade(site.nodes[1]!);
    expect(await countBeacons()).toBeLessThan(2 * COUNT_SECONDS);
  });

  test('carries ours when it blocks unknown unicast, and when it is flushed', async () => {
    await runHostScript(guest, PORTS.map((port) => `bridge link set dev ${port} flood off`).join('\n'));
    await expectBeaconsToHold(() => guest.run('echo 1 >/sys/class/net/switch/bridge/flush'));
  });
});
