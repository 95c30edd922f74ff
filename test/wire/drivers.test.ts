// One node on real drivers, wired as an ISP would. `npm run test:drivers` has the other wirings.
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { INTERNET } from '../../tools/lab/site.ts';
import { udhcpcScript } from '../lab/dhcp-hosts.ts';
import { SLOWLY, dialPatiently, expectFastPath, expectHealthy, expectService } from '../lab/drivers/checks.ts';
import { moveAndFailOver, replaceSlaves } from '../lab/drivers/scenarios.ts';
import { createDriverSite, type DriverSite } from '../lab/drivers/site.ts';
import { SECOND_ROUTER, SECOND_UPLINK, UPLINK, type Wiring } from '../lab/drivers/wiring.ts';
import { IPV6_SPEC } from '../lab/dual-stack.ts';
import { GUEST_PROGRAMS, quote } from '../lab/guest.ts';
import { forThisTest } from '../lab/home.ts';
import { stackVlans } from '../lab/pppd.ts';
import { describeLab } from '../lab/suite.ts';

const WIRING: Wiring = {
  access: { nics: ['igb0', 'igb1'], bond: 'active-backup' },
  uplink: { nics: ['igb2', 'igb3'], bond: '802.3ad', vlan: 30 },
};

describeLab('bonds of igb NICs, and an uplink that is a VLAN', GUEST_PROGRAMS, (lab) => {
  let site: DriverSite;

  beforeAll(async () => {
    site = await createDriverSite(
      lab(),
      { linux: '6.12' },
      {
        server: {
          ipv6: IPV6_SPEC,
          ipoe: { authentication: 'None', userName: 'line {vlans}', vlans: ['37', '8.100'] },
          profiles: [{ name: 'vpn', match: { vlans: ['36'] }, routingTable: 100 }],
        },
        pool: { routing: { proxyArp: true } },
      },
    );
    await site.wire(WIRING);
    await site.startWorker();
  });

  test('run natively, with no problem to report', () => expectHealthy(site, 'Native'));

  test('carry both families under two tags by the fast path', () =>
    expectService(site, [7, 100], { families: ['ipv4', 'ipv6'] }));

  test.each([[[37]], [[8, 100]]])('carry udhcpc on VLANs %j by the fast path', async (vlans) => {
    const { home } = site;
    const device = await stackVlans(home, vlans);
    await home.run(`printf %s ${quote(udhcpcScript('/tmp/dhcp.log'))} >/tmp/hook; chmod +x /tmp/hook`);
    const client = await forThisTest(home.start(['udhcpc', '-f', '-R', '-i', device, '-s', '/tmp/hook']));
    await expectFastPath(site);
    const sessions = (await site.gateway.sessions()).filter(({ user }) => user === `line ${vlans.join('.')}`);
    expect(sessions).toMatchObject([{ access: 'IPoE', vlans }]);
    await client.stop();
    await home.run(`ip link delete ${device}`);
  });

  test('keep a session while slaves are lost, and replaced by a vmxnet3', async () => {
    await dialPatiently(site, { vlans: [35] });
    await replaceSlaves(site, 'access', WIRING.access, 'vmx0', 'Native');
  });

  test("carry a profile's subscriber in a VRF by the fast path, and no other", async () => {
    const { machine, home } = site;
    await machine.onSwitch(`
      ip link add link uplink-lag name uplink-lag.40 up type vlan id 40
      ip link set uplink-lag.40 master uplink
      ip link set uplink-lag.30 type bridge_slave isolated on
      ip link set uplink-lag.40 type bridge_slave isolated on`);
    onTestFinished(async () => {
      await machine.onSwitch('ip link delete uplink-lag.40; ip link set uplink-lag.30 master uplink');
      await site.routeBack(UPLINK);
    });
    await machine.run(`
      ip link add name vpn up type vrf table 100
      ip link add link trunk0 name vpn0 address 02:00:00:00:40:01 master vpn up type vlan id 40
      ip address add ${SECOND_UPLINK.ipv4}/24 dev vpn0
      ip address add ${SECOND_UPLINK.ipv6}/64 dev vpn0 nodad
      ip route add default via ${SECOND_ROUTER.ipv4} vrf vpn
      ip -6 route add default via ${SECOND_ROUTER.ipv6} vrf vpn`);
    await expect.poll(async () => (await site.view())!.interfaces.map(({ name }) => name), SLOWLY).toContain('vpn0');
    await site.routeBack(SECOND_UPLINK);
    const ping = (size: number) => home.run(`ping -c 1 -w 5 -s ${size} ${INTERNET.ipv4}`);

    const outsider = await dialPatiently(site, { vlans: [35] });
    await expect(ping(56)).rejects.toThrow('0 packets received');
    await outsider.stop();

    // With the main table's way out cut, only the VRF's can carry anything.
    await machine.onSwitch('ip link set uplink-lag.30 nomaster');
    const member = await dialPatiently(site, { vlans: [36], families: ['ipv4', 'ipv6'] });
    for (const family of ['ipv4', 'ipv6'] as const) await expectFastPath(site, family);
    await ping(3000);
    expect(await machine.run('ip route show vrf vpn')).toContain(`${member.ipv4} dev bng`);
    await member.stop();
  });

  test('take part in a move each way, and in a failover', () => moveAndFailOver(site, [35], ['SIGTERM']));
});
