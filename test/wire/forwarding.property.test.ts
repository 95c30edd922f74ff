// The XDP program against a model, on damaged frames and on random sets of sessions.
import * as fc from 'fast-check';
import { beforeAll, expect, test } from 'vitest';
import type { ForwardingEntry } from '../../dataplane/forwarding/forwarder.ts';
import { propertyOptions } from '../../proto/testing/property.ts';
import { contains, endOf, formatAddress, formatIpv4, parsePrefix } from '../../protocols/ip/prefix.ts';
import { INTERNET, createSite } from '../../tools/lab/site.ts';
import {
  ETHERTYPE,
  PPP,
  TCP,
  addressOf,
  headerLength,
  ip,
  ipFrame,
  isIpv6,
  lcp,
  padded,
  numbers,
  pppoe,
  syn,
  tcp,
  transportChecksum,
} from '../lab/forwarding/packets.ts';
import {
  GROUP,
  GROUP_MAC,
  pinRouter,
  sentBy,
  sentTo,
  startForwarder,
  subscriber,
  type RemoteForwarder,
} from '../lab/forwarding/rig.ts';
import { describeLab } from '../lab/suite.ts';

const ETHERNET = 14;
const TPIDS = [0x8100, 0x88a8, 0x9100];
const entries = [
  subscriber(1),
  subscriber(2, { vlans: [0x8100_0064], threeCom: true }),
  subscriber(3, { vlans: [0x88a8_0007, 0x8100_0064] }),
];

const idsOf = (tags: readonly number[]) =>
  tags
    .map((tag) => tag & 0xfff)
    .filter(Boolean)
    .join();

/** The IP packet at the start of `bytes`, if its header is sound. */
function packetIn(bytes: Buffer, ipv6: boolean): Buffer | undefined {
  if (bytes.length < (ipv6 ? 40 : 20) || bytes[0]! >> 4 !== (ipv6 ? 6 : 4)) return undefined;
  const length = ipv6 ? 40 + bytes.readUInt16BE(4) : bytes.readUInt16BE(2);
  return headerLength(bytes) >= 20 && length >= headerLength(bytes) && length <= bytes.length
    ? bytes.subarray(0, length)
    : undefined;
}

function holds(entry: ForwardingEntry, address: Buffer): boolean {
  if (address.length === 4) return address.equals(addressOf(entry.ipv4!));
  return entry.prefixes!.some((prefix) => {
    const [first = '', length] = prefix.split('/');
    return addressOf(first).compare(address, 0, Number(length) / 8, 0, Number(length) / 8) === 0;
  });
}

/** The IP packet in a frame, if a subscriber has the right to send it. */
function authorised(frame: Buffer): Buffer | undefined {
  const tags: number[] = [];
  let at = 12;
  for (; tags.length < 2 && at + 6 <= frame.length && TPIDS.includes(frame.readUInt16BE(at)); at += 4)
    tags.push(frame.readUInt32BE(at));
  if (at + 10 > frame.length || frame.readUIntBE(0, 6) !== GROUP_MAC) return undefined;
  const [type = 0, kind, sessionId, length = 0, protocol] = [0, 2, 4, 6, 8].map((offset) =>
    frame.readUInt16BE(at + offset),
  );
  const entry = entries.find((candidate) => candidate.sessionId === sessionId);
  if (![ETHERTYPE.session, ETHERTYPE.threeCom].includes(type) || kind !== 0x1100 || at + 8 + length > frame.length)
    return undefined;
  if (entry?.mac !== frame.readUIntBE(6, 6) || idsOf(entry.vlans) !== idsOf(tags)) return undefined;
  if (protocol !== PPP.ipv4 && protocol !== PPP.ipv6) return undefined;
  const packet = packetIn(frame.subarray(at + 10, at + 8 + length), protocol === PPP.ipv6);
  return packet && holds(entry, isIpv6(packet) ? packet.subarray(8, 24) : packet.subarray(12, 16)) ? packet : undefined;
}

/** Without what a router may change: the TTL, the header's checksum and, for the clamp, TCP's header. */
function unchanging(packet: Buffer): Buffer {
  const copy = Buffer.from(packet);
  if (copy[isIpv6(copy) ? 6 : 9] === TCP) copy.subarray(headerLength(copy) + 16).fill(0);
  return isIpv6(copy) ? copy.fill(0, 7, 8) : copy.fill(0, 8, 9).fill(0, 10, 12);
}

function damaged(frames: Buffer[]): fc.Arbitrary<Buffer> {
  const edits = fc.array(fc.tuple(fc.nat(109), fc.oneof(fc.nat(255), fc.constantFrom(0, 1, 0x81, 0x88, 0xff))), {
    maxLength: 4,
  });
  const growth = fc.oneof(fc.constant(0), fc.integer({ min: -100, max: 40 }));
  return fc.tuple(fc.constantFrom(...frames), edits, growth).map(([frame, changes, extra]) => {
    const copy = Buffer.concat([frame], Math.max(ETHERNET, frame.length + extra));
    for (const [at, byte] of changes) copy[at % copy.length] = byte;
    return copy;
  });
}

describeLab('the XDP program, on random input', [], (lab) => {
  let worker: RemoteForwarder;
  let macs: { router: number; uplink: number };
  const fromUplink = (packet: Buffer) => worker.run('uplink0', ipFrame(macs.uplink, macs.router, packet));
  const packetsBetween = (from: { ipv4: string; ipv6: string }, to: typeof from) =>
    (['ipv4', 'ipv6'] as const).flatMap((family) =>
      [{}, { protocol: TCP, body: syn(1460) }].map((rest) => ip({ from: from[family], to: to[family], ...rest })),
    );

  beforeAll(async () => {
    const site = await createSite(lab());
    macs = await pinRouter(site);
    worker = await startForwarder(site.gateway, { pool: { maxSessionsPerNode: 64 } });
    await worker.serve(entries);
  });

  test('forwards from the access link only what a subscriber may send, and unharmed', async () => {
    const frames = entries.flatMap((entry) => [
      ...packetsBetween(entry, INTERNET).map((packet) => sentBy(entry, packet)),
      sentBy(entry, lcp(9, 1), PPP.lcp),
    ]);
    const noise = fc
      .uint8Array({ minLength: ETHERNET, maxLength: 200, size: 'max' })
      .map((bytes) => Buffer.from(bytes));
    const seen = new Set<string>();
    const property = fc.asyncProperty(fc.oneof({ arbitrary: damaged(frames), weight: 9 }, noise), async (frame) => {
      const result = await worker.run('access0', frame);
      const packet = authorised(frame);
      seen.add(result.verdict);
      if (result.verdict.startsWith('upstream')) {
        const sent = result.frame.subarray(0, ETHERNET + (packet?.length ?? 0));
        expect(unchanging(sent.subarray(ETHERNET))).toEqual(packet && unchanging(packet));
        expect(result.frame).toEqual(result.action === 'REDIRECT' ? padded(sent) : sent);
      } else if (result.action === 'PASS') {
        expect(result.frame).toEqual(frame);
        expect([ETHERTYPE.ipv4, ETHERTYPE.ipv6, ETHERTYPE.arp]).not.toContain(frame.readUInt16BE(12));
      } else {
        expect(`${result.action} ${result.verdict}`).toMatch(
          /^(DROP drop_\w+|DROP echo_reply_heard|TX echo_answered)$/,
        );
        if (packet) expect(result.verdict).toMatch(/denied_destination|not_forwardable|control_rate/);
      }
    });
    await fc.assert(property, propertyOptions(1500));
    expect([...seen]).toEqual(
      expect.arrayContaining(['upstream_redirected', 'drop_malformed', 'drop_spoofed_source', 'drop_wrong_mac']),
    );
  });

  test('gives a packet from the uplink to the holder of its address, or untouched to the kernel', async () => {
    const frames = entries
      .flatMap((entry) => packetsBetween(INTERNET, entry))
      .map((packet) => ipFrame(macs.uplink, macs.router, packet));
    const property = fc.asyncProperty(damaged(frames), async (frame) => {
      const result = await worker.run('uplink0', frame);
      if (result.action === 'PASS') {
        expect(result.frame).toEqual(frame);
        return;
      }
      const packet = packetIn(frame.subarray(ETHERNET), frame.readUInt16BE(12) === ETHERTYPE.ipv6)!;
      const entry = entries.find((holder) =>
        holds(holder, isIpv6(packet) ? packet.subarray(24, 40) : packet.subarray(16, 20)),
      )!;
      const delivered = result.frame.subarray(sentTo(entry, packet).length - packet.length).subarray(0, packet.length);
      expect(result.frame).toEqual(padded(sentTo(entry, delivered)));
      expect(unchanging(delivered)).toEqual(unchanging(packet));
    });
    await fc.assert(property, propertyOptions(700));
  });

  test('clamps the MSS wherever it lies among the options, and keeps the checksum right', async () => {
    const alice = entries[0]!;
    const option = fc.oneof(
      fc.constant([1]),
      fc
        .tuple(fc.integer({ min: 3, max: 255 }), fc.array(fc.nat(255), { maxLength: 4 }))
        .map(([kind, data]) => [kind, data.length + 2, ...data]),
    );
    const family = fc.constantFrom(...(['ipv4', 'ipv6'] as const));
    const property = fc.asyncProperty(
      family,
      fc.array(option, { maxLength: 6 }),
      fc.nat(65535),
      fc.uint8Array({ maxLength: 40 }),
      async (version, before, mss, junk) => {
        const segment = (options: Buffer, ttl = 64) =>
          ip({ from: INTERNET[version], to: alice[version], protocol: TCP, body: tcp(0x12, options), ttl });
        const withMss = (value: number) => Buffer.concat([Buffer.from(before.flat()), numbers(2, 0x0204, value)]);
        const clamped = segment(withMss(Math.min(mss, version === 'ipv4' ? 1452 : 1432)), 63);
        expect((await fromUplink(segment(withMss(mss)))).frame).toEqual(sentTo(alice, clamped));
        expect(transportChecksum((await fromUplink(segment(Buffer.from(junk)))).frame.subarray(ETHERNET + 8))).toBe(0);
      },
    );
    await fc.assert(property, propertyOptions(200));
  });

  test('finds every session after any run of changes, and leaves nothing behind', async () => {
    const group = worker.group(GROUP + 1);
    const empty = await worker.driver.occupancy();
    await group.own(2);
    // IDs that differ only above their low twelve bits crowd the index, and so reach the trie.
    const ids = Array.from({ length: 12 }, (_, at) => (at << 12) | (1 + (at % 2)));
    const shape = fc.record({
      host: fc.nat(3),
      ipv4: fc.boolean(),
      lengths: fc.array(fc.constantFrom(44, 48, 52, 56, 60, 64, 96, 128), { maxLength: 4 }),
      framed: fc.boolean(),
    });
    const entryOf = (
      n: number,
      { host, ipv4, lengths, framed }: typeof shape extends fc.Arbitrary<infer Shape> ? Shape : never,
    ): ForwardingEntry => ({
      ...subscriber(100 + n, { sessionId: ids[n]! }),
      ipv4: ipv4 ? formatIpv4(0x6450_0000 + 4 * n + host) : '',
      prefixes: [
        ...lengths.map((length, at) => `3fff:${(16 * n + 4 * at + host).toString(16)}::/${length}`),
        ...(framed ? [`198.18.${4 * n + host}.0/24`] : []),
      ],
    });
    const prefixesOf = ({ ipv4, prefixes = [] }: ForwardingEntry) =>
      [...(ipv4 ? [ipv4] : []), ...prefixes].map(parsePrefix);
    const lastAddresses = (entry: ForwardingEntry) =>
      prefixesOf(entry).map((prefix) => formatAddress(prefix.bits, endOf(prefix) - 1n));

    const property = fc.asyncProperty(
      fc.array(fc.tuple(fc.nat(11), fc.option(shape)), { maxLength: 40, size: 'max' }),
      async (steps) => {
        const live = new Map<number, ForwardingEntry>();
        const everUsed = new Set<string>();
        for (const [n, wanted] of steps) {
          if (wanted) live.set(n, entryOf(n, wanted));
          else live.delete(n);
          if (wanted) lastAddresses(live.get(n)!).forEach((address) => everUsed.add(address));
          await (wanted ? group.setSession(live.get(n)!) : group.removeSession(ids[n]!));
        }
        for (const address of everUsed) {
          const far = INTERNET[address.includes(':') ? 'ipv6' : 'ipv4'];
          const holder = live
            .values()
            .find((entry) => prefixesOf(entry).some((prefix) => contains(prefix, parsePrefix(address))));
          const { action, frame } = await fromUplink(ip({ from: far, to: address }));
          expect(action === 'PASS' ? undefined : frame.readUIntBE(0, 6), address).toBe(holder?.mac);
          if (!holder) continue;
          const reply = pppoe(GROUP_MAC + 1, holder.mac, holder, ip({ from: address, to: far }));
          expect((await worker.run('access0', reply)).verdict, address).toBe('upstream_redirected');
        }
        await group.retain([]);
        expect(await worker.driver.occupancy()).toEqual(empty);
      },
    );
    await fc.assert(property, propertyOptions(20));
  });
});
