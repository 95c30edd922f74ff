// The other suites see only this machine's kernel. This one forwards on Debian's, between two virtio NICs.
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { parseIpv4 } from '../../protocols/ip/prefix.ts';
import { Bridge } from '../../tools/lab/links.ts';
import type { Namespace } from '../../tools/lab/namespace.ts';
import {
  INTERNET,
  ROUTER,
  addressRouter,
  createAccessNetwork,
  routeSubscribers,
  uplinkAddresses,
} from '../../tools/lab/site.ts';
import { measureFlow } from '../lab/forwarding/flow.ts';
import type { Orders } from '../lab/forwarding/lone-forwarder.ts';
import { startHome } from '../lab/forwarding/programs.ts';
import { BLOCKS, GATEWAY, GROUP, POD_CAPABILITIES, config, subscriber } from '../lab/forwarding/rig.ts';
import { GUEST_PROGRAMS, quote, virtioNic, type Guest, type GuestProgram } from '../lab/guest.ts';
import { runHostScript, startHostProgram, startServerGuest } from '../lab/server-guest.ts';
import { describeLab } from '../lab/suite.ts';

const UPLINK = uplinkAddresses(1);
const FORWARDER = join(import.meta.dirname, '../lab/forwarding/lone-forwarder.ts');
const alice = subscriber(1, { vlans: [0x88a8_0007, 0x8100_0064] });

describeLab("forwarding on Debian's kernel", [...GUEST_PROGRAMS, 'clang', 'ping', 'iperf3'], (lab) => {
  let guest: Guest;
  let forwarder: GuestProgram;
  let home: Namespace;
  let internet: Namespace;
  let orders: Orders;

  const lastReport = () => JSON.parse([...forwarder.log().matchAll(/^report (\{.*\})\n/gm)].at(-1)?.[1] ?? 'null');
  const verdicts = () => expect.poll(() => lastReport().verdicts, { timeout: 60_000 });
  const ping = (to: string) => home.run(['ping', '-c', '1', '-i', '0.2', '-w', '60', '-s', '3000', to]);

  beforeAll(async () => {
    const network = await createAccessNetwork(lab());
    const core = await Bridge.create(network.access.namespace, 'core');
    internet = await lab().namespace('internet');
    await core.plug(internet, 'uplink');
    await addressRouter(internet);
    await routeSubscribers(internet, UPLINK);
    home = await startHome(network, alice);

    guest = await startServerGuest(network.access, [
      // Otherwise the NIC has a VLAN filter that cannot be turned off.
      '-global',
      'virtio-net-pci.ctrl_vlan=off',
      ...virtioNic('uplink', await core.addTap()),
    ]);
    await guest.run(`
      ip link set eth1 up
      ip address add ${UPLINK.ipv4}/24 dev eth1
      ip address add ${UPLINK.ipv6}/64 dev eth1
      ip route add default via ${ROUTER.ipv4}
      ip -6 route add default via ${ROUTER.ipv6}
      mount -t bpf bpf /host/sys/fs/bpf`);
    orders = {
      ...config({ pool: { access: 'eth0', uplink: 'eth1' } }),
      bpfDir: '/sys/fs/bpf',
      group: GROUP,
      blocks: BLOCKS,
      sessions: [alice],
    };
    forwarder = await startHostProgram(guest, [
      ...POD_CAPABILITIES,
      process.execPath,
      FORWARDER,
      JSON.stringify(orders),
    ]);
    await guest.machine.waitFor('a first report', () => lastReport() || forwarder.exitCode() !== undefined, {
      timeoutMs: 480_000,
    });
  });

  test("sets the node up with only a pod's capabilities, and routes its blocks", async () => {
    expect(forwarder.exitCode(), forwarder.log().slice(-3000)).toBeUndefined();
    expect(lastReport()).toMatchObject({
      serving: true,
      problems: [],
      interfaces: [{ xdpMode: 'Native' }, { xdpMode: 'Native' }],
    });
    const routes = await guest.run('ip route; ip -6 route');
    for (const block of BLOCKS) expect(routes).toContain(`${block} dev bng`);
  });

  test('answers a ping of the gateway by the slow path', async () => {
    await ping(GATEWAY);
    await verdicts().toContain('downstream_slow_path');
  });

  test('carries fragments and TCP of both families by the fast path', async () => {
    for (const address of Object.values(INTERNET)) {
      await ping(address);
      expect((await measureFlow(home, internet, 'download', 1, address)).bytes).toBeGreaterThan(0);
    }
    await verdicts().toEqual(expect.arrayContaining(['upstream_redirected', 'downstream_redirected']));
  });

  const tc = (words: string) => runHostScript(guest, `tc ${words}`);
  const PLAN = 4e6;

  test('shapes a download of either family to its plan, behind NAT and a filter, and marks it where it has ECN', async () => {
    await tc('qdisc replace dev eth0 root handle 7: sfq limit 99');
    const { server } = config({
      server: { forwarding: { download: 'Shape' }, filters: [{ id: 1, name: 'open', allowByDefault: true }] },
    });
    const nat = { address: parseIpv4('100.64.1.250'), firstPort: 1024, ports: 1008 };
    const shaped = { ...orders, server, sessions: [{ ...alice, download: PLAN, shaped: true, filter: 1, nat }] };
    await guest.run(`echo ${quote(JSON.stringify(shaped))} >/run/orders.json; kill -HUP $(cat /run/program1)`);
    await expect.poll(() => tc('filter show dev eth1 ingress'), { timeout: 60_000 }).toContain('bng_pace');
    for (const end of [home, internet]) await end.sysctl({ 'ipv4/tcp_ecn': 1 });
    const marks = async () => {
      const counters = await home.run(['nstat', '-as']);
      return [counters.includes('IpExtInCEPkts'), counters.includes('Ip6InCEPkts')];
    };
    for (const address of Object.values(INTERNET)) {
      const { bytes, seconds } = await measureFlow(home, internet, 'download', 4, address);
      expect((8 * bytes) / seconds).toBeLessThan(1.02 * PLAN);
    }
    expect(await marks()).toEqual([true, true]);
    expect(await tc('-s qdisc show dev eth0')).toMatch(/qdisc fq [^]* throttled [1-9]\d\d/);
    await verdicts().toContain('downstream_queued');
    await ping(GATEWAY);
    expect(lastReport().problems.join()).not.toMatch(/shaped/);
  });

  test('leaves the ports with the qdiscs that they had', async () => {
    await forwarder.stop();
    expect(await tc('qdisc show dev eth0')).toMatch(/^qdisc sfq 7: root .*limit 99p/);
    expect(await tc('qdisc show dev eth1')).not.toContain('clsact');
  });
});
