import { expect, test } from 'vitest';
import { Code } from './dictionary.ts';
import { decodePacket } from './packet.ts';
import { readGrant } from './read-grant.ts';
import { SharedSecret, ZERO_AUTHENTICATOR } from './shared-secret.ts';
import { encodeItems, hex, type Items } from './testing/fields.ts';

function read(...items: Items) {
  const reply = new SharedSecret('s').seal(Code.AccessAccept, 1, ZERO_AUTHENTICATOR, [encodeItems(items)]);
  const faults: string[] = [];
  const grant = readGrant(decodePacket(reply)!.attributes, (name, problem) => faults.push(`${name}: ${problem}`));
  return { grant, faults };
}

test.each([
  ['Mikrotik-Rate-Limit', '20M/100M', { upload: 20e6, download: 100e6 }],
  ['Mikrotik-Rate-Limit', '128k', { upload: 128e3, download: 128e3 }],
  ['Mikrotik-Rate-Limit', '512000/1.5m', { upload: 512e3, download: 1.5e6 }],
  ['Mikrotik-Rate-Limit', '64K/1G 256k/2G 128k/128k 10/10 8', { upload: 64e3, download: 1e9 }],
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
  ['Framed-Route', '192.0.2.9/29 0.0.0.0 1', { routes: ['192.0.2.8/29'] }],
  ['Framed-Route', '192.0.2.0 0.0.0.0 1', { routes: ['192.0.2.0/24'] }],
  ['Framed-Route', '192.0.2.7', { routes: ['192.0.2.7/32'] }],
  ['Framed-Route', '10.1.0.0 255.255.254.0 100.64.0.9', { routes: ['10.1.0.0/23'] }],
  ['Framed-IPv6-Route', '2001:DB8:7::/48 :: 1', { routes: ['2001:db8:7::/48'] }],
  ['Framed-IPv6-Prefix', hex('0040 20010db800010002'), { ipv6Prefix: '2001:db8:1:2::/64' }],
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
  ['Filter-Id', 'std.ppp', 'not download/upload'],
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
  ['Session-Timeout', hex('0001'), '2 bytes, not 4'],
  ['Vendor-Specific', hex('00003a8c 0820 31304d'), 'do not add up'],
] as const)('%s = %j grants nothing, and is named', (name, value, problem) => {
  expect(read([name, value])).toEqual({ grant: {}, faults: [expect.stringMatching(`^${name}: .*${problem}`)] });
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
