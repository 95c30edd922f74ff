// Debian's pppd dials `bng serve`, and TCP crosses XDP.
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { packageRoot } from '../../proto/package-root.ts';
import { serve, type Gateway } from '../../tools/lab/gateway.ts';
import { INTERNET } from '../../tools/lab/site.ts';
import { waitFor } from '../../tools/lab/wait.ts';
import type { Capture } from '../lab/capture.ts';
import { globalAddresses, IPV6_SPEC } from '../lab/dual-stack.ts';
import { GUEST_PROGRAMS } from '../lab/guest.ts';
import { forThisTest, useHome } from '../lab/home.ts';
import { AUTHENTICATION_FAILED, startPppd } from '../lab/pppd.ts';
import { describeLab } from '../lab/suite.ts';
import { transfer } from '../lab/transfer.ts';

const MEGABYTE = 1_000_000;
const PORTAL = `require('node:http').createServer((request, reply) => reply.end('portal: ' + request.url)).listen(8080, () => console.log('listening'))`;

describeLab('pppd', [...GUEST_PROGRAMS, 'tshark', 'tcpdump', 'nft', 'ping', 'pppoe-discovery'], (lab) => {
  const home = useHome(lab);

  /** Moves a file each way. Checks the checksums, the frames, and the size of the largest packet in each direction. */
  async function expectTcp(capture: Capture, address: string, mtu = 1492) {
    const { from } = await transfer(home.guest, home.site.internet, INTERNET.ipv4, MEGABYTE);
    const packets = await capture.fields('pppoes && tcp', 'ip.src', 'ip.len');
    const largest = (source: string) => Math.max(...packets.filter(([ip]) => ip === source).map(([, size]) => +size));
    expect([largest(address), largest(INTERNET.ipv4)]).toEqual([mtu, mtu]);
    expect(await capture.malformed()).toEqual([]);
    return from;
  }

  describe('with one running server', () => {
    let gateway: Gateway;
    beforeAll(async () => {
      gateway = await serve(home.site.gateway, {
        users: 'alice wonder\nbob builder 100.65.0.7\n',
        secrets: { identity: { secret: 'it is us' } },
        server: {
          discovery: { maxPayload: 1500 },
          ppp: {
            authentication: ['CHAP', 'MSCHAPv2', 'PAP'],
            identity: { protocol: 'CHAP', name: 'isp', secretRef: { name: 'identity', key: 'secret' } },
          },
          ipv4: {
            gateway: '100.64.0.1',
            pools: [{ name: 'default', cidr: '100.64.0.0/16' }],
            dns: ['192.0.2.53', '192.0.2.54'],
          },
        },
      });
    });
    afterAll(() => gateway.stop());
    const noSessions = () => waitFor('the session to end', async () => (await gateway.sessions()).length === 0);

    test.each([
      ['PAP', [], /PAP authentication succeeded/],
      ['CHAP', [], /<auth chap MD5>[^]*CHAP authentication succeeded/],
      ['PAP', [7, 100], /PAP authentication succeeded/],
      ['CHAP', [7, 100], /<auth chap MD5>[^]*CHAP authentication succeeded/],
      ['MSCHAPv2', [35], /<auth chap MS-v2>[^]*CHAP authentication succeeded/],
    ] as const)('%s on VLANs %j carries full-size TCP both ways', async (auth, vlans, success) => {
      const capture = await home.capture();
      const pppd = await home.dial({ auth, vlans });
      expect(pppd.log()).toMatch(success);
      expect(await expectTcp(capture, pppd.ipv4)).toBe(pppd.ipv4);
      const stacks = await capture.fields('pppoed || pppoes', 'vlan.id');
      expect(new Set(stacks.flat())).toEqual(new Set([vlans.join(',')]));

      const [session, ...others] = await gateway.sessions();
      expect(others).toEqual([]);
      expect(session).toMatchObject({ user: 'alice', mac: home.guest.mac, ipv4: pppd.ipv4 });
      for (const bytes of [session.bytesIn, session.bytesOut]) {
        expect(bytes).toBeGreaterThan(MEGABYTE);
        expect(bytes).toBeLessThan(2 * MEGABYTE);
      }
      await pppd.stop();
      await noSessions();
    });

    test('RFC 4638 gives packets of 1500 bytes, under two tags too', async () => {
      const capture = await home.capture();
      const pppd = await home.dial({ mtu: 1500, vlans: [7, 100] });
      await expectTcp(capture, pppd.ipv4, 1500);
    });

    test('a user gets the static address, the gateway and DNS, and can ping the gateway', async () => {
      const pppd = await home.dial({ user: 'bob', password: 'builder' });
      expect(pppd.ipv4).toBe('100.65.0.7');
      await pppd.waitForLog(
        /remote IP address 100.64.0.1\nprimary +DNS address 192.0.2.53\nsecondary DNS address 192.0.2.54/,
      );
      await home.guest.run(`ping -c 1 -w 30 100.64.0.1; ping -c 1 -w 30 ${INTERNET.ipv4}`);
    });

    test('a packet too big for the link is fragmented, or refused with the MTU', async () => {
      const { ipv4 } = await home.dial();
      const ping = (fragments: string) =>
        home.site.internet.attempt(['ping', '-c', '1', '-W', '30', '-s', '1472', '-M', fragments, ipv4]);
      expect((await ping('dont')).stdout).toContain(`1480 bytes from ${ipv4}`);
      expect((await ping('do')).stdout).toContain('Frag needed and DF set (mtu = 1492)');
      await home.site.internet.ip('route flush cache');
    });

    test.each(['PAP', 'CHAP', 'MSCHAPv2'] as const)('a wrong password is refused under %s', async (auth) => {
      const pppd = await forThisTest(startPppd(home.guest, { auth, password: 'blunder' }));
      expect(await pppd.ended()).toBe(AUTHENTICATION_FAILED);
      await noSessions();
    });

    test('the server proves its own identity when asked', async () => {
      await home.guest.run(`echo 'isp * "it is us" *' >/etc/ppp/chap-secrets`);
      const pppd = await home.dial({ options: ['auth', 'require-chap'] });
      expect(pppd.log()).toMatch(/rcvd \[CHAP Response .*name = "isp"\][^]*sent \[CHAP Success/);
    });

    test('a client that vanishes without a word is replaced by its redial', async () => {
      const first = await home.dial();
      const [stale] = await gateway.sessions();
      await first.stop('KILL');
      const second = await home.dial();
      await waitFor('the stale session to go', async () => {
        const sessions = await gateway.sessions();
        return (
          sessions.length === 1 && (sessions[0].group !== stale.group || sessions[0].sessionId !== stale.sessionId)
        );
      });
      await home.guest.run(`ping -c 1 -w 30 ${INTERNET.ipv4}`);
      expect(second.exitCode()).toBeUndefined();
    });

    test('a disconnect reaches the client as a Terminate-Request, and then a PADT', async () => {
      const capture = await home.capture();
      const pppd = await home.dial();
      await gateway.bng('sessions', 'disconnect', '--user', 'alice');
      await pppd.waitForLog(/LCP terminated by peer/);
      const farewell = `eth.dst == ${home.guest.mac} && ((lcp && ppp.code == 5) || pppoe.code == 0xa7)`;
      const codes = await waitFor('the PADT', async () => {
        const seen = (await capture.fields(farewell, 'pppoe.code')).flat();
        return seen.includes('0xa7') && seen;
      });
      expect(codes[0]).toBe('0x00');
    });
  });

  test.each([
    ['without an uplink hook', { access: 'access0' }, { access0: 'xdp', uplink0: undefined }],
    [
      'with generic XDP',
      { access: 'access0', uplink: 'uplink0', xdpMode: 'Generic' },
      { access0: 'xdpgeneric', uplink0: 'xdpgeneric' },
    ],
  ])('TCP passes %s, and stopping the server leaves the node as it was', async (_, interfaces, hooks) => {
    const node = home.site.gateway;
    const state = async () => ({
      links: (await node.ip('link show')).match(/^\d+: \S+|xdp\w*/gm),
      routes: await node.run(['ip', '-4', 'route', 'show', 'table', 'all']),
      rules: await node.run(['nft', 'list', 'ruleset']),
    });
    const before = await state();
    const gateway = await home.serve({ pool: { interfaces } });
    for (const [name, hook] of Object.entries(hooks)) {
      expect(/xdp\w*/.exec(await node.ip(`link show ${name}`))?.[0]).toBe(hook);
    }
    const capture = await home.capture();
    const pppd = await home.dial({ vlans: [7, 100] });
    await expectTcp(capture, pppd.ipv4);

    expect(await gateway.stop()).toBe(0);
    await pppd.waitForLog(/LCP terminated by peer|Modem hangup/);
    expect(await state()).toEqual(before);
  });

  test('service names: an empty one is offered each, a named one its own, and an unknown one nothing', async () => {
    await home.serve({ server: { acName: 'exchange-7', serviceNames: ['internet', 'voice'] } });
    async function offered(...options: string[]) {
      const { stdout } = await home.site.subscribers.attempt([
        'pppoe-discovery',
        '-I',
        'eth0',
        '-a',
        '1',
        '-t',
        '3',
        ...options,
      ]);
      return [...stdout.matchAll(/(?:Access-Concentrator|Service-Name): (\S+)/g)].map(([, name]) => name);
    }
    const [any, voice, unknown] = await Promise.all([
      offered('-W', '01'),
      offered('-W', '02', '-S', 'voice'),
      offered('-W', '03', '-S', 'tv'),
    ]);
    expect(new Set(any)).toEqual(new Set(['exchange-7', 'internet', 'voice']));
    expect(voice).toEqual(expect.arrayContaining(['exchange-7', 'voice']));
    expect(unknown).toEqual([]);
    expect((await home.dial({ service: 'voice' })).ipv4).toMatch(/^100\.64\./);
  });

  test('an edit puts a live session in a walled garden, where a browser is sent to the portal in both families', async () => {
    const manifest = (filter: string) => ({
      users: '"a&b" wonder\n',
      server: {
        ipv6: IPV6_SPEC,
        filters: [
          { name: 'open', default: 'Allow' },
          {
            name: 'unpaid',
            rules: [{ action: 'Allow', remote: INTERNET.ipv4, protocol: 'TCP', ports: ['8080'] }],
            redirectHttp: `http://${INTERNET.ipv4}:8080/pay?user={user}&from={address}&pad=${'x'.repeat(440)}`,
          },
        ],
        profiles: [{ name: 'all', match: {}, filter }],
      },
    });
    const portal = home.site.internet.start('portal', [process.execPath, '-e', PORTAL]);
    onTestFinished(() => portal.kill());
    await portal.waitForOutput(/listening/);
    const gateway = await home.serve(manifest('open'));
    const pppd = await home.dial({ user: 'a&b', families: ['ipv4', 'ipv6'] });
    const [ipv6] = await globalAddresses(home.guest, 'ppp0');
    /** The second ping comes in fragments, and so by the slow path. */
    const ping = (seconds: number) =>
      Promise.all(
        [pppd.ipv4, ipv6].flatMap((address) =>
          ['56', '3000'].map(
            async (size) =>
              (await home.site.internet.attempt(['ping', '-c', '1', '-w', `${seconds}`, '-s', size, address])).code ===
              0,
          ),
        ),
      );
    await waitFor('every ping to be answered', async () => (await ping(10)).every(Boolean));

    gateway.reload(manifest('unpaid'));
    const session = async () => (await gateway.sessions())[0];
    await waitFor('the filter', async () => (await session()).filter === 'unpaid');
    const { bytesOut } = await session();
    expect([await ping(1), (await session()).bytesOut]).toEqual([[false, false, false, false], bytesOut]);
    for (const [host, from] of [
      ['192.0.2.99', pppd.ipv4],
      ['[2001:db8:eeee::99]', ipv6],
    ]) {
      const output = await home.guest.run(`/usr/bin/curl -siLg -m 60 'http://${host}/anything' 2>&1`);
      expect(output).toContain('HTTP/1.1 302 Found');
      expect(output).toContain(`portal: /pay?user=a%26b&from=${encodeURIComponent(from)}&`);
    }
    expect(pppd.exitCode()).toBeUndefined();
  });

  test('examples/nat.nft hides a subscriber behind the node when upstream goes through the kernel', async () => {
    await home.site.gateway.run(['nft', '-f', join(packageRoot, 'examples', 'nat.nft')]);
    await home.serve({ server: { forwarding: { upstream: 'Kernel' } } });
    const capture = await home.capture();
    const pppd = await home.dial();
    expect(await expectTcp(capture, pppd.ipv4)).toBe(home.site.uplink.ipv4);
  });
});
