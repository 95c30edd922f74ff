import { expect, test, vi } from 'vitest';
import { Attribute, Code } from './dictionary.ts';
import { decodePacket } from './packet.ts';
import { readAuthorization } from './read-authorization.ts';
import { SharedSecret, ZERO_AUTHENTICATOR } from './shared-secret.ts';
import { encodeItems, hex, type Items } from './testing/fields.ts';

function read(...items: Items) {
  const reply = new SharedSecret('s').seal(Code.AccessAccept, 1, ZERO_AUTHENTICATOR, [encodeItems(items)]);
  const faults: string[] = [];
  const grant = readAuthorization(decodePacket(reply)!.attributes, (name, problem) =>
    faults.push(`${name}: ${problem}`),
  );
  return { grant, faults };
}

const HOST = { ipv6Address: '2001:db8:1:2::99', routes: ['2001:db8:1:2::99/128'] };

test.each([
  ['Mikrotik-Rate-Limit', '20M/100M', { upload: 20e6, download: 100e6 }],
  ['Mikrotik-Rate-Limit', '128k', { upload: 128e3, download: 128e3 }],
  ['Mikrotik-Rate-Limit', '512000/1.5m', { upload: 512e3, download: 1.5e6 }],
  [
    'Mikrotik-Rate-Limit',
    '64K/1G 256k/2G 128k/128k 10/10 8',
    {
      upload: 64e3,
      download: 1e9,
      bursts: [256e3, 2e9].map((rate, at) => ({ download: at === 1, rate, threshold: 128e3, timeMs: 10_000 })),
    },
  ],
  ['Mikrotik-Rate-Limit', '0/5M\0', { upload: 0, download: 5e6 }],
  ['Filter-Id', '100000/20000', { download: 100e6, upload: 20e6 }],
  ['Filter-Id', '2048', { download: 2048e3, upload: 2048e3 }],
  ['Filter-Id', '0,10M:512K', { download: 10e6, upload: 512e3 }],
  ['Filter-Id', '1000\\64000B', { download: 1e6, upload: 64e3 }],
  ['WISPr-Bandwidth-Max-Up', 4e9, { upload: 4e9 }],
  ['WISPr-Bandwidth-Max-Down', 8e6, { download: 8e6 }],
  ['Framed-IP-Address', hex('64400009'), { ipv4: '100.64.0.9' }],
  ['Framed-IP-Address', 0xffff_fffe, {}],
  ['Framed-IP-Address', 0xffff_ffff, {}],
  ['Framed-Route', '192.0.2.9/29 0.0.0.0 1', { routes: ['192.0.2.8/29'], routeMetrics: [1] }],
  ['Framed-Route', '192.0.2.0 0.0.0.0 1', { routes: ['192.0.2.0/24'], routeMetrics: [1] }],
  ['Framed-Route', '192.0.2.7', { routes: ['192.0.2.7/32'] }],
  ['Framed-Route', '10.1.0.0 255.255.254.0 100.64.0.9', { routes: ['10.1.0.0/23'] }],
  ['Framed-IPv6-Route', '2001:DB8:7::/48 :: 1', { routes: ['2001:db8:7::/48'], routeMetrics: [1] }],
  ['Framed-IPv6-Prefix', hex('0040 20010db800010002'), { ipv6Prefix: '2001:db8:1:2::/64' }],
  [
    'Framed-IPv6-Prefix',
    hex('0040 20010db800010002 0000000000000099'),
    { ipv6Prefix: '2001:db8:1:2::/64', interfaceId: '0000000000000099' },
  ],
  ['Framed-IPv6-Prefix', hex('0040 20010db800010002 0000000000000000'), { ipv6Prefix: '2001:db8:1:2::/64' }],
  ['Framed-IPv6-Prefix', hex('0080 20010db800010002 0000000000000099'), HOST],
  ['Framed-IPv6-Address', hex('20010db800010002 0000000000000099'), HOST],
  ['Framed-Interface-Id', hex('0000000000000099'), { interfaceId: '0000000000000099' }],
  ['Filter-Id', '/1024', { download: 0, upload: 1024e3 }],
  ['Filter-Id', 'rate-limit input 512000 8000 8000', { upload: 512e3 }],
  ['Cisco-AVPair', 'lcp:interface-config#1=rate-limit output 8000000 1500 3000', { download: 8e6 }],
  ['Delegated-IPv6-Prefix', hex('0038 20010db8000100ff 0000000000000000'), { delegatedPrefix: '2001:db8:1::/56' }],
  ['DNS-Server-IPv6-Address', hex('20010db8000000000000000000000053'), { ipv6Dns: ['2001:db8::53'] }],
  ['Session-Timeout', 0xffff_ffff, { sessionTimeoutMs: 4_294_967_295_000 }],
  ['Idle-Timeout', 0, { idleTimeoutMs: 0 }],
  ['Class', hex('00ff80'), { classes: ['\0\xff\x80'] }],
  [200, 'an attribute that we do not know', {}],
  ['Vendor-Specific', hex('000001ad 00009001 ff'), {}],
] as const)('%s = %j', (name, value, grant) => {
  expect(read([name, value])).toEqual({ grant, faults: [] });
});

test.each([
  ['Mikrotik-Rate-Limit', 'fast', 'not upload/download'],
  ['Mikrotik-Rate-Limit', '10M/', 'not upload/download'],
  ['Mikrotik-Rate-Limit', '10M / 20M', 'not upload/download'],
  ['Mikrotik-Rate-Limit', '-1/-1', 'not upload/download'],
  ['Mikrotik-Rate-Limit', '10Mbps', 'not upload/download'],
  ['Mikrotik-Rate-Limit', '0.2/1M', 'outside 1 bit/s'],
  ['Mikrotik-Rate-Limit', '99999999999G', 'outside 1 bit/s'],
  ['Filter-Id', '100/fast', 'not download/upload'],
  ['Filter-Id', '1,4096/1024', 'time range'],
  ['WISPr-Bandwidth-Max-Up', '10M', '3 bytes, not 4'],
  ['Framed-IP-Address', hex('7f000001'), "no host's address"],
  ['Framed-IP-Address', hex('e0000001'), "no host's address"],
  ['Framed-IP-Address', '100.64.0.9', '10 bytes, not 4'],
  ['Framed-Pool', '\0', 'empty'],
  ['Framed-MTU', 68, 'outside 576'],
  ['Framed-Route', '0.0.0.0/0 0.0.0.0 1', 'cannot be routed'],
  ['Framed-Route', '192.0.2.0/33', 'IPv4 prefix'],
  ['Framed-Route', '010.0.2.0/24', 'IPv4 prefix'],
  ['Framed-Route', '10.0.0.0 255.0.255.0', 'not a netmask'],
  ['Framed-IPv6-Route', '::/0', 'cannot be routed'],
  ['Framed-IPv6-Prefix', hex('0030 20010db80001'), 'a /48, not /64'],
  ['Framed-IPv6-Prefix', hex('0040 fe80000000000000'), 'cannot be routed'],
  ['Delegated-IPv6-Prefix', hex('0038 20010db8'), 'do not hold a /56'],
  ['Framed-Interface-Id', hex('0099'), '2 bytes, not 8'],
  ['Framed-IPv6-Address', hex('fe80000000000000 0000000000000099'), 'cannot be routed'],
  ['Session-Timeout', hex('0001'), '2 bytes, not 4'],
  ['Vendor-Specific', hex('00003a8c 0820 31304d'), 'do not add up'],
] as const)('%s = %j grants nothing, and is named', (name, value, problem) => {
  expect(read([name, value])).toEqual({ grant: {}, faults: [expect.stringMatching(`^${name}: .*${problem}`)] });
});

test("an IPv6 address in the session's own prefix needs no route", () => {
  const address = ['Framed-IPv6-Address', hex('20010db800010002 0000000000000099')] as const;
  expect(read(address, ['Framed-IPv6-Prefix', hex('0040 20010db800010002')]).grant).toEqual({
    ipv6Address: '2001:db8:1:2::99',
    ipv6Prefix: '2001:db8:1:2::/64',
  });
});

test('a Cisco-AVPair that is no rate counts as unknown', () => {
  const unknown: number[] = [];
  const pair = { type: Attribute['Cisco-AVPair'], value: Buffer.from('ip:inacl=101') };
  expect(readAuthorization([pair], expect.unreachable, { onUnknown: (type) => unknown.push(type) })).toEqual({});
  expect(unknown).toEqual([pair.type]);
});

test('the order in the packet decides nothing, and one bad attribute spoils no other', () => {
  const items: Items = [
    ['Mikrotik-Rate-Limit', '1M/2M'],
    ['Filter-Id', '4000/3000'],
    ['WISPr-Bandwidth-Max-Up', 5e6],
    ['MS-Secondary-DNS-Server', hex('c0000236')],
    ['Framed-MTU', 1],
    ['MS-Primary-DNS-Server', hex('c0000235')],
  ];
  const grant = { upload: 1e6, download: 2e6, dns: ['192.0.2.53', '192.0.2.54'] };
  expect(read(...items).grant).toEqual(grant);
  expect(read(...items.toReversed()).grant).toEqual(grant);
});

test.each([
  [
    [
      ['Mikrotik-Total-Limit-Gigawords', 2],
      ['Mikrotik-Total-Limit', 5],
    ],
    { totalQuota: 2 * 2 ** 32 + 5 },
  ],
  [
    [
      ['Mikrotik-Recv-Limit-Gigawords', 1],
      ['Mikrotik-Xmit-Limit', 9],
    ],
    { uploadQuota: 2 ** 32, downloadQuota: 9 },
  ],
  [[['Filter-Id', 'unpaid']], { filter: 'unpaid' }],
  [[['Filter-Id', '10mbit-plan']], { filter: '10mbit-plan' }],
  [
    [
      ['Mikrotik-Address-List', 'unpaid'],
      ['Filter-Id', '64'],
    ],
    { filter: 'unpaid', download: 64e3, upload: 64e3 },
  ],
] as const)('%j gives %j', (items, grant) => expect(read(...items)).toEqual({ grant, faults: [] }));

test.each([
  ['2030-06-01T12:00:00+02:00', '2030-06-01T10:00:00Z'],
  ['2030-06-01T12:00:00-0130', '2030-06-01T13:30:00Z'],
  ['2030-06-01T12:00:00', '2030-06-01T12:00:00Z'],
  ['2030-06-01 12:00Z', '2030-06-01T12:00:00Z'],
  ['2030-02-30T12:00:00Z', undefined],
  ['2030-13-01T12:00:00Z', undefined],
  ['tomorrow', undefined],
])('the time %s for the end is %s', (text, at) => {
  const { grant, faults } = read(['WISPr-Session-Terminate-Time', text]);
  expect([grant.terminateAt, faults.length]).toEqual(at ? [Date.parse(at), 0] : [undefined, 1]);
});

test.each([
  [
    [
      [230, 5000],
      [231, '20000'],
    ],
    { upload: 5e6, download: 20e6 },
    0,
  ],
  [
    [
      [230, '5000'],
      ['Mikrotik-Rate-Limit', '1M/2M'],
    ],
    { upload: 5e6, download: 2e6 },
    0,
  ],
  [
    [
      [529 * 256 + 197, 7],
      [231, 1],
    ],
    { download: 1e3 },
    0,
  ],
  [
    [
      [529 * 256 + 197, 7],
      [231, 'quick'],
    ],
    { download: 7 },
    1,
  ],
] as const)('with rateAttributes, %j gives %j', (items, rates, faults) => {
  const reply = new SharedSecret('s').seal(Code.AccessAccept, 1, ZERO_AUTHENTICATOR, [encodeItems(items)]);
  const rateAttributes = [
    { upload: 230, download: 231, unit: 1000 },
    { upload: 0, download: 529 * 256 + 197, unit: 1 },
  ];
  const onFault = vi.fn();
  expect(readAuthorization(decodePacket(reply)!.attributes, onFault, { rateAttributes })).toEqual(rates);
  expect(onFault).toHaveBeenCalledTimes(faults);
});
