// The XDP program, one frame at a time, by BPF_PROG_TEST_RUN.
import { beforeAll, describe, expect, test } from 'vitest';
import { INTERNET, createSite, type Site } from '../../tools/lab/site.ts';
import { waitFor } from '../../tools/lab/wait.ts';
import {
  BROADCAST,
  DONT_FRAGMENT,
  ETHERTYPE,
  ICMP,
  ICMPV6,
  PPP,
  TCP,
  arp,
  ethernet,
  icmp,
  ip,
  ipFrame,
  lcp,
  numbers,
  padded,
  pppoe,
  syn,
  tcp,
  udp,
  type IpFields,
} from '../lab/forwarding/packets.ts';
import {
  GATEWAY,
  GROUP,
  GROUP_MAC,
  config,
  macOf,
  pinRouter,
  sentBy,
  sentTo,
  startForwarder,
  subscriber,
  type RemoteForwarder,
} from '../lab/forwarding/rig.ts';
import { describeLab } from '../lab/suite.ts';

const FAMILIES = ['ipv4', 'ipv6'] as const;
const LINES = {
  untagged: subscriber(1),
  '802.1Q': subscriber(2, { vlans: [0x8100_0064] }),
  QinQ: subscriber(3, { vlans: [0x88a8_0007, 0x8100_0064] }),
  'QinQ with TPID 0x9100': subscriber(4, { vlans: [0x9100_0007, 0x8100_0064] }),
  'priority-tagged': subscriber(5, { vlans: [0x8100_0000] }),
  '3Com': subscriber(6, { threeCom: true }),
};
const { untagged: alice, QinQ: bob } = LINES;
const office = subscriber(7, {
  prefixes: ['2001:db8:1:7::/64', '2001:db8:1000:700::/56', '192.0.2.64/26', '2001:db8:2::100/120'],
});
const unfinished = subscriber(8, { ipv4: '', prefixes: [], magic: undefined });

describeLab('the XDP program', [], (lab) => {
  let site: Site;
  let worker: RemoteForwarder;
  let macs: { router: number; uplink: number; access: number };

  const fromAccess = (frame: Buffer) => worker.run('access0', frame);
  const fromUplink = (fields: IpFields) => worker.run('uplink0', ipFrame(macs.uplink, macs.router, ip(fields)));
  const verdictOf = async (frame: Buffer) => (await fromAccess(frame)).verdict;
  const outbound = (entry = alice, fields: Partial<IpFields> = {}) =>
    ip({ from: entry.ipv4, to: INTERNET.ipv4, ...fields });

  beforeAll(async () => {
    site = await createSite(lab());
    macs = { ...(await pinRouter(site)), access: await macOf(site.gateway, 'access0') };
    worker = await startForwarder(site.gateway, { pool: { controlPriority: 6, proxyArp: true } });
    await worker.serve([...Object.values(LINES), office, unfinished]);
  });

  describe.each(Object.entries(LINES))('on a line that is %s', (_, entry) => {
    test.each(FAMILIES)('decapsulates and routes %s, without its padding', async (family) => {
      const fields = { from: entry[family], to: INTERNET[family] };
      expect(await fromAccess(Buffer.concat([sentBy(entry, ip(fields)), Buffer.alloc(11, 0xee)]))).toEqual({
        action: 'REDIRECT',
        verdict: 'upstream_redirected',
        frame: ipFrame(macs.router, macs.uplink, ip({ ...fields, ttl: 63 })),
      });
    });

    test.each(FAMILIES)('encapsulates a full-size %s packet', async (family) => {
      const fields = { from: INTERNET[family], to: entry[family], body: udp(family === 'ipv4' ? 1464 : 1444) };
      expect(await fromUplink(fields)).toEqual({
        action: 'REDIRECT',
        verdict: 'downstream_redirected',
        frame: sentTo(entry, ip({ ...fields, ttl: 63 })),
      });
    });

    test('answers an echo with its data, our magic number and the control priority', async () => {
      const prioritised = { ...entry, vlans: entry.vlans.map((tag) => tag + 0xc000) };
      expect(await fromAccess(sentBy(entry, lcp(9, 0xcafe, 'hello'), PPP.lcp))).toEqual({
        action: 'TX',
        verdict: 'echo_answered',
        frame: sentTo(prioritised, lcp(10, 0x1234_5678, 'hello'), PPP.lcp),
      });
    });
  });

  test("leaves an echo that is over the subscriber's MRU to the worker, which cuts the reply", async () => {
    const narrow = subscriber(40, { mtu: 1400 });
    await worker.group().setSession(narrow);
    const echo = (length: number) => verdictOf(sentBy(narrow, lcp(9, 1, 'x'.repeat(length - 8)), PPP.lcp));
    expect([await echo(1400), await echo(1478)]).toEqual(['echo_answered', 'control_to_worker']);
  });

  test('pads a short frame with zeros, both ways', async () => {
    const up = { from: alice.ipv4, to: INTERNET.ipv4, body: udp(0) };
    const down = { ...up, from: up.to, to: up.from };
    const junk = Buffer.alloc(18, 0xee);
    const sent = await fromAccess(Buffer.concat([sentBy(alice, ip(up)), junk]));
    const delivered = await worker.run('uplink0', Buffer.concat([ipFrame(macs.uplink, macs.router, ip(down)), junk]));
    expect(sent.frame).toEqual(padded(ipFrame(macs.router, macs.uplink, ip({ ...up, ttl: 63 }))));
    expect(delivered.frame).toEqual(padded(sentTo(alice, ip({ ...down, ttl: 63 }))));
  });

  test('ignores priority bits and VLAN 0 when it matches a line', async () => {
    expect(await verdictOf(sentBy({ ...alice, vlans: [0x8100_a000] }, outbound()))).toBe('upstream_redirected');
    expect(await verdictOf(sentBy({ ...bob, vlans: [0x88a8_2007, 0x8100_e064] }, outbound(bob)))).toBe(
      'upstream_redirected',
    );
  });

  test.each(['2001:db8:1000:7ff::9', '192.0.2.127', '2001:db8:2::1ff'])(
    'forwards %s, in a delegated or framed prefix',
    async (address) => {
      const far = INTERNET[address.includes(':') ? 'ipv6' : 'ipv4'];
      expect(await verdictOf(sentBy(office, ip({ from: address, to: far })))).toBe('upstream_redirected');
      expect(await verdictOf(sentBy(alice, ip({ from: address, to: far })))).toBe('drop_spoofed_source');
      expect((await fromUplink({ from: far, to: address })).frame).toEqual(
        sentTo(office, ip({ from: far, to: address, ttl: 63 })),
      );
    },
  );

  test.each<[string, Buffer, string]>([
    ['before IPCP', sentBy(unfinished, outbound(unfinished, { from: '100.64.1.8' })), 'drop_spoofed_source'],
    ['from 0.0.0.0 before IPCP', sentBy(unfinished, outbound(unfinished, { from: '0.0.0.0' })), 'drop_spoofed_source'],
    ['from another MAC', sentBy({ ...alice, mac: bob.mac }, outbound()), 'drop_wrong_mac'],
    ['with a tag added', sentBy({ ...alice, vlans: [0x8100_0064] }, outbound()), 'drop_wrong_vlan'],
    [
      'from another inner VLAN',
      sentBy({ ...bob, vlans: [0x88a8_0007, 0x8100_0065] }, outbound(bob)),
      'drop_wrong_vlan',
    ],
    ['with its tags swapped', sentBy({ ...bob, vlans: bob.vlans.toReversed() }, outbound(bob)), 'drop_wrong_vlan'],
    ["with another's IPv4 address", sentBy(alice, outbound(bob)), 'drop_spoofed_source'],
    ["with another's IPv6 address", sentBy(alice, ip({ from: bob.ipv6, to: INTERNET.ipv6 })), 'drop_spoofed_source'],
    ['from just past its prefix', sentBy(office, outbound(office, { from: '192.0.2.128' })), 'drop_spoofed_source'],
    ['from a link-local address', sentBy(alice, ip({ from: 'fe80::2', to: INTERNET.ipv6 })), 'drop_spoofed_source'],
    ['for a group that is not here', pppoe(GROUP_MAC + 1, alice.mac, alice, outbound()), 'drop_not_owned'],
    ['that is cut short', sentBy(alice, outbound()).subarray(0, -1), 'drop_malformed'],
    [
      'that is longer than PPPoE says',
      Buffer.concat([sentBy(alice, outbound().subarray(0, -4))], 200),
      'drop_malformed',
    ],
    ['of the other IP version', sentBy(alice, outbound(), PPP.ipv6), 'drop_malformed'],
  ])('drops a packet %s', async (_, frame, verdict) => {
    expect(await fromAccess(frame)).toMatchObject({ action: 'DROP', verdict });
  });

  test('drops plain IP on the access port, but not on VLANs, which the node may have its own use for', async () => {
    for (const vlans of [[], [0x8100_0000], [0x8100_0000, 0x88a8_0000, 0x8100_0000]]) {
      expect(await verdictOf(ipFrame(macs.access, alice.mac, outbound(), vlans))).toBe('drop_not_pppoe');
    }
    expect(await verdictOf(ipFrame(macs.access, alice.mac, ip({ from: 'fe80::2', to: 'ff02::1' })))).toBe(
      'drop_not_pppoe',
    );
    expect(await fromAccess(ipFrame(macs.access, alice.mac, outbound(), [0x8100_0005]))).toMatchObject({
      action: 'PASS',
      verdict: '',
    });
  });

  test.each<[string, Buffer]>([
    ['a PADI', ethernet(BROADCAST, 0x02cc_0000_0001, ETHERTYPE.discovery, numbers(2, 0x1109, 0, 0))],
    ['LCP of a login', sentBy(subscriber(99), lcp(1, 0), PPP.lcp)],
    ['data of an unknown session, which earns a PADT', sentBy(subscriber(98), outbound())],
    ['an echo with our own magic number', sentBy(alice, lcp(9, 0x1234_5678), PPP.lcp)],
    ['an echo before LCP is open', sentBy(unfinished, lcp(9, 1), PPP.lcp)],
    ['a router solicitation', sentBy(alice, ip({ from: '::', to: 'ff02::2', protocol: ICMPV6, body: icmp(133) }))],
    ['DHCPv6', sentBy(alice, ip({ from: 'fe80::2', to: 'ff02::1:2', body: udp(4, 547) }))],
    ['a packet for fe80::1', sentBy(alice, ip({ from: alice.ipv6, to: 'fe80::1' }))],
    ['IPv6 on a session without it', sentBy(unfinished, ip({ from: alice.ipv6, to: INTERNET.ipv6 }))],
  ])('hands the worker %s, untouched', async (_, frame) => {
    expect(await fromAccess(frame)).toEqual({ action: 'PASS', verdict: 'control_to_worker', frame });
  });

  test('leaves to the kernel what needs it', async () => {
    const unusual = [
      { ttl: 1 },
      { fragment: 0x2000 },
      { options: numbers(4, 0x0101_0100) },
      { to: '198.51.100.77' },
      { to: bob.ipv4 },
    ];
    for (const packet of [
      ...unusual.map((fields) => outbound(alice, fields)),
      ip({ from: alice.ipv6, to: INTERNET.ipv6, ttl: 1 }),
    ]) {
      expect(await fromAccess(sentBy(alice, packet))).toEqual({
        action: 'PASS',
        verdict: 'upstream_to_kernel',
        frame: ipFrame(macs.access, alice.mac, packet),
      });
    }
    for (const fields of [
      { ttl: 1 },
      { fragment: 185 },
      { body: udp(1465), fragment: DONT_FRAGMENT },
      { to: '100.64.1.200' },
      { to: site.uplink.ipv4 },
    ]) {
      expect(await fromUplink({ from: INTERNET.ipv4, to: alice.ipv4, ...fields })).toMatchObject({
        action: 'PASS',
        verdict: '',
      });
    }
  });

  test.each([
    ['ipv4', 1452],
    ['ipv6', 1432],
  ] as const)('clamps the %s MSS to %d both ways', async (family, limit) => {
    const up = { from: alice[family], to: INTERNET[family], protocol: TCP };
    const down = { from: up.to, to: up.from, protocol: TCP };
    const notSyn = tcp(0x10, numbers(2, 0x0204, 1460));
    for (const [body, clamped] of [
      [syn(1460), syn(limit)],
      [syn(536), syn(536)],
      [notSyn, notSyn],
    ]) {
      expect((await fromAccess(sentBy(alice, ip({ ...up, body })))).frame).toEqual(
        padded(ipFrame(macs.router, macs.uplink, ip({ ...up, body: clamped, ttl: 63 }))),
      );
      expect((await fromUplink({ ...down, body })).frame).toEqual(
        sentTo(alice, ip({ ...down, body: clamped, ttl: 63 })),
      );
    }
  });

  test('keeps an echo reply as a sign of life, and hands it to the worker only for a trace', async () => {
    const erin = subscriber(22);
    const group = worker.group();
    const reply = sentBy(erin, lcp(10, 1), PPP.lcp);
    await group.setSession(erin);
    expect(await fromAccess(reply)).toMatchObject({ action: 'DROP', verdict: 'echo_reply_heard' });
    expect(await group.lastActivity(erin.sessionId)).toBeGreaterThan(0);

    await worker.driver.passEchoReplies(true);
    expect(await fromAccess(reply)).toEqual({ action: 'PASS', verdict: 'control_to_worker', frame: reply });
    await worker.driver.passEchoReplies(false);
    expect((await fromAccess(reply)).verdict).toBe('echo_reply_heard');
  });

  test('counts forwarded IP bytes, and takes any frame as a sign of life', async () => {
    const carol = subscriber(20);
    const group = worker.group();
    await group.setSession(carol);
    expect(await group.lastActivity(carol.sessionId)).toBe(0);
    await fromAccess(sentBy(carol, lcp(9, 1), PPP.lcp));
    await fromAccess(sentBy(carol, outbound(alice)));
    expect(Math.abs((await group.lastActivity(carol.sessionId)) - Date.now())).toBeLessThan(30_000);

    await group.readCounters(true);
    await fromAccess(sentBy(carol, outbound(carol, { body: udp(72) })));
    for (const size of [172, 272]) await fromUplink({ from: INTERNET.ipv4, to: carol.ipv4, body: udp(size) });
    expect(await group.readCounters(true)).toEqual([carol.sessionId, 100, 500, 1, 2]);
    expect(await group.readCounters(true)).toEqual([]);

    await group.raiseCounters([carol.sessionId, 2 ** 33, 7, 9, 0]);
    await group.addCounters([carol.sessionId, 1, 1, 1, 1]);
    await group.setSession({ ...carol, upload: 1e9 });
    expect(await group.counters(carol.sessionId)).toEqual({
      bytesIn: 2 ** 33 + 1,
      bytesOut: 501,
      packetsIn: 10,
      packetsOut: 3,
    });
    await group.setSession({ ...carol, mac: carol.mac + 1 });
    expect(await group.counters(carol.sessionId)).toEqual({ bytesIn: 0, bytesOut: 0, packetsIn: 0, packetsOut: 0 });
  });

  test('writes no cache line for two sessions, so that cores do not contend', async () => {
    const written: string[] = [];
    for (const entry of [30, 31, 32].map((n) => subscriber(n, { upload: 1e9, download: 1e9 }))) {
      await worker.group().setSession(entry);
      const lines = await worker.linesWrittenFor(entry);
      expect(lines).toHaveLength(3);
      written.push(...lines);
    }
    expect(new Set(written).size).toBe(written.length);
  });

  test('polices each direction by itself, and control frames not at all', async () => {
    // At this rate a full packet is a debt of six seconds.
    const dave = subscriber(21, { upload: 2000, download: 2000 });
    await worker.group().setSession(dave);
    const up = sentBy(dave, outbound(dave, { body: udp(1464) }));
    const down = { from: INTERNET.ipv4, to: dave.ipv4, body: udp(1464) };
    expect([await verdictOf(up), await verdictOf(up)]).toEqual(['upstream_redirected', 'drop_upload_rate']);
    expect([(await fromUplink(down)).verdict, (await fromUplink(down)).verdict]).toEqual([
      'downstream_redirected',
      'drop_download_rate',
    ]);
    expect(await verdictOf(sentBy(dave, lcp(9, 1), PPP.lcp))).toBe('echo_answered');
    expect(await verdictOf(sentBy(dave, lcp(5, 0), PPP.lcp))).toBe('control_to_worker');
    expect(await worker.group().counters(dave.sessionId)).toMatchObject({ packetsIn: 1, packetsOut: 1 });
  });

  test("limits one subscriber's control frames and stray packets, and nobody else's", async () => {
    const noisy = subscriber(22);
    await worker.group().setSession(noisy);
    const flood = (frame: Buffer, verdict: string) =>
      waitFor(verdict, async () =>
        (await Promise.all(Array.from({ length: 200 }, () => verdictOf(frame)))).includes(verdict),
      );
    await flood(sentBy(noisy, lcp(1, 0), PPP.lcp), 'drop_control_rate');
    await flood(sentBy(subscriber(23), outbound()), 'drop_unknown_session');
    expect(await verdictOf(sentBy(bob, lcp(1, 0), PPP.lcp))).toBe('control_to_worker');
    expect(await verdictOf(sentBy(noisy, lcp(9, 1), PPP.lcp))).toBe('echo_answered');
  });

  describe('the limit on too-big errors', () => {
    const burst = (to: string, times: number, fields: Partial<IpFields> = {}) => {
      const from = INTERNET[to.includes(':') ? 'ipv6' : 'ipv4'];
      const packet = ip({
        from,
        to,
        body: udp(1448 + (to.includes(':') ? 0 : 20)),
        fragment: DONT_FRAGMENT,
        ...fields,
      });
      return { hex: ipFrame(macs.uplink, macs.router, packet).toString('hex'), times };
    };
    /** `seconds` has the second of burst in it, so a rate times that is a bound however slow the machine is. */
    const flood = async (...bursts: ReturnType<typeof burst>[]) => {
      const startedAt = performance.now();
      const passed = await worker.driver.countPassed('uplink0', bursts);
      return { passed, seconds: (performance.now() - startedAt) / 1000 + 1.1 };
    };

    test('covers packets that the kernel would see anyway, and spares those that may be fragmented', async () => {
      const entry = subscriber(40);
      await worker.group().setSession(entry);
      const { passed, seconds } = await flood(
        burst(entry.ipv4, 2000, { options: numbers(4, 0x0101_0100) }),
        burst(entry.ipv6, 2000, { protocol: 44 }),
        burst(entry.ipv4, 2000, { fragment: 0 }),
      );
      expect(passed[0]).toBeGreaterThanOrEqual(100);
      expect(passed[0] + passed[1]).toBeLessThan(100 * seconds);
      expect(passed[2]).toBe(2000);
    });

    test('holds for the node, and leaves a quiet session its error', async () => {
      const [quiet, ...crowd] = Array.from({ length: 200 }, (_, n) => subscriber(56 + n));
      await worker.driver.setSessions(GROUP, [quiet, ...crowd]);
      const { passed, seconds } = await flood(...crowd.map(({ ipv4 }) => burst(ipv4, 100)), burst(quiet.ipv6, 1));
      expect(passed.reduce((sum, count) => sum + count)).toBeLessThan((10_000 + crowd.length) * seconds);
      expect(passed).not.toContain(0);
      for (const { sessionId } of [quiet, ...crowd]) await worker.group().removeSession(sessionId);
    });
  });

  test('answers ARP for its sessions alone, and never contests an announcement', async () => {
    const ask = (sender: string, target: string) =>
      worker.run('uplink0', ethernet(BROADCAST, macs.router, ETHERTYPE.arp, arp(1, macs.router, sender, 0, target)));
    expect(await ask('198.51.100.1', alice.ipv4)).toEqual({
      action: 'TX',
      verdict: 'arp_answered',
      frame: ethernet(
        macs.router,
        macs.uplink,
        ETHERTYPE.arp,
        arp(2, macs.uplink, alice.ipv4, macs.router, '198.51.100.1'),
      ),
    });
    expect((await ask('198.51.100.1', '100.64.1.200')).action).toBe('PASS');
    expect((await ask(alice.ipv4, alice.ipv4)).action).toBe('PASS');
  });

  describe.each(['Redirect', 'Kernel'] as const)('with upstream: %s', (upstream) => {
    const to = (address: string, fields: Partial<IpFields> = {}) =>
      fromAccess(sentBy(alice, ip({ from: address.includes(':') ? alice.ipv6 : alice.ipv4, to: address, ...fields })));
    const ping = { protocol: ICMP, body: icmp(8) };

    beforeAll(() => worker.driver.configure(config({ server: { forwarding: { upstream } } })));

    test('the internet is reachable', async () => {
      for (const address of Object.values(INTERNET)) {
        expect((await to(address)).verdict).toBe(upstream === 'Kernel' ? 'upstream_to_kernel' : 'upstream_redirected');
      }
    });

    test('no address of the node is, even one added a moment ago', async () => {
      const fresh = upstream === 'Kernel' ? ['192.0.2.1', '2001:db8:9::1'] : ['192.0.2.2', '2001:db8:9::2'];
      await site.gateway.ip(...fresh.map((address) => `address add ${address} dev lo`));
      const special = [
        '127.0.0.1',
        '0.0.0.0',
        '198.51.100.255',
        '255.255.255.255',
        '224.0.0.1',
        '169.254.0.9',
        '::1',
        '::ffff:1.2.3.4',
      ];
      // An IPv6 address is the node's once the kernel has made its local route.
      await waitFor('the local route', async () =>
        (await site.gateway.ip(`route get ${fresh[1]}`)).startsWith('local'),
      );
      for (const address of [...fresh, ...Object.values(site.uplink), ...special]) {
        expect(await to(address), address).toMatchObject({ action: 'DROP', verdict: 'drop_not_forwardable' });
      }
    });

    test('no pod or service address is', async () => {
      for (const address of ['10.244.3.4', '10.96.0.1', '10.111.255.255', 'fd00:10:244::5']) {
        expect(await to(address, { ttl: 1 }), address).toMatchObject({
          action: 'DROP',
          verdict: 'drop_denied_destination',
        });
      }
    });

    test('the gateway takes pings and nothing else', async () => {
      expect((await to(GATEWAY, ping)).verdict).toBe('upstream_to_kernel');
      const sourceRoute = Buffer.from('8307040af4030400', 'hex');
      for (const fields of [
        {},
        { protocol: TCP, body: syn(1400) },
        { ...ping, body: icmp(13) },
        { ...ping, options: sourceRoute },
      ]) {
        expect((await to(GATEWAY, fields)).verdict).toBe('drop_denied_destination');
      }
    });
  });

  test('follows a change of denyTo and clampMss', async () => {
    await worker.driver.configure(config({ server: { forwarding: { clampMss: false, denyTo: ['192.0.0.0/4'] } } }));
    expect(await verdictOf(sentBy(alice, outbound()))).toBe('drop_denied_destination');
    const fields = { to: '10.96.0.1', protocol: TCP, body: syn(1460) };
    expect((await fromAccess(sentBy(alice, outbound(alice, fields)))).frame).toEqual(
      padded(ipFrame(macs.router, macs.uplink, outbound(alice, { ...fields, ttl: 63 }))),
    );
  });
});
