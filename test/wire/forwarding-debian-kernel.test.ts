// The other suites see only this machine's kernel. This one forwards on Debian's, between two virtio NICs.
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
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
import { GUEST_PROGRAMS, virtioNic, type Guest, type GuestProgram } from '../lab/guest.ts';
import { startHostProgram, startServerGuest } from '../lab/server-guest.ts';
import { describeLab } from '../lab/suite.ts';

const UPLINK = uplinkAddresses(1);
const FORWARDER = join(import.meta.dirname, '../lab/forwarding/lone-forwarder.ts');
const alice = subscriber(1, { vlans: [0x88a8_0007, 0x8100_0064] });

describeLab("forwarding on Debian's kernel", [...GUEST_PROGRAMS, 'clang', 'ping', 'iperf3'], (lab) => {
  let guest: Guest;
  let forwarder: GuestProgram;
  let home: Namespace;
  let internet: Namespace;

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
    const orders: Orders = {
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
});
