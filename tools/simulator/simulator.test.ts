import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest';
import { close, sendPacket } from '../../protocols/ppp/session.ts';
import { TestServer } from '../../protocols/ppp/testing/server.ts';
import type { PppoeSession } from '../../protocols/pppoe/session.ts';
import { userFile } from './profile.ts';
import { Simulator } from './simulator.ts';
import { udpPacket } from './udp.ts';
import { percentiles } from './views.ts';

let server: TestServer;
let simulator: Simulator;
let linkUp: boolean;
let forwards: (session: PppoeSession) => boolean;

const pass = (ms: number) => vi.advanceTimersByTime(ms);

beforeEach(() => {
  vi.useFakeTimers();
  linkUp = true;
  forwards = () => true;
  server = new TestServer({ passwordOf: (user) => user.replace('user', 'secret') });
  const arrive = (frame: Buffer) => {
    server.now = Date.now();
    server.take(frame);
  };
  simulator = new Simulator({ send: (frame) => linkUp && setTimeout(arrive, 1, frame), close() {} });
  server.transmit = (frame) => void setTimeout(() => simulator.receive(frame), 1);
  server.afterEvent = (session, event) => {
    if (event.kind === 'packet' && forwards(session))
      server.input((link) => sendPacket(link, event.family, event.packet), session);
  };
});

afterEach(() => {
  simulator.close();
  vi.useRealTimers();
});

test('subscribers log in as themselves, over their own VLANs', async () => {
  simulator.dial({ count: 300, vlans: [7, 100], vlanSpread: 10, circuitId: 'port {n}' });
  pass(100);
  expect(await simulator.settle()).toMatchObject({ up: 300, logins: 300, drops: 0, failures: {} });
  const [view] = simulator.list([13]);
  expect(view).toMatchObject({ user: 'user13', mac: '02:51:00:00:00:0d', serverMac: '02:bb:00:00:00:01', mtu: 1492 });
  expect(server.sessions.get(view?.sessionId ?? 0)).toMatchObject({
    user: 'user13',
    ipv4: view?.ipv4,
    vlans: [0x88a8_0007, 0x8100_0067],
    circuitId: 'port 13',
  });
  expect(userFile(2)).toBe('user0 secret0\nuser1 secret1\n');
});

test('dials keep to a rate', () => {
  simulator.dial({ count: 100, perSecond: 50 });
  pass(1000);
  expect(simulator.summary()).toMatchObject({ up: 50, dialling: 50 });
});

test('dials keep to a number in flight, and failures free their place', () => {
  let most = 0;
  simulator.dial({ count: 20, inFlight: 3, password: 'wrong', redial: false });
  for (let ms = 0; ms < 500; ms++, pass(1)) {
    most = Math.max(most, simulator.list().filter(({ state }) => state === 'dialling').length);
  }
  expect([most, simulator.summary().failures]).toEqual([3, { identity_refused: 20 }]);
});

test('they keep trying until the server appears, and the wait counts as latency', async () => {
  linkUp = false;
  simulator.dial({ count: 5 });
  pass(20_000);
  await expect(simulator.settle(-1)).rejects.toThrow('"no_offer":5');
  linkUp = true;
  pass(20_000);
  expect(simulator.summary().up).toBe(5);
  expect(simulator.summary().loginMs.p50).toBeGreaterThan(20_000);
});

test('a dead server is one drop each after the last echo, then a redial', () => {
  simulator.dial({ count: 5, echoIntervalMs: 1000 });
  pass(3000);
  linkUp = false;
  pass(4500);
  expect(simulator.summary().drops).toBe(0);
  pass(3000);
  linkUp = true;
  pass(30_000);
  expect(simulator.summary()).toMatchObject({ up: 5, logins: 10, drops: 5, dropReasons: { echo_timeout: 5 } });
  expect(simulator.summary().failures).toEqual({});
});

test('a disconnect by the server is a drop', () => {
  simulator.dial({ count: 1, redial: false });
  pass(100);
  server.input((link) => close(link, 'asked', 'orderly'));
  pass(10_000);
  expect(simulator.list()).toMatchObject([{ state: 'off', drops: 1, lastFault: 'peer_terminated', ipv4: '' }]);
});

test.each([
  ['immediate', 1],
  ['silent', 2],
] as const)('hanging up in the %s manner is no drop, and leaves the server %d', async (manner, left) => {
  simulator.dial({ count: 2 });
  pass(100);
  await simulator.hangUp([0], manner);
  pass(10_000);
  expect([server.sessions.size, simulator.summary()]).toMatchObject([left, { up: 1, dialling: 0, drops: 0 }]);
  simulator.redial([0]);
  pass(100);
  expect(simulator.summary()).toMatchObject({ up: 2, logins: 3 });
});

describe('traffic', () => {
  beforeEach(() => {
    simulator.dial({ count: 10 });
    pass(100);
    simulator.startTraffic({ target: '203.0.113.1', packetsPerSecond: 1000, bytes: 200 });
    pass(500);
  });

  test('shows no gap when nothing is lost, and counts IP bytes', () => {
    expect(simulator.trafficReport()).toMatchObject({ sent: 500, longestSubscriberGapMs: 0 });
    expect(simulator.list([0])).toMatchObject([{ packetsIn: 50, bytesIn: 10_000 }]);
  });

  test('measures an outage', () => {
    forwards = () => false;
    pass(120);
    forwards = () => true;
    pass(500);
    expect(simulator.trafficReport()).toMatchObject({ longestGapMs: 121, longestSubscriberGapMs: 130 });
  });

  test('shows one subscriber who never comes back', () => {
    forwards = ({ user }) => user !== 'user4';
    pass(2000);
    const { longestSubscriberGapMs, unanswered } = simulator.trafficReport();
    expect(longestSubscriberGapMs).toBeGreaterThan(1980);
    expect(unanswered).toContain(4);
  });
});

test('an IPv4 header has the right checksum', () => {
  const path = { source: 0xc0a80001, destination: 0xc0a800c7, sourcePort: 1, destinationPort: 2 };
  expect(udpPacket(path, Buffer.alloc(87)).toString('hex', 0, 28)).toBe(
    '45000073000040004011b861c0a80001c0a800c700010002005f0000',
  );
});

test('percentiles go by nearest rank', () => {
  expect(percentiles(Array.from({ length: 200 }, (_, at) => 200 - at))).toEqual({
    p50: 100,
    p90: 180,
    p99: 198,
    max: 200,
  });
});
