import { expect, test } from 'vitest';
import { receiveIpv6 } from '../ip/ipv6-control.ts';
import { addressBytes, decodePacket, encodePacket } from '../ip/ipv6-packet.ts';
import { ask, dhcp, hex, ip, link, NOW, open, option } from '../ip/testing/subscriber.ts';

const client = option(1, '0003 0001 525400000001');
const server = option(2, '0003 0001 02aabbcc0000');
const asking = option(25, '00000002 00000000 00000000');
const solicit = hex('01abcdef', client, asking);
const port = option(18, Buffer.from('olt7 1/1/3').toString('hex'));

const envelope = (type: string, hops: string, inner: string, ...options: string[]) =>
  hex(type, hops, ip('::'), ip(`fe80::${hops}:2`), ...options, option(9, inner));
const forward = envelope.bind(undefined, '0c');
const back = envelope.bind(undefined, '0d');

test('a Solicit as dhcrelay 4.4.3 passed it on from dhclient is answered to the relay, at port 547', () => {
  const header = '00 20010db8000100020000000000000009 fe8000000000000088911dfffe617407 0012000401000000';
  const inner = hex(
    '0196edea 0001000e0001000132c0b0f88a911d617407 0006000400170018 000800020000',
    '0003000c1d61740700000e1000001518 0019000c1d61740700000e1000001518',
  );
  const request = dhcp(hex('0c', header, '00090044', inner), { from: '2001:db8:f::2', to: 'ff05::1:3' });
  const { destination, payload } = decodePacket(receiveIpv6(open(), request, link, NOW)!)!;
  expect([destination, payload.readUInt16BE(2)]).toEqual([addressBytes('2001:db8:f::2'), 547]);
  expect(payload.toString('hex', 8)).toBe(hex('0d', header, option(9, ask(inner)!)));
});

test("an access node gets its Interface-Id back, and not its other options, round the client's usual answer", () => {
  const remoteId = option(37, '00000de9 01');
  expect(ask(forward('00', solicit, remoteId, port))).toBe(back('00', ask(solicit)!, port));
});

test('each of several relays gets its own envelope', () => {
  const outer = option(18, '07');
  expect(ask(forward('01', forward('00', solicit, port), outer))).toBe(
    back('01', back('00', ask(solicit)!, port), outer),
  );
});

test('a relay may send by unicast, which a client may not', () => {
  const request = hex('03abcdef', client, server, asking);
  expect(ask(forward('00', request), open(), { to: 'fe80::1' })).toBe(back('00', ask(request)!));
  expect(ask(solicit, open(), { to: 'ff05::1:3' })).toBeUndefined();
});

test('a relay that says so is answered at the port that it sent from', () => {
  const packet = decodePacket(dhcp(forward('00', solicit, option(135, '0000'))))!;
  packet.payload.writeUInt16BE(5470, 0);
  packet.payload.writeUInt16BE(0, 6);
  const reply = receiveIpv6(open(), encodePacket(packet), link, NOW)!;
  expect([reply.readUInt16BE(42), reply.toString('hex', 48)]).toEqual([
    5470,
    back('00', ask(solicit)!, option(135, '0000')),
  ]);
});

test.each([
  ['an envelope without a message', hex('0c00', ip('::'), ip('fe80::2'), port)],
  ['an empty message', forward('00', '')],
  ['an option that overruns', forward('00', solicit) + '0012 0009 00'],
  ['a Relay-Reply', back('00', solicit)],
  ['a message for another server', forward('00', hex('03abcdef', client, option(2, '0003 0001 020000000009')))],
  ['an answer that would not fit the link', forward('00', solicit, option(18, '00'.repeat(1350)))],
])('%s gets no answer', (_, message) => {
  expect(ask(message)).toBeUndefined();
});
