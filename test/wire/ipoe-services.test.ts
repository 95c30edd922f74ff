// What PPPoE subscribers get, for DHCP hosts: RADIUS's attributes, CoA, and the tools. One node, with real clients.
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { packageRoot } from '../../proto/package-root.ts';
import { solicit } from '../../protocols/ipoe/testing/frames.ts';
import { BNG } from '../../tools/lab/gateway.ts';
import { createSite, INTERNET } from '../../tools/lab/site.ts';
import { waitFor } from '../../tools/lab/wait.ts';
import { startCapture } from '../lab/capture.ts';
import { createHost, DHCP_PROGRAMS, option82, type DhcpHost } from '../lab/dhcp-hosts.ts';
import { IPV6_SPEC } from '../lab/dual-stack.ts';
import { startTap } from '../lab/forwarding/rig.ts';
import { RADIUS_PROGRAMS, radclient, radiusUser } from '../lab/freeradius.ts';
import { startIsp, type Isp } from '../lab/isp.ts';
import { describeLab } from '../lab/suite.ts';

const users = [
  radiusUser(
    'office',
    'office',
    'Framed-IP-Address = 192.0.2.9',
    'Framed-Route = "100.65.6.8/29"',
    'Framed-MTU = 1400',
    'Mikrotik-Rate-Limit = "5M/20M"',
  ),
  radiusUser('debtor', 'debtor', 'Filter-Id = "unpaid"'),
  radiusUser('capped', 'capped', 'Mikrotik-Total-Limit = 20000'),
  radiusUser('relayed', 'relayed'),
  radiusUser('dialler', 'wonder'),
  'DEFAULT Auth-Type := Accept\n\n',
].join('');

describeLab(
  'services for IPoE hosts',
  [...RADIUS_PROGRAMS, ...DHCP_PROGRAMS, 'curl', 'ping', 'tcpdump', 'tshark'],
  (lab) => {
    let isp: Isp;
    let hosts = 0;

    beforeAll(async () => {
      isp = await startIsp(await createSite(lab()), {
        users,
        localUsers: 'listed listed 100.64.9.9\n',
        radius: { dynamicAuthorization: {}, timeout: '10s' },
        server: {
          ipv6: IPV6_SPEC,
          // udhcpc renews no sooner than after 15 s, so a shorter lease would run out.
          ipoe: { userName: '{circuitId}', leaseTime: '30s', sessionsPerCircuitId: 3 },
          filters: [
            { name: 'unpaid', redirectHttp: 'https://pay.example/?user={user}' },
            { name: 'open', default: 'Allow' },
          ],
          profiles: [{ name: 'fibre', match: { access: ['IPoE'] }, rateLimit: { download: '900M' } }],
        },
      });
      await isp.site.internet.ip(
        'route add 192.0.2.9 via 198.51.100.11',
        'route replace 100.65.6.8/29 via 198.51.100.11',
      );
    });

    const newHost = () => createHost(isp.site, `02:77:00:00:01:${10 + hosts++}`);
    async function connect(line: string) {
      const host = await newHost();
      host.startClient('udhcpc', ...option82(line));
      await host.leased();
      return host;
    }
    const online = (host: DhcpHost, ...more: string[]) =>
      waitFor('an answer', () => host.reaches(INTERNET.ipv4, ...more));
    const ask = async (command: 'coa' | 'disconnect', ...attributes: string[]) =>
      (await radclient(isp.site.gateway, command, attributes)).answer;

    test('a static address outside the pools, a framed route and a plan come from RADIUS or the user file', async () => {
      const office = await connect('office');
      expect(office.events(/^bound$/)).toEqual(['bound 192.0.2.9/255.255.255.255 100.64.0.1 ']);
      await office.namespace.ip('address add 100.65.6.9/32 dev lo');
      for (const source of ['192.0.2.9', '100.65.6.9']) await online(office, '-I', source);
      expect(await isp.show('office')).toMatchObject({
        access: 'IPoE',
        download: 20e6,
        upload: 5e6,
        options: { mtu: '1400' },
      });
      expect(await (await connect('listed')).address()).toBe('100.64.9.9');
      expect(await isp.show('listed')).toMatchObject({ profile: 'fibre', download: 900e6, authenticatedBy: 'local' });
    });

    test('a filter sends the browser to the portal, a CoA lifts it, and a Disconnect holds until the host renews', async () => {
      const host = await connect('debtor');
      const portal = await host.namespace.run([
        'curl',
        '-m',
        '20',
        '-so',
        '/dev/null',
        '-w',
        '%{redirect_url}',
        `http://${INTERNET.ipv4}/`,
      ]);
      expect([portal, await host.reaches(INTERNET.ipv4)]).toEqual(['https://pay.example/?user=debtor', false]);
      expect(await isp.gateway.bng('why', 'debtor')).toContain('the filter unpaid, which limits');
      expect(await ask('coa', 'User-Name = "debtor"', 'Filter-Id = "open"')).toBe('CoA-ACK');
      await online(host);
      expect(await isp.gateway.bng('why', 'debtor')).not.toContain('which limits');

      const { ipv4, accountingId } = await isp.show('debtor');
      expect(await ask('disconnect', `Framed-IP-Address = ${ipv4}`)).toBe('Disconnect-ACK');
      expect(await isp.record('debtor', 'Stop')).toMatchObject({
        'Acct-Session-Id': accountingId,
        'Acct-Terminate-Cause': 'Admin-Reset',
      });
      expect(await isp.show('debtor')).toMatchObject({ ipv4, filter: 'unpaid' });
    });

    test('a quota ends the session', async () => {
      const host = await connect('capped');
      await host.namespace.attempt(['ping', '-c', '20', '-i', '0.02', '-W', '0.1', '-s', '1000', INTERNET.ipv4]);
      expect(await isp.record('capped', 'Stop')).toMatchObject({ 'Acct-Terminate-Cause': 'NAS-Request' });
      await host.killClient();
    });

    test('a host that finds its address in use declines it, and gets another', async () => {
      const [first, squatter] = [await connect('declining'), await newHost()];
      const taken = (await first.address())!;
      await first.killClient();
      await squatter.namespace.ip(`address add ${taken}/32 dev eth0`, 'route add default dev eth0');
      first.startClient('udhcpc', '-a200', ...option82('declining'));
      expect(await first.leased()).not.toBe(taken);
      expect((await isp.gateway.json<object[]>('events', '--kind', 'close', '--user', 'declining'))[0]).toMatchObject({
        reason: 'address_declined',
        access: 'IPoE',
      });
    });

    test('one line gets its share of sessions over all workers, and `bng why` says so', async () => {
      const flood = await isp.attempt('', { access: 'IPoE', count: 12, circuitId: 'greedy', retryMs: 300 });
      expect(flood.filter(({ state }) => state === 'up')).toHaveLength(3);
      const { mac } = flood.find(({ state }) => state !== 'up')!;
      expect(await isp.gateway.bng('why', mac)).toContain('ipoe.sessionsPerCircuitId');
    });

    test('behind a lightweight relay, tshark finds the delegated prefix in a Relay-Reply for that line', async () => {
      const tap = await startTap(isp.site.subscribers, 'eth0');
      const capture = await startCapture(isp.site.subscribers, 'eth0', 'ip6');
      await tap.send(solicit({ mac: tap.mac, circuitId: 'relayed' }));
      const { delegatedPrefix } = await isp.show('relayed');
      const replies = () => capture.fields('dhcpv6.msgtype == 13', 'dhcpv6.interface_id', 'dhcpv6.iaprefix.pref_addr');
      await expect
        .poll(replies, { timeout: 30_000 })
        .toEqual([[Buffer.from('relayed').toString('hex'), delegatedPrefix!.split('/')[0]]]);
    });

    test('lists are filtered by access, a trace shows DHCP, and the metrics count both kinds', async () => {
      await isp.dial('dialler');
      const listed = async (access: string) =>
        (await isp.gateway.json<{ user: string }[]>('sessions', '--access', access)).map(({ user }) => user);
      expect([await listed('pppoe'), await listed('IPoE')]).toEqual([
        ['dialler'],
        expect.not.arrayContaining(['dialler']),
      ]);
      expect(await isp.gateway.bng('sessions')).toMatch(/ACCESS[^]*office.* IPoE /);
      const trace = isp.site.gateway.start('trace', [
        BNG,
        'sessions',
        'trace',
        'office',
        '--state-dir',
        isp.gateway.stateDir,
      ]);
      await trace.waitForOutput(/rcvd  DHCPREQUEST .*circuit="office"[^]*sent  DHCPACK .*address=192.0.2.9 lease=30s/);
      await trace.stop();
      expect(await isp.metric(/^bng_sessions_by_access.*PPPoE/)).toBe(1);
      expect(await isp.metric(/^bng_dhcp_messages_total.*decline/)).toBe(1);
    });

    test('pppoetest takes leases, finds them on the workers, and gives them back', async () => {
      const line = `-m create -i eth0 --access ipoe --circuit-id line{n} -c 40 -t storm,affinity --hold 1 --state-dir ${isp.gateway.stateDir}`;
      const { code, stdout, stderr } = await isp.site.subscribers.attempt([
        join(packageRoot, 'bin', 'pppoetest'),
        ...line.split(' '),
      ]);
      expect(code, stdout + stderr).toBe(0);
      expect(await isp.record('line39', 'Stop')).toMatchObject({ 'Acct-Terminate-Cause': 'User-Request' });
    });
  },
);
