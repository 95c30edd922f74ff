// NAT44 in the data path, one packet at a time.
import { beforeAll, expect, test } from 'vitest';
import { parseIpv4 } from '../../protocols/ip/prefix.ts';
import type { Namespace } from '../../tools/lab/namespace.ts';
import { INTERNET } from '../../tools/lab/site.ts';
import { waitFor } from '../../tools/lab/wait.ts';
import { createNode, eventually } from '../lab/forwarding/node.ts';
import {
  BROADCAST,
  DONT_FRAGMENT,
  ETHERTYPE,
  ICMP,
  TCP,
  UDP,
  arp,
  checksum,
  ethernet,
  ip,
  ipFrame,
  numbers,
  padded,
} from '../lab/forwarding/packets.ts';
import {
  GROUP,
  sentBy,
  sentTo,
  startForwarder,
  startTap,
  subscriber,
  type RemoteForwarder,
} from '../lab/forwarding/rig.ts';
import { describeLab } from '../lab/suite.ts';

const PUBLIC = '192.0.2.7';
const FAR = INTERNET.ipv4;
const PORTS = 16;
const [FIN, SYN, RST, ACK] = [1, 2, 4, 16];
const MORE_FRAGMENTS = 0x2000;
const translated = (n: number, more = {}) =>
  subscriber(n, { nat: { address: parseIpv4(PUBLIC), firstPort: 1024 + n * PORTS, ports: PORTS }, ...more });
const alice = translated(1, { routes: [{ prefix: '198.18.0.0/24', metric: 0 }] });
const bob = translated(2, { mtu: 1280 });
type End = readonly [address: string, port: number];

/** For ICMP, the port of the subscriber's end is the echo's identifier. */
function packet(
  protocol: number,
  [from, source]: End,
  [to, destination]: End,
  { flags = ACK, ttl = 64, size = 30, fragment = 0 } = {},
) {
  const bodies: Record<number, Buffer> = {
    [TCP]: numbers(2, source, destination, 0, 1, 0, 2, 0x5000 | flags, 1000, 0, 0),
    [UDP]: numbers(2, source, destination, size, 0),
    [ICMP]: numbers(2, from === FAR ? 0 : 0x0800, 0, from === FAR ? destination : source, 1),
  };
  const body = Buffer.concat([bodies[protocol], Buffer.from(Array.from({ length: size }, (_, at) => at % 251))], size);
  return ip({ from, to, protocol, body, ttl, fragment });
}
const error = (from: string, to: string, quoted: Buffer, ttl = 64) =>
  ip({ from, to, protocol: ICMP, ttl, body: Buffer.concat([numbers(2, 0x0304, 0, 0, 1400), quoted]) });

function fragmentsOf(whole: Buffer, size: number) {
  return Array.from({ length: Math.ceil((whole.length - 20) / size) }, (_, n) => {
    const part = Buffer.concat([whole.subarray(0, 20), whole.subarray(20 + n * size, 20 + (n + 1) * size)]);
    part.writeUInt16BE(part.length, 2);
    part.writeUInt16BE(((n * size) / 8) | (20 + (n + 1) * size < whole.length ? MORE_FRAGMENTS : 0), 6);
    part.writeUInt16BE(0, 10);
    part.writeUInt16BE(checksum(part.subarray(0, 20)), 10);
    return part;
  });
}

describeLab('NAT44', [], (lab) => {
  let worker: RemoteForwarder;
  let internet: Namespace;
  let macs: { router: number; uplink: number };

  const up = (sent: Buffer, entry = alice) => worker.run('access0', sentBy(entry, sent));
  const fromRouter = (sent: Buffer) => ipFrame(macs.uplink, macs.router, sent);
  const down = (sent: Buffer) => worker.run('uplink0', fromRouter(sent));
  const toRouter = (sent: Buffer) => padded(ipFrame(macs.router, macs.uplink, sent));
  /** The public port that a packet leaves from, or its verdict. */
  async function open(protocol: number, port: number, entry = alice, flags = ACK, to: End = [FAR, 9]) {
    const { verdict, frame } = await up(packet(protocol, [entry.ipv4, port], to, { flags }), entry);
    return verdict === 'upstream_redirected' ? frame.readUInt16BE(protocol === ICMP ? 38 : 34) : verdict;
  }
  async function startAfresh(entry = alice) {
    await worker.group().removeSession(entry.sessionId);
    await worker.group().setSession(entry);
  }

  beforeAll(async () => {
    const made = await createNode(lab());
    ({ internet, macs } = made);
    worker = await startForwarder(made.node, { server: { nat: [{}] }, pool: { proxyArp: true } });
    await worker.serve([alice, bob]);
    await worker.group().addRoute({ prefix: `${PUBLIC}/32`, metric: 0, table: 0 });
    await waitFor('the table', async () => typeof (await open(UDP, 1)) === 'number');
    expect((await worker.driver.state()).problems).toEqual([]);
  });

  test.each([TCP, UDP, ICMP])(
    'protocol %d has one mapping for every remote end, in both directions',
    async (protocol) => {
      const port = (await open(protocol, 5000)) as number;
      expect([port >= 1040, port < 1056]).toEqual([true, true]);
      const remote: End = [FAR, 443];
      expect((await up(packet(protocol, [alice.ipv4, 5000], remote))).frame).toEqual(
        toRouter(packet(protocol, [PUBLIC, port], remote, { ttl: 63 })),
      );
      expect(await down(packet(protocol, [FAR, 77], [PUBLIC, port]))).toMatchObject({
        verdict: 'downstream_redirected',
        frame: padded(sentTo(alice, packet(protocol, [FAR, 77], [alice.ipv4, 5000], { ttl: 63 }))),
      });
      expect(await open(protocol, 5000, bob)).toBeGreaterThanOrEqual(1056);
    },
  );

  test('UDP without a checksum stays without', async () => {
    const sent = packet(UDP, [alice.ipv4, 5000], [FAR, 9]).fill(0, 26, 28);
    expect((await up(sent)).frame.readUInt16BE(40)).toBe(0);
  });

  test.each([
    ['a framed route', () => up(ip({ from: '198.18.0.9', to: FAR })), 'upstream_redirected', '198.18.0.9'],
    ["a neighbour's address", () => up(packet(UDP, [bob.ipv4, 1], [FAR, 9])), 'drop_spoofed_source'],
    ['the public address itself', () => up(packet(UDP, [PUBLIC, 1056], [FAR, 9])), 'drop_spoofed_source'],
    ['GRE', () => up(ip({ from: alice.ipv4, to: FAR, protocol: 47 })), 'drop_nat_protocol'],
    ['GRE from outside', () => down(ip({ from: FAR, to: PUBLIC, protocol: 47 })), 'drop_nat_protocol'],
    ['a port of nobody', () => down(packet(UDP, [FAR, 9], [PUBLIC, 60_000])), 'drop_nat_no_mapping'],
    ['a well-known port', () => down(packet(TCP, [FAR, 9], [PUBLIC, 22])), 'drop_nat_no_mapping'],
    [
      'half a TCP header',
      () => up(ip({ from: alice.ipv4, to: FAR, protocol: TCP, body: Buffer.alloc(18) })),
      'drop_malformed',
    ],
  ])('%s', async (_, send, verdict, source?: string) => {
    const result = await send();
    expect(result.verdict).toBe(verdict);
    if (source) expect(result.frame.subarray(26, 30).join('.')).toBe(source);
  });

  test('every port can be used, the next connection alone is lost, and a closed one makes room', async () => {
    await startAfresh();
    const ports = [];
    for (let n = 0; n < PORTS; n++) ports.push(await open(TCP, 40_000 + 7 * n));
    expect(new Set(ports)).toEqual(new Set(Array.from({ length: PORTS }, (_, n) => 1040 + n)));
    expect(await open(TCP, 9)).toBe('drop_nat_no_port');
    for (let n = 0; n < PORTS; n++) expect(await open(TCP, 40_000 + 7 * n)).toBe(ports[n]);
    expect([await open(UDP, 9), await open(TCP, 9, bob)]).toEqual([expect.any(Number), expect.any(Number)]);
    expect(await worker.group().natUse(alice.sessionId)).toEqual({ tcp: PORTS, udp: 1, icmp: 0, refused: 1 });

    await open(TCP, 40_000, alice, FIN | ACK);
    expect(await open(TCP, 9)).toBe('drop_nat_no_port');
    await down(packet(TCP, [FAR, 9], [PUBLIC, ports[0] as number], { flags: FIN | ACK }));
    expect(await open(TCP, 9, alice, SYN)).toBe(ports[0]);
  });

  test('a new session at the address inherits no mapping', async () => {
    const port = (await open(UDP, 5000)) as number;
    await startAfresh();
    expect((await down(packet(UDP, [FAR, 9], [PUBLIC, port]))).verdict).toBe('drop_nat_no_mapping');
  });

  test('mappings last as long as the RFCs ask, here and after a move, and then end', async () => {
    await startAfresh();
    const seconds = async (protocol: number, port: unknown) => {
      const left = await worker.driver.natSecondsLeft(
        parseIpv4(PUBLIC),
        [TCP, UDP, ICMP].indexOf(protocol),
        port as number,
      );
      return [30, 60, 240, 300, 7440].findLast((bound) => left >= bound);
    };
    const [opening, established, reset] = [
      await open(TCP, 1, alice, SYN),
      await open(TCP, 2, alice, SYN),
      await open(TCP, 3),
    ];
    for (const port of [established, reset])
      await down(packet(TCP, [FAR, 9], [PUBLIC, port as number], { flags: SYN | ACK }));
    await open(TCP, 3, alice, RST);
    const [query, stream, echo] = [await open(UDP, 1, alice, 0, [FAR, 53]), await open(UDP, 2), await open(ICMP, 1)];
    await open(UDP, 2, alice, 0, [FAR, 53]);
    const all = () =>
      Promise.all([
        seconds(TCP, opening),
        seconds(TCP, established),
        seconds(TCP, reset),
        seconds(UDP, query),
        seconds(UDP, stream),
        seconds(ICMP, echo),
      ]);
    expect(await all()).toEqual([240, 7440, 240, 30, 300, 60]);
    await worker.driver.reinstall(GROUP, alice);
    expect(await all()).toEqual([240, 7440, 240, 30, 300, 60]);
    expect(await open(TCP, 2)).toBe(established);

    await worker.driver.expireMapping(parseIpv4(PUBLIC), 1, stream as number);
    expect((await down(packet(UDP, [FAR, 9], [PUBLIC, stream as number]))).verdict).toBe('drop_nat_no_mapping');
  });

  test.each([
    [TCP, 28],
    [TCP, 50],
    [UDP, 28],
    [ICMP, 50],
  ])('an error about protocol %d that quotes %d bytes is translated either way', async (protocol, quoted) => {
    const port = (await open(protocol, 5000)) as number;
    const [inside, outside, far]: End[] = [
      [alice.ipv4, 5000],
      [PUBLIC, port],
      [FAR, 9],
    ];
    const quote = (from: End, to: End) => packet(protocol, from, to).subarray(0, quoted);
    expect((await up(error(alice.ipv4, FAR, quote(far, inside)))).frame).toEqual(
      toRouter(error(PUBLIC, FAR, quote(far, outside), 63)),
    );

    const [line, router] = [await startTap(internet, 'line'), await startTap(internet, 'uplink')];
    await router.send(fromRouter(error('198.18.9.9', PUBLIC, quote(outside, far))));
    const expected = sentTo(alice, error('198.18.9.9', alice.ipv4, quote(inside, far), 63));
    await line.awaitFrame('the error', (frame) => frame.equals(expected));
  });

  test('fragments arrive in any order, and a packet that is too big is cut or answered', async () => {
    const [line, router] = [await startTap(internet, 'line'), await startTap(internet, 'uplink')];
    const port = (await open(UDP, 5000, bob)) as number;
    const joined = (frames: Buffer[], at: number) => {
      const parts = frames.map((frame) => frame.subarray(at)).filter((part) => part[0] === 0x45 && part[9] === UDP);
      const offsetOf = (part: Buffer) => part.readUInt16BE(6) & 0x1fff;
      const sorted = parts.toSorted((a, b) => offsetOf(a) - offsetOf(b));
      return [
        new Set(parts.map((part) => part.toString('hex', 12, 20))),
        Buffer.concat(sorted.map((part) => part.subarray(20, part.readUInt16BE(2)))),
      ];
    };
    const whole = (sent: Buffer) => [new Set([sent.toString('hex', 12, 20)]), sent.subarray(20)];
    const size = 3500;

    await router.send(
      ...fragmentsOf(packet(UDP, [FAR, 9], [PUBLIC, port], { size }), 1400)
        .toReversed()
        .map(fromRouter),
    );
    await eventually(async () => joined(await line.frames(), 22)).toEqual(
      whole(packet(UDP, [FAR, 9], [bob.ipv4, 5000], { size })),
    );
    await router.clear();
    await line.send(
      ...fragmentsOf(packet(UDP, [bob.ipv4, 5000], [FAR, 9], { size }), 1200)
        .toReversed()
        .map((part) => sentBy(bob, part)),
    );
    await eventually(async () => joined(await router.frames(), 14)).toEqual(
      whole(packet(UDP, [PUBLIC, port], [FAR, 9], { size })),
    );

    await router.send(fromRouter(packet(UDP, [FAR, 9], [PUBLIC, port], { size: 1400, fragment: DONT_FRAGMENT })));
    const answer = (await router.awaitFrame('an error', (frame) => frame[23] === ICMP)).subarray(14);
    const seen = [
      answer.subarray(12, 16).join('.'),
      answer.readUInt16BE(26),
      answer.subarray(44, 48).join('.'),
      answer.readUInt16BE(50),
    ];
    expect(seen).toEqual([PUBLIC, 1280, PUBLIC, port]);
  });

  test("a hairpin comes from the sender's public address and port", async () => {
    const line = await startTap(internet, 'line');
    const [ofAlice, ofBob] = [(await open(UDP, 6000)) as number, (await open(UDP, 6001, bob)) as number];
    await line.send(sentBy(alice, packet(UDP, [alice.ipv4, 6000], [PUBLIC, ofBob])));
    const expected = sentTo(bob, packet(UDP, [PUBLIC, ofAlice], [bob.ipv4, 6001], { ttl: 63 }));
    await line.awaitFrame('the packet', (frame) => frame.equals(expected));
  });

  test('ARP for the public address is answered while its group is here, and its table goes with its last session', async () => {
    const asked = async () =>
      (await worker.run('uplink0', ethernet(BROADCAST, 2, ETHERTYPE.arp, arp(1, 2, '198.51.100.1', 0, PUBLIC))))
        .verdict;
    expect([await asked(), (await worker.driver.occupancy()).natTables]).toEqual(['arp_answered', 1]);
    await worker.group().release();
    expect(await asked()).toBe('');
    await eventually(async () => (await worker.driver.occupancy()).natTables).toBe(0);
  });
});
