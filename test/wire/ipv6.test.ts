// IPv6 as Linux, pppd and dhcpcd see it.
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { serve, type Gateway, type SessionRow } from '../../tools/lab/gateway.ts';
import { INTERNET } from '../../tools/lab/site.ts';
import { waitFor } from '../../tools/lab/wait.ts';
import { startDhcpcd, type DhcpcdOptions } from '../lab/dhcpcd.ts';
import { globalAddresses, IPV6_SPEC, isInside } from '../lab/dual-stack.ts';
import { GUEST_PROGRAMS } from '../lab/guest.ts';
import { forThisTest, useHome } from '../lab/home.ts';
import { startPppd } from '../lab/pppd.ts';
import { describeLab } from '../lab/suite.ts';
import { startStream, transfer } from '../lab/transfer.ts';

const BOTH = ['ipv4', 'ipv6'] as const;

describeLab('IPv6', [...GUEST_PROGRAMS, 'tshark', 'tcpdump', 'ping'], (lab) => {
  const home = useHome(lab);
  const dhcpcd = (options?: DhcpcdOptions) => forThisTest(startDhcpcd(home.guest, options));
  const ping = (from: string) => home.guest.run(`ping -c 1 -w 30 -I ${from} ${INTERNET.ipv6}`);
  const onlySession = (gateway: Gateway): Promise<SessionRow> =>
    waitFor('one session', async () => {
      const sessions = await gateway.sessions();
      return sessions.length === 1 && sessions[0];
    });

  describe('on a dual-stack server', () => {
    let gateway: Gateway;
    beforeAll(async () => {
      const pool = { drain: { timeout: '0s' } };
      gateway = await serve(home.site.gateway, { server: { ipv6: IPV6_SPEC }, pool });
    });
    afterAll(() => gateway.stop());

    test('the kernel configures itself from our advertisement, and full-size TCP passes in both families', async () => {
      const capture = await home.capture();
      const pppd = await home.dial({ families: BOTH, vlans: [7, 100] });
      const [address] = await globalAddresses(home.guest, 'ppp0');
      const { ipv6Prefix } = await onlySession(gateway);
      expect(ipv6Prefix).toMatch(/^2001:db8:1:.*\/64$/);
      expect(isInside(address, ipv6Prefix)).toBe(true);

      expect((await transfer(home.guest, home.site.internet, INTERNET.ipv6)).from).toBe(address);
      expect((await transfer(home.guest, home.site.internet, INTERNET.ipv4)).from).toBe(pppd.ipv4);
      await home.guest.run('ping -c 1 -w 30 fe80::1%ppp0');

      const sources = await capture.fields('tcp && ipv6.plen == 1452', 'ipv6.src');
      expect(new Set(sources.flat())).toEqual(new Set([address, INTERNET.ipv6]));
      const offeredMss = await capture.fields(
        `tcp.flags.syn == 1 && ipv6.src == ${INTERNET.ipv6}`,
        'tcp.options.mss_val',
      );
      expect(new Set(offeredMss.flat())).toEqual(new Set(['1432']));
      const [advertised] = await capture.fields('icmpv6.type == 134', 'icmpv6.opt.rdnss', 'icmpv6.opt.mtu');
      expect(advertised).toEqual([IPV6_SPEC.dns[0], '1492']);
      expect(await capture.malformed()).toEqual([]);
    });

    test('a packet too big for the link is answered with the MTU', async () => {
      await home.dial({ families: ['ipv6'] });
      const [address] = await globalAddresses(home.guest, 'ppp0');
      const send = (size: number) =>
        home.site.internet.attempt(['ping', '-c', '1', '-W', '30', '-s', `${size}`, address]);
      expect((await send(1444)).stdout).toContain(`1452 bytes from ${address}`);
      expect((await send(1445)).stdout).toContain('Packet too big: mtu=1492');
      await home.site.internet.run(['ip', '-6', 'route', 'flush', 'cache']);
    });

    test('a client may take either family alone', async () => {
      const first = await home.dial({ families: ['ipv6'] });
      await ping((await globalAddresses(home.guest, 'ppp0'))[0]);
      await first.stop();
      await home.dial({ families: ['ipv4'] });
      await home.guest.run(`ping -c 1 -w 30 ${INTERNET.ipv4}`);
    });

    test.each([
      ['four messages', [], ['1', '2', '3', '7']],
      ['rapid commit', ['option dhcp6_rapid_commit'], ['1', '7']],
    ])('dhcpcd gets an address, a prefix and DNS by %s, and both reach the internet', async (_, extra, exchange) => {
      const capture = await home.capture();
      await home.dial({ families: BOTH });
      const lease = await (await dhcpcd({ config: ['ia_na 1', 'ia_pd 2 dummy0/0', ...extra] })).bound();
      const { ipv6Prefix, delegatedPrefix } = await onlySession(gateway);
      expect(`${lease.new_dhcp6_ia_pd1_prefix1}/${lease.new_dhcp6_ia_pd1_prefix1_length}`).toBe(delegatedPrefix);
      expect(delegatedPrefix).toMatch(/\/56$/);
      expect(lease.new_dhcp6_name_servers).toBe(IPV6_SPEC.dns[0]);
      expect(isInside(lease.new_dhcp6_ia_na1_ia_addr1, ipv6Prefix)).toBe(true);

      const [lan] = await globalAddresses(home.guest, 'dummy0');
      expect(isInside(lan, delegatedPrefix)).toBe(true);
      await ping(lan);
      await ping(lease.new_dhcp6_ia_na1_ia_addr1);
      expect([...new Set((await capture.fields('dhcpv6', 'dhcpv6.msgtype')).flat())]).toEqual(exchange);
      expect(await capture.malformed()).toEqual([]);
    });

    test.each([
      ['Rebind', '6', 'ia_pd 2 dummy0/0'],
      ['Confirm', '4', 'ia_na 1'],
    ])("after a redial, dhcpcd's %s of its old lease ends with the new session's", async (_, type, association) => {
      const config = [association];
      const leased = (lease: Record<string, string>) =>
        lease.new_dhcp6_ia_pd1_prefix1 ?? lease.new_dhcp6_ia_na1_ia_addr1;
      const first = await home.dial({ families: BOTH });
      const client = await dhcpcd({ config });
      const old = leased(await client.bound());
      await client.stop();
      await first.stop();

      const capture = await home.capture();
      await home.dial({ families: BOTH });
      const current = leased(await (await dhcpcd({ config, keepLease: true })).bound());
      const { ipv6Prefix, delegatedPrefix } = await onlySession(gateway);
      expect(current).not.toBe(old);
      expect(isInside(current, type === '6' ? delegatedPrefix : ipv6Prefix)).toBe(true);
      const types = [...new Set((await capture.fields('dhcpv6', 'dhcpv6.msgtype')).flat())];
      expect(types.slice(0, 2)).toEqual([type, '7']);
    });

    test('prefixes, a TCP connection and DHCPv6 outlive a move and a failover', async () => {
      const pppd = await home.dial({ families: BOTH });
      const client = await dhcpcd();
      const { new_dhcp6_ia_pd1_prefix1: prefix } = await client.bound();
      const [lan] = await globalAddresses(home.guest, 'dummy0');
      const stream = await startStream(home.guest, home.site.internet, INTERNET.ipv6);
      const { ipv4, ipv6Prefix, delegatedPrefix, sessionId } = await onlySession(gateway);

      async function survives(event: (owner: string) => Promise<unknown>) {
        const { worker } = await onlySession(gateway);
        await event(worker);
        await waitFor('another owner', async () => (await onlySession(gateway)).worker !== worker);
        expect(await onlySession(gateway)).toMatchObject({ ipv4, ipv6Prefix, delegatedPrefix, sessionId });
        await stream.flowing();
        await ping(lan);
        expect((await client.renew()).new_dhcp6_ia_pd1_prefix1).toBe(prefix);
        return worker;
      }
      const drained = await survives((owner) => gateway.bng('workers', 'drain', owner));
      await gateway.attempt('workers', 'undrain', drained);
      await survives(async (owner) => {
        await waitFor('standbys in step', async () => {
          const groups = await gateway.json<{ standbySynced: boolean }[]>('groups');
          return groups.every(({ standbySynced }) => standbySynced);
        });
        const { pid } = (await gateway.workers()).find(({ name }) => name === owner);
        process.kill(pid, 'SIGKILL');
      });
      await stream.finish();
      expect(pppd.exitCode()).toBeUndefined();
    });
  });

  test('a server without IPv4 rejects IPCP and serves IPv6', async () => {
    await home.serve({ server: { ipv4: undefined, ipv6: IPV6_SPEC } });
    const pppd = await forThisTest(startPppd(home.guest, { families: BOTH }));
    await pppd.waitForLog(/Protocol-Reject for .* \(0x8021\)/);
    const [address] = await globalAddresses(home.guest, 'ppp0');
    expect((await transfer(home.guest, home.site.internet, INTERNET.ipv6)).from).toBe(address);
  });

  test('a server without IPv6 rejects IPv6CP and serves IPv4', async () => {
    await home.serve();
    const pppd = await home.dial({ options: ['+ipv6'] });
    await pppd.waitForLog(/Protocol-Reject for .* \(0x8057\)/);
    await home.guest.run(`ping -c 1 -w 30 ${INTERNET.ipv4}`);
  });
});
