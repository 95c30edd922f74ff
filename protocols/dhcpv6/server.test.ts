import { describe, expect, test } from 'vitest';
import { ask, hex, ip, link, open, option } from '../ip/testing/subscriber.ts';

const [SOLICIT, ADVERTISE, REQUEST, CONFIRM, RENEW, REBIND, REPLY, RELEASE, DECLINE, RECONFIGURE, INFORM, RELAYED] =
  Array.from({ length: 12 }, (_, index) => `0${(index + 1).toString(16)}abcdef`);

const client = option(1, '0003 0001 525400000001');
const server = option(2, '0003 0001 02aabbcc0000');
const otherServer = option(2, '0003 0001 020000000009');
const dns = option(23, ip('2001:db8::53'));
const status = (code: number) => option(13, `000${code}`);

const NONE = '00000000 00000000';
const TIMERS = '00000546 00000870';
const LIFETIMES = '00000a8c 00001518';
const na = (timers: string, ...options: string[]) => option(3, '00000001', timers, ...options);
const ta = (...options: string[]) => option(4, '00000004', ...options);
const pd = (timers: string, ...options: string[]) => option(25, '00000002', timers, ...options);
const address = (text: string, lifetimes = LIFETIMES) => option(5, ip(text), lifetimes);
const prefix = (text: string, lifetimes = LIFETIMES) => option(26, lifetimes, '38', ip(text));

const ourAddress = address('2001:db8:1:2::1');
const ourPrefix = prefix('2001:db8:1000:100::');
const asking = na(NONE) + pd(NONE);
const leases = na(TIMERS, ourAddress) + pd(TIMERS, ourPrefix);
const stale = na(TIMERS, address('2001:db8:1:9::1')) + pd(TIMERS, prefix('2001:db8:1000:900::'));
const reply = (...options: string[]) => hex(REPLY, client, server, ...options);

describe('a new client', () => {
  test('is offered its address, prefix and DNS, and need not wait for other servers', () => {
    expect(ask(SOLICIT + client + asking)).toBe(hex(ADVERTISE, client, server, leases, dns, option(7, 'ff')));
    expect(ask(REQUEST + client + server + leases)).toBe(reply(leases, dns));
  });

  test('is bound at once with rapid commit', () => {
    expect(ask(SOLICIT + option(14) + asking + client)).toBe(reply(leases, dns, option(14)));
  });

  test('gets the prefix of its session whatever it hints at, and unknown options are passed over', () => {
    const hints = pd(NONE, option(99, 'aa'), prefix('::'), prefix('2001:db8:7::'));
    expect(ask(REQUEST + client + option(999, '01') + server + hints)).toBe(reply(pd(TIMERS, ourPrefix), dns));
  });

  test.each([
    [{ interfaceId: '0000000000000099' }, '2001:db8:1:2::99'],
    [{ interfaceId: '0000000000000099', address: '2001:db8:7::5' }, '2001:db8:7::5'],
  ])('gets the address that AAA gave as %j, and may confirm it', (given, text) => {
    const askOn = (message: string) => ask(message, open(), {}, { ...link, ...given });
    const lease = na(TIMERS, address(text));
    expect(askOn(REQUEST + client + server + lease)).toBe(reply(lease, dns));
    expect(askOn(CONFIRM + client + lease)).toBe(reply(status(0)));
  });

  test('is told which kind of lease the session lacks', () => {
    const request = REQUEST + client + server + asking;
    expect(ask(request, open(undefined, ''))).toBe(reply(na(TIMERS, ourAddress), pd(NONE, status(6)), dns));
    expect(ask(request, open(''))).toBe(reply(na(NONE, status(2)), pd(TIMERS, ourPrefix), dns));
  });

  test('is told that there are no temporary addresses', () => {
    expect(ask(REQUEST + client + server + ta() + asking)).toBe(reply(ta(status(2)), leases, dns));
  });

  test('gets one prefix however many it asks for, in the association that holds it', () => {
    const second = (timers: string, inner = '') => option(25, '00000003', timers, inner);
    expect(ask(REQUEST + client + server + pd(NONE) + second(NONE))).toBe(
      reply(pd(TIMERS, ourPrefix), second(NONE, status(6)), dns),
    );
    expect(ask(RENEW + client + server + pd(NONE) + second(NONE, ourPrefix))).toBe(
      reply(pd(NONE, status(6)), second(TIMERS, ourPrefix), dns),
    );
  });

  test('may ask for DNS alone, without naming itself', () => {
    expect(ask(INFORM)).toBe(hex(REPLY, server, dns));
    expect(ask(INFORM + client + server)).toBe(reply(dns));
  });
});

describe('a bound client', () => {
  test('renews, rebinds and confirms', () => {
    expect(ask(RENEW + client + server + leases)).toBe(reply(leases, dns));
    expect(ask(REBIND + client + leases)).toBe(reply(leases, dns));
    expect(ask(CONFIRM + client + na(NONE, ourAddress))).toBe(reply(status(0)));
  });

  test('releases and declines, and hears of what it never had', () => {
    expect(ask(RELEASE + client + server + leases)).toBe(reply(status(0)));
    expect(ask(DECLINE + client + server + na(NONE, ourAddress))).toBe(reply(status(0)));
    expect(ask(RELEASE + client + server + leases, open(undefined, ''))).toBe(reply(status(0), pd(NONE, status(3))));
  });

  test('is told to use multicast', () => {
    expect(ask(RENEW + client + server + leases, open(), { to: 'fe80::1' })).toBe(reply(status(5)));
    expect(ask(SOLICIT + client + asking, open(), { to: 'fe80::1' })).toBeUndefined();
  });
});

describe('a client with the leases of an earlier session', () => {
  const [oldAddress, oldPrefix] = [address('2001:db8:1:9::1', NONE), prefix('2001:db8:1000:900::', NONE)];

  test.each([
    ['Rebind', REBIND + client],
    ['Renew', RENEW + client + server],
  ])('trades them for new ones by %s', (_, start) => {
    expect(ask(start + stale)).toBe(reply(na(TIMERS, ourAddress, oldAddress), pd(TIMERS, ourPrefix, oldPrefix), dns));
  });

  test('loses the old prefix even when there is no new one', () => {
    expect(ask(REBIND + client + stale, open('', ''))).toBe(
      reply(na(NONE, oldAddress, status(2)), pd(NONE, oldPrefix, status(6)), dns),
    );
  });

  test('hears that its address is not on the link', () => {
    expect(ask(CONFIRM + client + stale)).toBe(reply(status(4)));
    expect(ask(CONFIRM + client + ta(oldAddress))).toBe(reply(status(4)));
    expect(ask(REQUEST + client + server + stale)).toBe(reply(na(NONE, status(4)), pd(TIMERS, ourPrefix), dns));
  });
});

test.each([
  ['a Solicit without a client', SOLICIT + asking],
  ['a Solicit that names a server', SOLICIT + client + server + asking],
  ['a Request that names no server', REQUEST + client + asking],
  ['a Request for another server', REQUEST + client + otherServer + asking],
  ['a Rebind that names a server', REBIND + client + server + leases],
  ['a Confirm without an address', CONFIRM + client + na(NONE) + pd(NONE, ourPrefix)],
  ['an Information-Request for a lease', INFORM + client + asking],
  ['an Information-Request for a temporary address', INFORM + client + ta()],
  ['an Information-Request for another server', INFORM + otherServer],
  ["a server's message", REPLY + client + server],
  ['a Reconfigure', RECONFIGURE + client + server],
  ["a relay's message that is cut short", RELAYED + client],
  ['an option past the end', `${SOLICIT + client}0003 000c 00`],
  ['a short association', SOLICIT + client + option(25, '00000002')],
  ['a short address', SOLICIT + client + na(NONE, option(5, ip('::')))],
  ['a prefix longer than an address', SOLICIT + client + pd(NONE, option(26, NONE, '81', ip('::')))],
  ['an empty client ID', SOLICIT + option(1) + asking],
  ['a message whose answer would not fit the link', SOLICIT + client + pd(NONE).repeat(80)],
])('%s gets no answer', (_, message) => {
  expect(ask(message)).toBeUndefined();
});
