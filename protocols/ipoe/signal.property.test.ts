import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { propertyOptions } from '../../proto/testing/property.ts';
import { decodeMessage, encodeMessage, Option } from '../dhcp/message.ts';
import { decodeLineIds, encodeLineIds } from '../dhcp/relay-agent.ts';
import { subnetLength } from '../dhcp/subnet.ts';
import { decodeArp, encodeArp } from '../ip/arp.ts';
import { encodeEthernet, Ethertype, parseEthernet, type EthernetFrame } from '../ip/ethernet.ts';
import { parseIpv4 } from '../ip/prefix.ts';
import { decodeDatagram, encodeDatagram, type Datagram } from '../ip/udp-datagram.ts';
import { describeHostFrame } from './describe.ts';
import { readSignal } from './signal.ts';
import { dhcpFrame, HOST_MAC, routerSolicitation, solicit } from './testing/frames.ts';
import { userNameOf } from './user-name.ts';

const word = fc.integer({ min: 0, max: 0xffff_ffff });
const mac = fc.integer({ min: 0, max: 2 ** 48 - 1 });
const bytes = (maxLength: number) => fc.uint8Array({ maxLength, size: 'max' }).map((array) => Buffer.from(array));
const edits = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { maxLength: 6 });
const read = (frame: Buffer) => readSignal(parseEthernet(frame) as EthernetFrame);

const arp = encodeArp({ operation: 1, senderMac: HOST_MAC, sender: 1, targetMac: 0, target: 2 });
const SAMPLES = [
  dhcpFrame('request', { requested: '100.64.0.9', server: '100.64.0.1', circuitId: 'olt7', vlans: [0x8100_0007] }),
  routerSolicitation(),
  solicit({ circuitId: 'olt7' }),
  encodeEthernet({ destination: 2, source: HOST_MAC, vlans: [] }, Ethertype.arp, 0, arp),
];

function damaged(sample: Buffer, changes: [number, number][], length: number) {
  const copy = Buffer.from(sample);
  for (const [at, value] of changes) copy[at % copy.length] = value;
  return copy.subarray(0, length);
}

test('a damaged frame is read or given a reason, and its trace is one line', async () => {
  await fc.assert(
    fc.property(fc.constantFrom(...SAMPLES), edits, fc.nat(500), (sample, changes, length) => {
      const frame = damaged(sample, changes, length);
      const parsed = parseEthernet(frame);
      const signal = typeof parsed === 'string' ? parsed : readSignal(parsed);
      expect(typeof signal === 'string' ? signal : signal.kind).toMatch(/^[a-z_6]+$/);
      expect(describeHostFrame(frame)).toMatch(/^\P{Cc}+$/u);
    }),
    propertyOptions(2000),
  );
});

test('so is a damaged DHCP message under right checksums', async () => {
  const datagram = decodeDatagram((parseEthernet(SAMPLES[0]) as EthernetFrame).payload) as Datagram;
  const near = fc.array(fc.tuple(fc.integer({ min: 236, max: 270 }), fc.nat(255)), { maxLength: 4 });
  await fc.assert(
    fc.property(fc.oneof(edits, near), fc.integer({ min: 200, max: 400 }), (changes, length) => {
      const payload = encodeDatagram({ ...datagram, data: damaged(datagram.data, changes, length) });
      const signal = readSignal({ source: HOST_MAC, ethertype: Ethertype.ipv4, payload });
      expect(typeof signal === 'string' ? signal : signal.kind).toMatch(
        /^(dhcp|bad_dhcp_\w+|bad_chaddr|dhcp_relayed)$/,
      );
    }),
    propertyOptions(2000),
  );
});

test('what is encoded is decoded', async () => {
  const options = fc.uniqueArray(fc.tuple(fc.integer({ min: 90, max: 254 }), bytes(255)), {
    selector: ([code]) => code,
    maxLength: 4,
  });
  const addresses = { xid: word, ciaddr: word, yiaddr: word, giaddr: word, chaddr: mac };
  const message = fc.record({
    type: fc.integer({ min: 1, max: 8 }),
    flags: fc.nat(0xffff),
    ...addresses,
    options: options.map((list) => new Map(list)),
  });
  const datagram = fc.record({
    source: word,
    destination: word,
    sourcePort: fc.nat(0xffff),
    destinationPort: fc.nat(0xffff),
    data: bytes(99),
  });
  const id = bytes(120).map((value) => value.toString('latin1'));
  const arps = fc.record({ operation: fc.nat(2), senderMac: mac, sender: word, targetMac: mac, target: word });
  await fc.assert(
    fc.property(message, datagram, fc.record({ circuitId: id, remoteId: id }), arps, (...values) => {
      expect([
        decodeMessage(encodeMessage(values[0])),
        decodeDatagram(encodeDatagram(values[1])),
        decodeLineIds(encodeLineIds(values[2])),
        decodeArp(encodeArp(values[3])),
      ]).toEqual(values.slice(0, 4));
    }),
    propertyOptions(),
  );
});

test('an option is joined from its parts, in the fields that option 52 names', () => {
  const message = Buffer.from((decodeDatagram(dhcpFrame('discover').subarray(14)) as Datagram).data);
  message.set([Option.overload, 1, 3, 0, 0, Option.clientId, 1, 1, 255], 243);
  message.set([Option.clientId, 1, 2, 255], 108);
  message.set([Option.clientId, 1, 3, 255], 44);
  expect(decodeMessage(message)).toMatchObject({
    options: new Map([
      [52, Buffer.of(3)],
      [61, Buffer.of(1, 2, 3)],
    ]),
  });
});

test.each([
  ['dhcp_relayed', dhcpFrame('discover', { giaddr: '192.0.2.1' })],
  ['bad_chaddr', dhcpFrame('discover', { chaddr: HOST_MAC + 1 })],
  ['bad_dhcp_header', dhcpFrame('offer')],
  ['bad_checksum', damaged(dhcpFrame('discover'), [[100, 1]], 999)],
  ['bad_length', dhcpFrame('discover').subarray(0, 200)],
  ['fragment', damaged(dhcpFrame('discover'), [[20, 0x20]], 999)],
  ['bad_ipv6', damaged(routerSolicitation(), [[60, 1]], 999)],
  ['bad_arp', damaged(SAMPLES[3], [[27, 9]], 999)],
])('%s', (reason, frame) => {
  expect(read(frame)).toBe(reason);
});

test.each([
  ['100.64.3.9', '100.64.0.1', 20, 20],
  ['100.64.1.9', '100.64.0.1', 24, 23],
  ['100.64.1.255', '100.64.0.1', 32, 22],
  ['100.127.0.9', '100.64.0.1', 16, 10],
  ['192.0.2.9', '100.64.0.1', 24, 32],
])('%s, with the gateway %s and a pool of /%d, is given as a /%d', (address, gateway, pool, length) => {
  expect(subnetLength(parseIpv4(address), parseIpv4(gateway), pool)).toBe(length);
});

test.each([
  ['{mac}@{vlans}', 'olt7', '02:77:00:00:00:01@7.100'],
  ['{circuitId}', '\0\x04\0\x07\x01\x02', '000400070102'],
  ['{circuitId}', '{mac}', '{mac}'],
  ['{circuitId}', '', undefined],
  ['{remoteId}', 'olt7', undefined],
  ['{circuitId}{circuitId}', 'x'.repeat(200), undefined],
])('the name %s on the line %j', (template, circuitId, name) => {
  expect(userNameOf(template, { mac: HOST_MAC, vlans: [0x88a8_0007, 0x8100_0064], circuitId, remoteId: '' })).toBe(
    name,
  );
});
