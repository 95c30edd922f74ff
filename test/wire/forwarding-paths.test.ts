// Real packets over veths: the fast and the slow path, in each XDP mode, with only a pod's capabilities.
import { beforeAll, expect, test } from 'vitest';
import type { Namespace } from '../../tools/lab/namespace.ts';
import { INTERNET, createSite, type Site } from '../../tools/lab/site.ts';
import { measureFlow } from '../lab/forwarding/flow.ts';
import {
  BROADCAST,
  DONT_FRAGMENT,
  ETHERTYPE,
  ICMP,
  ICMPV6,
  PPP,
  addressOf,
  ethernet,
  headerLength,
  ip,
  ipFrame,
  lcp,
  numbers,
  transportChecksum,
  udp,
} from '../lab/forwarding/packets.ts';
import { startHome } from '../lab/forwarding/programs.ts';
import {
  GATEWAY,
  GROUP_MAC,
  POD_CAPABILITIES,
  config,
  macOf,
  sentBy,
  sentTo,
  startForwarder,
  startTap,
  subscriber,
  type RemoteForwarder,
  type Tap,
} from '../lab/forwarding/rig.ts';
import { describeLab } from '../lab/suite.ts';

const alice = subscriber(1, { vlans: [0x88a8_0007, 0x8100_0064] });
const narrow = subscriber(2, { mtu: 1300 });
const tiny = subscriber(3, { mtu: 576 });

// What kube-proxy adds to every node.
const DROP_INVALID = `table inet proxy { chain forward { type filter hook forward priority 0; ct state invalid drop; ct state new counter; }; }`;

const TOO_BIG = { ipv4: [ICMP, 0x0304], ipv6: [ICMPV6, 0x0200] };

/** The ICMP error in a frame, if it says that a packet of this family is too big. */
function tooBigError(frame: Buffer, family: 'ipv4' | 'ipv6'): Buffer | undefined {
  const [protocol, type] = TOO_BIG[family];
  const packet = frame.subarray(14);
  const isIcmp = frame.readUInt16BE(12) === ETHERTYPE[family] && packet[family === 'ipv4' ? 9 : 6] === protocol;
  return isIcmp && packet.readUInt16BE(headerLength(packet)) === type ? packet : undefined;
}

/** Passes at the first answer. */
const ping = (from: Namespace, to: string, ...options: string[]) =>
  from.run(['ping', '-c', '1', '-i', '0.2', '-w', '60', ...options, to]);

for (const xdpMode of ['Native', 'Generic'] as const) {
  describeLab(`forwarding in ${xdpMode} mode`, ['clang', 'ping', 'nft', 'iperf3'], (lab) => {
    let site: Site;
    let worker: RemoteForwarder;
    let home: Namespace;
    let line: Tap;
    let router: Tap;

    const total = async (verdict: string) => (await worker.driver.verdicts())[verdict]!;
    const fromInternet = async (packet: Buffer) =>
      router.send(ipFrame(await macOf(site.gateway, 'uplink0'), router.mac, packet));

    beforeAll(async () => {
      site = await createSite(lab(), 1500);
      await site.subscribers.ip('link set eth0 mtu 1508');
      await site.access.namespace.ip(...['access-1', 'access-2'].map((port) => `link set ${port} mtu 1508`));
      await site.gateway.sysctl({ 'ipv4/conf/all/rp_filter': 1 });
      await site.gateway.run(['nft', DROP_INVALID]);
      worker = await startForwarder(site.gateway, {
        pool: { xdpMode },
        bpfDir: await lab().bpfFolder(),
        wrapper: POD_CAPABILITIES,
      });
      await worker.serve([alice, narrow, tiny]);
      home = await startHome(site, alice);
    });

    test('mends the MTU, offloads and kernel settings, without weakening other interfaces', async () => {
      expect(await worker.driver.state()).toMatchObject({
        serving: true,
        problems: [],
        interfaces: [
          { role: 'access', up: true, mtu: 1508, xdpMode, offloads: { 'rx-vlan-hw-parse': false } },
          { role: 'uplink', up: true, mtu: 1500, xdpMode },
        ],
      });
      const filters = ['access0', 'uplink0'].map((name) => `/proc/sys/net/ipv4/conf/${name}/rp_filter`);
      expect(await site.gateway.run(['cat', ...filters])).toBe('0\n1\n');
    });

    test('carries full-size packets and fragments of both families', async () => {
      for (const address of Object.values(INTERNET)) await ping(home, address, '-s', '4000');
      await ping(home, INTERNET.ipv4, '-s', '1464', '-M', 'do');
      await ping(home, INTERNET.ipv6, '-s', '1444', '-M', 'do');
      expect(await total('upstream_redirected')).toBeGreaterThan(1);
      expect(await total('downstream_redirected')).toBeGreaterThan(1);
      const [access] = (await worker.driver.state()).interfaces;
      expect(Math.min(access!.packetsIn, access!.packetsOut)).toBeGreaterThan(5);
    });

    test('answers pings of the gateway and an expired TTL, and lets the node ping a subscriber', async () => {
      await ping(home, GATEWAY, '-s', '3000');
      await ping(site.gateway, alice.ipv4);
      for (const address of Object.values(INTERNET)) {
        await expect
          .poll(async () => (await home.attempt(['ping', '-c', '1', '-t', '1', address])).stdout, { timeout: 60_000 })
          .toMatch(/exceeded/);
      }
    });

    test('carries TCP by the slow path past a firewall that drops invalid packets, and tracks none of it', async () => {
      await worker.driver.configure(config({ pool: { xdpMode, uplink: '' } }));
      await site.internet.run(['ethtool', '-K', 'uplink', 'tx', 'on', 'tso', 'on']);
      await worker.group().setSession({ ...alice, download: 20e6 });
      const before = await total('downstream_slow_path');
      for (const address of Object.values(INTERNET)) {
        expect((await measureFlow(home, site.internet, 'download', 1, address)).bytes).toBeGreaterThan(10_000);
      }
      expect(await total('downstream_slow_path')).toBeGreaterThan(before + 10);
      expect(await site.gateway.run(['nft', 'list table inet proxy'])).toContain('counter packets 0 ');
      expect(await site.gateway.ip('link show uplink0')).not.toContain('xdp');
      await site.internet.run(['ethtool', '-K', 'uplink', 'tx', 'off']);
      await worker.driver.configure(config({ pool: { xdpMode } }));
    });

    test.each(['download', 'upload'] as const)('holds a TCP %s to its plan', async (direction) => {
      const plan = 1e6;
      const before = await total(`drop_${direction}_rate`);
      const count = async () =>
        (await worker.group().counters(alice.sessionId))[direction === 'upload' ? 'bytesIn' : 'bytesOut'];
      await worker.group().setSession({ ...alice, [direction]: plan });
      const start = { at: performance.now(), bytes: await count() };
      expect((await measureFlow(home, site.internet, direction, 2)).bytes).toBeGreaterThan(0);
      const bytes = (await count()) - start.bytes;
      // The bound holds however slow the machine is: the time that passed, a quarter second of burst, and a packet.
      expect(bytes).toBeLessThan((plan / 8) * ((performance.now() - start.at) / 1000 + 0.27) + 1500);
      expect(await total(`drop_${direction}_rate`)).toBeGreaterThan(before);
    });

    test("says when a packet is too big for a session's own MTU", async () => {
      // A tap keeps every frame, so these start only after the bulk flows. The tests below share them.
      [line, router] = await Promise.all([startTap(site.subscribers, 'eth0'), startTap(site.internet, 'uplink')]);
      for (const family of ['ipv4', 'ipv6'] as const) {
        const fields = { from: INTERNET[family], to: narrow[family], body: udp(1400), fragment: DONT_FRAGMENT };
        await fromInternet(ip(fields));
        const error = (await router.awaitFrame(`an ${family} error`, (frame) => !!tooBigError(frame, family))).subarray(
          14,
        );
        const quote = error.subarray(headerLength(error) + 8);
        expect(error.readUInt32BE(headerLength(error) + 4)).toBe(narrow.mtu);
        expect(transportChecksum(error)).toBe(0);
        expect(quote).toEqual(ip({ ...fields, ttl: 63 }).subarray(0, family === 'ipv4' ? 68 : 1232));
      }
    });

    test.each([
      ['ipv4', 'the kernel', 1492, 'uplink0', 10],
      ['ipv6', 'the kernel', 1492, 'uplink0', 12],
      ['ipv4', 'the slow path', 1300, '', 14],
      ['ipv6', 'the slow path', 1300, '', 16],
    ] as const)("limits %s errors by %s for one session, and not another's", async (family, _, mtu, uplink, n) => {
      const [flooded, other] = [subscriber(n, { mtu }), subscriber(n + 1, { mtu })];
      await worker.driver.configure(config({ pool: { xdpMode, uplink } }));
      for (const entry of [flooded, other]) await worker.group().setSession(entry);
      const uplinkMac = await macOf(site.gateway, 'uplink0');
      const tooBig = (entry: typeof other) => {
        const body = udp(mtu + 1 - (family === 'ipv4' ? 28 : 48));
        return ipFrame(
          uplinkMac,
          router.mac,
          ip({ from: INTERNET[family], to: entry[family], body, fragment: DONT_FRAGMENT }),
        );
      };
      const errorsFor = async (entry: typeof other) =>
        (await router.frames()).filter((frame) => tooBigError(frame, family)?.includes(addressOf(entry[family])))
          .length;
      const before = await total('drop_too_big_rate');
      await router.clear();

      const startedAt = performance.now();
      await router.send(...Array<Buffer>(300).fill(tooBig(flooded)), tooBig(other));
      await expect.poll(() => errorsFor(other), { timeout: 60_000 }).toBe(1);
      const answered = await errorsFor(flooded);
      expect(answered).toBeGreaterThanOrEqual(100);
      expect(answered).toBeLessThan(100 * ((performance.now() - startedAt) / 1000 + 1.1));
      await expect
        .poll(async () => (await errorsFor(flooded)) + (await total('drop_too_big_rate')) - before, { timeout: 60_000 })
        .toBe(300);
      await worker.driver.configure(config({ pool: { xdpMode } }));
    });

    test("fragments IPv4 down to a session's own MTU", async () => {
      const fields = { from: INTERNET.ipv4, to: tiny.ipv4, body: udp(1400) };
      const whole = ip(fields).subarray(20);
      await fromInternet(ip(fields));
      for (const offset of [0, 552, 1104]) {
        const more = offset + 552 < whole.length ? 0x2000 : 0;
        const body = whole.subarray(offset, offset + 552);
        const fragment = sentTo(
          tiny,
          Buffer.concat([ip({ ...fields, body, ttl: 63, fragment: more | (offset / 8) }).subarray(0, 20), body]),
        );
        await line.awaitFrame(`the fragment at ${offset}`, (frame) => frame.equals(fragment));
      }
      expect(await worker.group().counters(tiny.sessionId)).toMatchObject({
        packetsOut: 3,
        bytesOut: whole.length + 60,
      });
    });

    test('drops, and does not loop, a packet for a free address', async () => {
      const before = await total('drop_no_session');
      await fromInternet(ip({ from: INTERNET.ipv4, to: '100.64.1.200' }));
      await expect.poll(() => total('drop_no_session'), { timeout: 60_000 }).toBe(before + 1);
    });

    test('answers echoes on the wire, and gives the worker its own frames with their tags', async () => {
      await line.send(sentBy(alice, lcp(9, 1), PPP.lcp));
      await line.awaitFrame('an echo reply', (frame) => frame.equals(sentTo(alice, lcp(10, alice.magic!), PPP.lcp)));
      const padi = numbers(2, 0x1109, 0, 0);
      const wanted = [
        sentBy(alice, lcp(1, 0), PPP.lcp),
        ethernet(BROADCAST, alice.mac, ETHERTYPE.discovery, padi, alice.vlans),
        ethernet(BROADCAST, GROUP_MAC + 1, 0x88b5, padi, [0x8100_0005]),
      ];
      await line.send(
        ethernet(GROUP_MAC + 1, alice.mac, ETHERTYPE.discovery, padi),
        ethernet(BROADCAST, alice.mac, 0x88cc, padi),
        ...wanted,
      );
      const hexes = wanted.map((frame) => frame.toString('hex')).toSorted();
      await expect
        .poll(async () => (await worker.driver.heard()).filter((hex) => !hex.includes('0057')).toSorted(), {
          timeout: 60_000,
        })
        .toEqual(hexes);
    });
  });
}
