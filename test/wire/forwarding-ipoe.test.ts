// IPoE in the XDP program, one frame at a time.
import { beforeAll, expect, test } from 'vitest';
import { dhcpFrame, routerSolicitation } from '../../protocols/ipoe/testing/frames.ts';
import type { Namespace } from '../../tools/lab/namespace.ts';
import { INTERNET } from '../../tools/lab/site.ts';
import { createNode, eventually } from '../lab/forwarding/node.ts';
import { BROADCAST, ETHERTYPE, arp, ethernet, ip, ipFrame, padded } from '../lab/forwarding/packets.ts';
import {
  GATEWAY,
  GROUP,
  GROUP_MAC,
  config,
  sentBy,
  startForwarder,
  startTap,
  subscriber,
  type RemoteForwarder,
} from '../lab/forwarding/rig.ts';
import { describeLab } from '../lab/suite.ts';

const FAMILIES = ['ipv4', 'ipv6'] as const;
const host = (n: number, more = {}) => subscriber(n, { ipoe: true, mtu: 1500, magic: undefined, ...more });
const alice = host(1, { routes: [{ prefix: '192.0.2.64/26', metric: 0 }] });
const bob = host(2, { vlans: [0x8100_0064] });
const carol = host(3, { vlans: [0x88a8_0007, 0x8100_0064] });
const dialler = subscriber(4);

describeLab('IPoE in XDP', [], (lab) => {
  let worker: RemoteForwarder;
  let internet: Namespace;
  let macs: { router: number; uplink: number };

  beforeAll(async () => {
    const made = await createNode(lab());
    ({ internet, macs } = made);
    worker = await startForwarder(made.node);
  });

  const verdict = async (frame: Buffer) => (await worker.run('access0', frame)).verdict;
  const up = (entry: typeof alice, from: string, to: string = INTERNET.ipv4) =>
    ipFrame(GROUP_MAC, entry.mac, ip({ from, to }), entry.vlans);
  const asks = (entry: typeof alice, sender: string, target: string, operation = 1) =>
    ethernet(BROADCAST, entry.mac, ETHERTYPE.arp, arp(operation, entry.mac, sender, 0, target), entry.vlans);

  test('with ipoe unset, DHCP and ARP are dropped as before', async () => {
    await worker.serve([dialler]);
    for (const frame of [
      dhcpFrame('discover'),
      routerSolicitation(),
      asks(alice, alice.ipv4, GATEWAY),
      up(alice, alice.ipv4),
    ])
      expect(await verdict(frame)).toBe('drop_not_pppoe');
    await worker.driver.configure(config({ server: { ipoe: {} } }));
    await worker.serve([alice, bob, carol]);
  });

  test.each([alice, bob, carol])('both families pass both ways on the VLANs $vlans', async (entry) => {
    for (const family of FAMILIES) {
      const [near, far] = [entry[family], INTERNET[family]];
      expect(await worker.run('access0', up(entry, near, far))).toMatchObject({
        verdict: 'upstream_redirected',
        frame: padded(ipFrame(macs.router, macs.uplink, ip({ from: near, to: far, ttl: 63 }))),
      });
      expect(await worker.run('uplink0', ipFrame(macs.uplink, macs.router, ip({ from: far, to: near })))).toMatchObject(
        {
          verdict: 'downstream_redirected',
          frame: padded(ipFrame(entry.mac, GROUP_MAC, ip({ from: far, to: near, ttl: 63 }), entry.vlans)),
        },
      );
    }
  });

  test.each([
    ['its framed route', up(alice, '192.0.2.70'), 'upstream_redirected'],
    ["a neighbour's address", up(alice, bob.ipv4), 'drop_spoofed_source'],
    ["a neighbour's prefix", up(alice, bob.ipv6, INTERNET.ipv6), 'drop_spoofed_source'],
    ["a neighbour's MAC and address on another VLAN", up({ ...bob, vlans: [] }, bob.ipv4), 'control_to_worker'],
    ["a PPPoE subscriber's MAC and address", up(dialler, dialler.ipv4), 'control_to_worker'],
    ['its session ID in PPPoE', sentBy(alice, ip({ from: alice.ipv4, to: INTERNET.ipv4 })), 'drop_unknown_session'],
    [
      'a group that is elsewhere',
      ipFrame(GROUP_MAC + 1, alice.mac, ip({ from: alice.ipv4, to: INTERNET.ipv4 })),
      'drop_not_owned',
    ],
    ["the node's own address", up(alice, alice.ipv4, '198.51.100.11'), 'drop_not_forwardable'],
    ['a cut packet', up(alice, alice.ipv4).subarray(0, 40), 'drop_malformed'],
    ['an address probe', asks(alice, '0.0.0.0', alice.ipv4), 'drop_not_asked'],
    ['an announcement', asks(alice, alice.ipv4, alice.ipv4), 'drop_not_asked'],
    ['ARP for its framed route', asks(alice, alice.ipv4, '192.0.2.70'), 'drop_not_asked'],
    ["ARP from a neighbour's address", asks(alice, bob.ipv4, GATEWAY), 'drop_spoofed_source'],
    ['the answer to a probe', asks(alice, alice.ipv4, GATEWAY, 2), 'echo_reply_heard'],
  ])('a host that sends from or to %s', async (_, frame, expected) => {
    expect(await verdict(frame)).toBe(expected);
  });

  test.each([GATEWAY, bob.ipv4, '100.64.9.9'])(
    "ARP for %s is answered with the group's MAC, to the host alone",
    async (target) => {
      const reply = ethernet(
        carol.mac,
        GROUP_MAC,
        ETHERTYPE.arp,
        arp(2, GROUP_MAC, target, carol.mac, carol.ipv4),
        carol.vlans,
      );
      expect(await worker.run('access0', asks(carol, carol.ipv4, target))).toEqual({
        action: 'TX',
        verdict: 'arp_answered',
        frame: reply,
      });
    },
  );

  test("a stranger's broadcasts reach the worker, and the node's own stack answers none", async () => {
    const line = await startTap(internet, 'line');
    const stranger = host(9);
    await line.send(asks(stranger, stranger.ipv4, GATEWAY), dhcpFrame('discover'), routerSolicitation());
    await line.send(dhcpFrame('discover', { vlans: carol.vlans }), asks(alice, alice.ipv4, GATEWAY));
    await line.awaitFrame("the answer to a known host's ARP", (frame) => frame.readUIntBE(0, 6) === alice.mac);
    await eventually(async () => (await worker.driver.heard()).length).toBe(4);
    expect((await line.frames()).filter((frame) => frame.readUIntBE(0, 6) === stranger.mac)).toEqual([]);
  });

  test('hundreds of hosts are each found, and leave nothing behind', async () => {
    const before = await worker.driver.occupancy();
    // In a table this full, some find both their places in the index taken, and go to the trie.
    const crowd = Array.from({ length: 900 }, (_, n) =>
      host(1, {
        sessionId: n + 1,
        mac: 0x0200_0000_0000 + ((n * 0x9e37_79b1) >>> 0),
        ipv4: `100.65.${n >> 8}.${n & 255}`,
        prefixes: [],
      }),
    );
    await worker.driver.setSessions(GROUP + 2, crowd);
    await worker.group(GROUP + 2).own(2);
    const frames = crowd.map((entry) => ({
      hex: ipFrame(GROUP_MAC + 2, entry.mac, ip({ from: entry.ipv4, to: INTERNET.ipv4 })).toString('hex'),
      times: 1,
    }));
    const { upstream_redirected: earlier } = await worker.driver.verdicts();
    await worker.driver.countPassed('access0', frames);
    expect((await worker.driver.verdicts()).upstream_redirected - earlier).toBe(crowd.length);
    expect((await worker.driver.occupancy()).trie).toBeGreaterThan(before.trie);
    await worker.group(GROUP + 2).release();
    expect(await worker.driver.occupancy()).toEqual(before);
  });
});
