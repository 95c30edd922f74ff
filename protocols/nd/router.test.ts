import { describe, expect, test } from 'vitest';
import { receiveIpv6, tickIpv6 } from '../ip/ipv6-control.ts';
import { hex, icmp, ip, link, NOW, open } from '../ip/testing/subscriber.ts';

const SOLICITATION = '85000000 00000000';
const whoHas = (target: string) => hex('87000000 00000000', ip(target));

/** The destination, and the message with its checksum zeroed. */
function summary(packet: Buffer | undefined) {
  return (
    packet && [packet.toString('hex', 24, 40), `${packet.toString('hex', 40, 42)}0000${packet.toString('hex', 44)}`]
  );
}
const answer = (packet: Buffer, state = open()) => summary(receiveIpv6(state, packet, link, NOW));

describe('router advertisements', () => {
  const header = '86000000 40c00a8c 00000000 00000000';
  const mtu = '05010000 000005d4';
  const prefix = hex('03044040 00001518 00000a8c 00000000', ip('2001:db8:1:2::'));
  const advertisement = hex(header, mtu, prefix, '19030000 00000a8c', ip('2001:db8::53'));

  test('the first goes to all nodes at once, from fe80::1, with the MTU, the prefix and DNS', () => {
    const packet = tickIpv6(open(), link, NOW)!;
    expect(packet.toString('hex', 0, 24)).toBe(hex('60000000 0050 3a ff', ip('fe80::1')));
    expect(summary(packet)).toEqual([ip('ff02::1'), advertisement]);
  });

  test("a session's own DNS servers replace the server's", () => {
    const [, body] = summary(tickIpv6(open(undefined, '', ['2001:db8::1', '2001:db8::2']), link, NOW))!;
    expect(body).toBe(hex(header, mtu, prefix, '19050000 00000a8c', ip('2001:db8::1'), ip('2001:db8::2')));
  });

  test('however many DNS servers RADIUS names, one fits the smallest link', () => {
    const servers = Array.from({ length: 200 }, (_, index) => `2001:db8::${index + 1}`);
    expect(tickIpv6(open(undefined, '', servers), link, NOW)!.length).toBeLessThanOrEqual(1280);
  });

  test('without a prefix, DNS or a legal MTU, one still gives the default route', () => {
    expect(summary(tickIpv6(open(''), { ...link, dns: [], mtu: 1200 }, NOW))?.[1]).toBe(hex(header));
  });

  test('three come early, and later ones at least three times in a router lifetime', () => {
    const state = open();
    state.advertiseAt += 777;
    const gaps = Array.from({ length: 20 }, () => {
      const due = state.advertiseAt;
      expect(tickIpv6(state, link, due - 1)).toBeUndefined();
      expect(tickIpv6(state, link, due)).toBeDefined();
      return state.advertiseAt - due;
    });
    expect(gaps.slice(0, 2)).toEqual([16_000, 16_000]);
    expect(gaps.slice(2).filter((gap) => gap < 600_000 || gap > 900_000)).toEqual([]);
    expect(new Set(gaps).size).toBeGreaterThan(2);
  });

  test('none is sent while IPv6CP is closed', () => {
    expect(tickIpv6({ ...open(), advertiseAt: 0 }, link, NOW)).toBeUndefined();
  });

  test('a solicitation is answered to its sender', () => {
    expect(answer(icmp(SOLICITATION))).toEqual([ip('fe80::2'), advertisement]);
    expect(answer(icmp(`${SOLICITATION} 0101 020000000001`))).toEqual([ip('fe80::2'), advertisement]);
  });

  test('a solicitation without a source brings the next forward, to no sooner than 3 s after the last', () => {
    const state = open();
    tickIpv6(state, link, NOW);
    expect(answer(icmp(SOLICITATION, { from: '::' }), state)).toBeUndefined();
    expect(state.advertiseAt).toBe(NOW + 3000);
  });
});

describe('the gateway address', () => {
  test('answers a neighbour solicitation as a router', () => {
    const reply = answer(icmp(whoHas('fe80::1'), { to: 'fe80::1' }));
    expect(reply).toEqual([ip('fe80::2'), hex('88000000 c0000000', ip('fe80::1'))]);
  });

  test('is defended against duplicate address detection', () => {
    const reply = answer(icmp(whoHas('fe80::1'), { from: '::', to: 'ff02::1:ff00:1' }));
    expect(reply).toEqual([ip('ff02::1'), hex('88000000 80000000', ip('fe80::1'))]);
  });

  test('answers a ping of odd length', () => {
    const reply = receiveIpv6(open(), icmp('80000000 00070001 616263', { to: 'fe80::1', hopLimit: 64 }), link, NOW);
    expect(reply?.toString('hex', 40)).toBe(hex('8100bd4a 00070001 616263'));
  });
});

test.each([
  ['a solicitation that crossed a router', icmp(SOLICITATION, { hopLimit: 254 })],
  ['a solicitation with a code', icmp('85010000 00000000')],
  ['an option of no length', icmp(`${SOLICITATION} 0100 020000000001`)],
  ['an option past the end', icmp(`${SOLICITATION} 0102 020000000001`)],
  ['a multicast source', icmp(SOLICITATION, { from: 'ff02::1' })],
  ['a wrong checksum', icmp(SOLICITATION).fill(1, 47)],
  ['a cut packet', icmp(SOLICITATION).subarray(0, 47)],
  ["a probe for the subscriber's own address", icmp(whoHas('2001:db8:1:2::1'), { from: '::', to: 'ff02::1:ff00:1' })],
  ['a probe that is not sent to a solicited-node address', icmp(whoHas('fe80::1'), { from: '::', to: 'fe80::1' })],
  ['a ping of all nodes', icmp('80000000 00070001', { to: 'ff02::1' })],
  ["the subscriber's own advertisement", icmp('86000000 40000708 00000000 00000000')],
])('%s gets no answer', (_, packet) => {
  expect(answer(packet)).toBeUndefined();
});
