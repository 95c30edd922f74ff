import { describe, expect, test, vi } from 'vitest';
import { gatewayNow } from '../../proto/time/clock.ts';
import { ControlCode, Protocol, sendControl } from '../../protocols/ppp/packet.ts';
import { Code } from '../../protocols/pppoe/frame.ts';
import { TerminateCause } from '../aaa/login.ts';
import { RadiusClient } from '../aaa/radius-client.ts';
import { AccessLink, DUAL_STACK, type Settings, type TestWorker } from './testing/access-link.ts';
import { FakeGroup } from './testing/fake-group.ts';

const USAGE = { bytesIn: 5 * 2 ** 32 + 1, bytesOut: 700, packetsIn: 9, packetsOut: 7 };

function twoWorkers(settings: Settings = {}) {
  const link = new AccessLink();
  return { link, a: link.worker(settings), b: link.worker(settings) };
}

describe('a group that moves', () => {
  test('keeps its entries, addresses, routes and timers, and records the move', async () => {
    const { link, a, b } = twoWorkers(DUAL_STACK);
    a.grant({ ipv4: '192.0.2.7', sessionTimeoutMs: 200_000, download: 9 });
    const modem = link.dial({ ipv6: true });
    await link.pass(100_000);
    const { entries, addresses, routes } = a.group;
    b.moveFrom(a);
    await link.pass(98_000);
    expect([b.group.entries, b.group.addresses.held, b.group.routes]).toEqual([entries, addresses.held, routes]);
    expect(b.reported('entries')).toMatchObject([{ sessionId: modem.sessionId, moveCount: 1, login: false }]);
    expect(b.group.changes).toEqual([modem.sessionId]);
    expect(modem.online).toBe(true);
    await link.pass(4000);
    expect(b.reported('ended')).toMatchObject([{ reason: 'session_timeout' }]);
    expect(a.reported('ended')).toEqual([]);
  });

  test('takes along a login whose verdict is still out', async () => {
    const { link, a, b } = twoWorkers();
    const asked = vi.spyOn(a.subscribers.aaa.authenticator, 'authenticate').mockImplementation(() => {});
    const modem = link.dial();
    b.moveFrom(a);
    expect(a.group.changes).toEqual([modem.sessionId]);
    asked.mock.calls[0]![1]({ accepted: true, grant: {}, message: '' });
    await link.pass(1000);
    expect([modem.online, a.group.addresses.held.size, b.group.entries.size]).toEqual([true, 0, 1]);
  });

  test('counts its traffic for the worker that carried it', () => {
    const { link, a, b } = twoWorkers();
    const modem = link.dial();
    a.group.usage.set(modem.sessionId, USAGE);
    b.moveFrom(a);
    b.group.usage.set(modem.sessionId, { ...USAGE, bytesOut: 1000 });
    modem.hangUp();
    link.deliver();
    expect(a.subscribers.traffic()).toEqual({ bytesIn: USAGE.bytesIn, bytesOut: 700 });
    expect(b.subscribers.traffic()).toEqual({ bytesIn: 0, bytesOut: 300 });
  });
});

test('a failover from day-old copies ends no session and sends no burst', async () => {
  const { link, a, b } = twoWorkers(DUAL_STACK);
  const modems = Array.from({ length: 300 }, (_, index) => link.dial({ ipv6: index < 16 }));
  const copies = a.records();
  a.sessions.freeze();
  vi.setSystemTime(gatewayNow() + 86_400_000);
  for (const modem of modems) modem.heard.length = 0;
  b.takeOver(a, copies, 'failover');
  await link.pass(1000);
  expect(modems.flatMap(({ heard }) => heard).length).toBeLessThan(50);
  await link.pass(200_000);
  expect(b.subscribers.population().online).toBe(300);
});

test('a worker that has lost a group runs none of its timers', async () => {
  const { link, a } = twoWorkers({ ppp: { sessionTimeoutMs: 1000 } });
  const modem = link.dial();
  a.group.owned = false;
  modem.heard.length = 0;
  await link.pass(60_000);
  expect(modem.heard).toEqual([]);
});

test('a silent subscriber is dropped', async () => {
  const { link, a } = twoWorkers();
  link.dial().silent = true;
  await link.pass(130_000);
  expect(a.reported('ended')).toMatchObject([{ reason: 'echo_timeout' }]);
});

test('no silence is held against a subscriber while the worker doubts its access port', async () => {
  const { link, a } = twoWorkers();
  link.dial().silent = true;
  a.doubtsAccess = true;
  await link.pass(280_000);
  expect(a.reported('ended')).toEqual([]);
  a.doubtsAccess = false;
  await link.pass(160_000);
  expect(a.reported('ended')).toMatchObject([{ reason: 'echo_timeout' }]);
});

test('echoes keep their pace around another timer, and a new interval applies at once', async () => {
  const { link, a } = twoWorkers({ ppp: { echoIntervalMs: 10_000, sessionTimeoutMs: 125_000 } });
  const modem = link.dial();
  const echoesIn = async (ms: number) => {
    modem.heard.length = 0;
    await link.pass(ms);
    return modem.count(Code.Session);
  };
  expect(await echoesIn(52_000)).toBe(5);
  a.configure({ ppp: { echoIntervalMs: 0, sessionTimeoutMs: 125_000 } });
  expect(await echoesIn(50_000)).toBe(0);
  a.configure({ ppp: { echoIntervalMs: 10_000, sessionTimeoutMs: 125_000 } });
  expect([await echoesIn(22_000), modem.online]).toEqual([3, true]);
  await link.pass(4000);
  expect(a.reported('ended')).toMatchObject([{ reason: 'session_timeout' }]);
});

test('revoke ends the holders of a prefix, and terminate ends the rest', async () => {
  const { link, a } = twoWorkers();
  const modems = [link.dial(), link.dial(), link.dial()];
  a.sessions.revoke('100.65.0.0/31');
  await link.pass(500);
  expect(modems.map(({ online }) => online)).toEqual([false, false, true]);
  a.sessions.terminate();
  await link.pass(500);
  expect([a.sessions.size, modems[2]!.count(Code.PADT) > 0]).toEqual([0, true]);
});

describe('accounting, while RADIUS is down', () => {
  function accountedWorkers() {
    vi.spyOn(RadiusClient.prototype, 'send').mockReturnValue(undefined as never);
    const servers = [{ address: '127.0.0.1', authPort: 9, acctPort: 9, secret: 'unused' }];
    return twoWorkers({ radius: { servers, timeoutMs: 1000, interimIntervalMs: 60_000, accountingQueueLimit: 100 } });
  }
  const queued = (worker: TestWorker) => worker.subscribers.accounting.size;

  test('a waiting Start goes with its session, and the Stop has the true counters', () => {
    const { link, a, b } = accountedWorkers();
    const modem = link.dial();
    expect([queued(a), queued(b)]).toEqual([1, 0]);
    b.moveFrom(a);
    expect([queued(a), queued(b)]).toEqual([0, 1]);

    const stop = vi.spyOn(b.subscribers.accounting, 'stop');
    b.group.usage.set(modem.sessionId, USAGE);
    modem.hangUp();
    link.deliver();
    expect(stop.mock.calls.map((call) => call.slice(2, 4))).toEqual([[USAGE, TerminateCause.UserRequest]]);
    expect([queued(a), queued(b)]).toEqual([0, 2]);
  });

  test("an ended session's records go with its group, or stay if the group is lost to this worker", () => {
    const { link, a, b } = accountedWorkers();
    link.dial().hangUp();
    link.deliver();
    b.moveFrom(a);
    expect([queued(a), queued(b), b.sessions.attachments.keys().length]).toEqual([0, 2, 1]);

    b.sessions.discard();
    const next = b.subscribers.core.open(new FakeGroup(9));
    next.activate('', 'new');
    expect([queued(b), next.attachments.keys().length]).toEqual([2, 1]);
  });

  test('a session whose Stop reached the standby before the news of its end does not come back', () => {
    const { link, a, b } = accountedWorkers();
    const modem = link.dial();
    const stale = a.records();
    modem.hangUp();
    link.deliver();
    b.takeOver(a, stale, 'failover');
    expect([b.sessions.size, b.group.entries.size, queued(b)]).toEqual([0, 0, 2]);
  });

  describe('a Start that a worker of 0.1.0 passes on after its session', () => {
    function adopted() {
      const { link, a, b } = accountedWorkers();
      const modem = link.dial();
      const { backlogs } = a.subscribers.accounting;
      a.subscribers.core.served.find(a.group.id, modem.sessionId)!.session.accounting!.startPending = false;
      backlogs.adopt(backlogs.takeAll());
      return { a, b };
    }

    test('moves on with it', () => {
      const { a, b } = adopted();
      b.moveFrom(a);
      expect([queued(a), queued(b), b.sessions.size]).toEqual([0, 1, 1]);
    });

    test('is not taken for its end in a failover', () => {
      const { a, b } = adopted();
      b.takeOver(a, a.records(), 'failover');
      expect([queued(b), b.sessions.size]).toEqual([1, 1]);
    });
  });

  test('a Start is not sent before the standby has its session', async () => {
    const { link, a } = accountedWorkers();
    const send = vi.mocked(RadiusClient.prototype.send).mockClear();
    const receipts = (a.group.receipts = [] as ((stillOwned: boolean) => void)[]);
    link.dial();
    await link.pass(100);
    expect([queued(a), send.mock.calls.length]).toEqual([1, 0]);
    for (const receipt of receipts) receipt(true);
    await link.pass(100);
    expect(send).toHaveBeenCalledOnce();
  });

  test('an update is not sent before the standby has the counters that it bills', async () => {
    const { link, a } = accountedWorkers();
    const send = vi.mocked(RadiusClient.prototype.send).mockClear();
    const interim = vi.spyOn(a.subscribers.accounting, 'interim');
    a.group.usage.set(link.dial().sessionId, USAGE);
    await link.pass(1000);
    send.mock.calls[0]![1]({} as never);
    const receipts = (a.group.receipts = [] as ((stillOwned: boolean) => void)[]);
    await link.pass(60_000);
    expect([interim.mock.calls.map((call) => call[2]), send.mock.calls.length]).toEqual([[USAGE], 1]);
    for (const receipt of receipts) receipt(true);
    await link.pass(100);
    expect(send).toHaveBeenCalledTimes(2);
  });

  test('a Stop is taken back if the standby took over without hearing of the end', () => {
    const { link, a } = accountedWorkers();
    const modem = link.dial();
    const receipts = (a.group.receipts = [] as ((stillOwned: boolean) => void)[]);
    modem.hangUp();
    link.deliver();
    expect(queued(a)).toBe(2);
    for (const receipt of receipts) receipt(false);
    a.sessions.discard();
    expect(queued(a)).toBe(0);
  });

  test('updates are spread over the last tenth of the interval, which RADIUS may set or turn off', () => {
    const { link, a } = accountedWorkers();
    const due = () =>
      a.subscribers.core.served.find(a.group.id, link.dial().sessionId)!.session.accounting!.nextInterimAt;
    const waits = Array.from({ length: 90 }, () => due() - gatewayNow());
    expect(Math.min(...waits)).toBeGreaterThanOrEqual(54_000);
    expect(Math.max(...waits)).toBeLessThanOrEqual(60_000);
    expect(new Set(waits).size).toBeGreaterThan(50);
    a.grant({ interimIntervalMs: 10_000 });
    expect(due() - gatewayNow()).toBeLessThanOrEqual(10_000);
    a.grant({ interimIntervalMs: 0 });
    expect(due()).toBe(0);
  });

  test('a login that fails is not accounted', async () => {
    const { link, a } = accountedWorkers();
    link.dial({ password: 'guess' });
    await link.pass(5000);
    expect(queued(a)).toBe(0);
  });
});

test('a record that cannot be read costs its own session and no other', async () => {
  const { link, a, b } = twoWorkers();
  const modem = link.dial();
  await link.pass(1000);
  const unexpected = vi.spyOn(b.subscribers.core.failures, 'unexpected').mockReturnValue();
  a.sessions.freeze();
  b.takeOver(a, [Buffer.from('0863', 'hex'), ...a.records()], 'failover');
  await link.pass(100_000);
  expect([unexpected.mock.calls.length, b.sessions.size, modem.online]).toEqual([1, 1, true]);
});

test("the second network protocol's Ack waits for a receipt of its own", () => {
  const { link, a } = twoWorkers(DUAL_STACK);
  const modem = link.dial({ ipv6: true });
  const { served, dispatcher } = a.subscribers.core;
  const subscriber = served.find(a.group.id, modem.sessionId)!;
  const receipts = (a.group.receipts = [] as ((stillOwned: boolean) => void)[]);
  modem.silent = true;
  modem.heard.length = 0;
  for (const protocol of [Protocol.IPv6CP, Protocol.IPCP]) {
    const ppp = (subscriber.access as any).link(gatewayNow());
    sendControl(ppp, protocol, ControlCode.ConfigureAck, 1, []);
    dispatcher.dispatch(subscriber, ppp.events);
  }
  const heardAfterReceipt = () => {
    receipts.shift()!(true);
    link.deliver();
    return modem.heard.map(({ payload }) => payload.readUInt16BE());
  };
  expect([heardAfterReceipt(), heardAfterReceipt()]).toEqual([[], [Protocol.IPv6CP, Protocol.IPCP]]);
});
