import { expect, test, vi } from 'vitest';
import { Code } from '../../protocols/pppoe/frame.ts';
import { seededRandom } from '../../protocols/testing/seeded-random.ts';
import { RateTable } from './rate-table.ts';
import { startWorker } from './testing/access-link.ts';

const times = <T>(count: number, make: (index: number) => T) =>
  Array.from({ length: count }, (_, index) => make(index));

test("one MAC's PADI flood meets its limit, and spends none of its VLAN's", () => {
  const { link, worker } = startWorker({ limits: { discoveryPerMacPerSecond: 10, discoveryPerVlanPerSecond: 20 } });
  const flooder = link.modem({ stopAt: Code.PADO });
  times(1000, () => flooder.discover());
  expect(link.dial().online).toBe(true);
  expect(flooder.count(Code.PADO)).toBe(10);
  expect(worker.subscribers.counters().dropped_mac_rate).toBe(990);
});

test('random MACs meet the limit of their VLAN, keep no state, and hide no failed login', async () => {
  const { link, worker } = startWorker({ limits: { discoveryPerVlanPerSecond: 100 } });
  const offered = link.dial({ vlans: [5], stopAt: Code.PADO });
  const flood = times(5000, () => link.dial({ vlans: [5], stopAt: Code.PADO }));
  expect(flood.filter(({ heard }) => heard.length > 0)).toHaveLength(99);
  expect(worker.sessions.size).toBe(0);

  offered.silent = false;
  offered.accept(offered.heard[0]!);
  expect([link.dial({ user: 'bob', vlans: [6] }).online, offered.online]).toEqual([true, true]);
  link.dial({ vlans: [6], password: 'typo' });
  await link.pass(100);
  expect(worker.reported('failures').length).toBeLessThanOrEqual(201);
  expect(worker.reported('failures').at(-1)!.reason).toBe('wrong_password');
});

test('half-open sessions fill only the share of their MAC and their VLAN, in silence', async () => {
  const { link, worker } = startWorker({
    limits: { sessionsPerMac: 2, pendingLoginsPerVlan: 10, pendingLoginsPerWorker: 30 },
  });
  for (let call = 0; call < 5; call++) {
    link.dial({ mac: 0x02_00_00_00_aa_aa, vlans: [5], stopAt: Code.PADS });
    await link.pass(1);
  }
  expect(worker.sessions.size).toBe(2);
  const flood = times(100, () => link.dial({ vlans: [5], stopAt: Code.PADS }));
  expect(worker.sessions.size).toBe(10);
  expect(flood.at(-1)!.heard).toEqual([]);
  expect(link.dial({ vlans: [6] }).online).toBe(true);
  await link.pass(70_000);
  expect(worker.subscribers.population()).toEqual({ online: 1, pending: 0 });
});

test('a full worker admits nobody, until a login has stalled', async () => {
  const { link, worker } = startWorker({ limits: { pendingLoginsPerWorker: 10 } });
  times(10, (vlan) => link.dial({ vlans: [vlan + 1], stopAt: Code.PADS }));
  const next = link.dial();
  await link.pass(4900);
  expect(next.count(Code.PADS)).toBe(0);
  await link.pass(200);
  expect(next.online).toBe(true);
  expect(worker.subscribers.counters()).toMatchObject({ failed_login_stalled: 1 });
});

test('logins that wait for RADIUS keep their place, and finish before new ones start', async () => {
  const { link, worker } = startWorker({ limits: { pendingLoginsPerWorker: 2 } });
  const asked = vi.spyOn(worker.subscribers.aaa.authenticator, 'authenticate').mockImplementation(() => {});
  const waiting = [link.dial(), link.dial()];
  await link.pass(6000);
  const next = link.dial();
  link.toWorkers(next.sent.at(-1)!);
  await link.pass(1000);
  expect(next.count(Code.PADS)).toBe(0);
  for (const [, done] of asked.mock.calls) done({ accepted: true, grant: {}, message: '' });
  link.deliver();
  expect(waiting.map(({ online }) => online)).toEqual([true, true]);
  await link.pass(20);
  expect([next.count(Code.PADS), worker.sessions.size]).toEqual([1, 3]);
});

test('guessing locks out its MAC for a while, and not the user', async () => {
  const { link, worker } = startWorker({ limits: { failedLoginsPerMacPerMinute: 3 } });
  const mac = 0x02_00_00_00_bb_bb;
  for (let guess = 0; guess < 20; guess++) {
    link.dial({ mac, password: `guess${guess}` });
    await link.pass(10);
  }
  expect(worker.subscribers.counters()).toMatchObject({ failed_wrong_password: 3, dropped_mac_locked_out: 17 });
  expect(link.dial().online).toBe(true);
  await link.pass(20_000);
  expect(link.dial({ mac }).online).toBe(true);
});

test('guesses from many MACs at once meet the limit of their VLAN', () => {
  const { link, worker } = startWorker({ limits: { failedLoginsPerVlanPerMinute: 5 } });
  times(50, () => link.modem({ vlans: [5], password: 'guess' }).discover());
  expect(link.dial({ vlans: [6] }).online).toBe(true);
  expect(worker.subscribers.counters()).toMatchObject({ failed_wrong_password: 5, failed_locked_out: 45 });
});

test('a RADIUS outage is not counted as guessing', async () => {
  const { link, worker } = startWorker({ limits: { failedLoginsPerMacPerMinute: 1 } });
  vi.spyOn(worker.subscribers.aaa.authenticator, 'authenticate').mockImplementationOnce((_, done) =>
    done({ accepted: false, reason: 'radius_timeout', detail: '', message: '' }),
  );
  const { mac, online } = link.dial();
  await link.pass(10);
  expect([online, link.dial({ mac }).online]).toEqual([false, true]);
});

test('sessions are limited for each MAC and each VLAN', async () => {
  const { link } = startWorker({ limits: { sessionsPerMac: 1, sessionsPerVlan: 2 } });
  const { mac } = link.dial();
  await link.pass(10);
  expect(link.dial({ mac, user: 'bob' }).online).toBe(false);
  expect([link.dial(), link.dial(), link.dial({ vlans: [4] })].map(({ online }) => online)).toEqual([
    true,
    false,
    true,
  ]);
});

test('a rate table never refuses a key for what other keys did', () => {
  const table = new RateTable(seededRandom(1), 4, 1000, 1);
  expect(times(100_000, (key) => table.take(key + 1, 5000)).every(Boolean)).toBe(true);
  expect([table.take(100_000, 5999), table.take(100_000, 6000)]).toEqual([false, true]);
});
