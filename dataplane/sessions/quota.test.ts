import { expect, test, vi } from 'vitest';
import { AccessLink } from './testing/access-link.ts';

function online(grant: object | (() => object)) {
  const link = new AccessLink();
  const [a, b] = [link.worker(), link.worker()];
  a.grant(typeof grant === 'function' ? grant() : grant);
  const modem = link.dial();
  const carry = (worker: typeof a, bytesIn: number, bytesOut: number) =>
    worker.group.usage.set(modem.sessionId, { bytesIn, bytesOut, packetsIn: 1, packetsOut: 1 });
  const ends = () => [...a.reported('ended'), ...b.reported('ended')].map(({ reason }) => reason);
  return { link, a, b, modem, carry, ends };
}

test.each([
  [{ totalQuota: 1000 }, [500, 499], [500, 500]],
  [{ uploadQuota: 1000 }, [999, 9000], [1000, 9000]],
  [{ downloadQuota: 1000 }, [9000, 999], [9000, 1000]],
] as const)('%o ends the session within two seconds of its last byte, across a move', async (grant, below, reached) => {
  const { link, a, b, modem, carry, ends } = online(grant);
  carry(a, ...below);
  await link.pass(10_000);
  b.moveFrom(a);
  await link.pass(10_000);
  expect(modem.online).toBe(true);
  carry(b, ...reached);
  await link.pass(2000);
  expect(ends()).toEqual(['quota_reached']);
});

test('a large quota is looked at seldom, and still in time at the full rate of the plan', async () => {
  const bytesPerSecond = 1e6;
  const { link, a, modem, carry } = online({ downloadQuota: 600 * bytesPerSecond, download: 8 * bytesPerSecond });
  const looks = vi.spyOn(a.group.forwarding, 'counters');
  let seconds = 0;
  while (modem.online && seconds < 700) {
    carry(a, 0, ++seconds * bytesPerSecond);
    await link.pass(1000);
  }
  expect([seconds >= 600 && seconds <= 601, looks.mock.calls.length < 30]).toEqual([true, true]);
});

test('a CoA raises a quota, and zero lifts it', async () => {
  const { link, a, modem, carry } = online({ totalQuota: 1000 });
  for (const [totalQuota, used] of [
    [5000, 4999],
    [0, 1e12],
  ] as const) {
    await a.order({ queries: [{ change: { group: a.group.id, sessionId: modem.sessionId, change: { totalQuota } } }] });
    carry(a, used, 0);
    await link.pass(5000);
    expect(modem.online).toBe(true);
  }
});

test('a session ends at the time that RADIUS set, across a move', async () => {
  const { link, a, b, modem, ends } = online(() => ({ terminateAt: Date.now() + 90_000 }));
  await link.pass(50_000);
  b.moveFrom(a);
  await link.pass(37_000);
  expect(modem.online).toBe(true);
  await link.pass(5000);
  expect(ends()).toEqual(['terminate_time']);
});

test('a time that has passed refuses the login', async () => {
  const { link, a, modem } = online({ terminateAt: 1 });
  await link.pass(100);
  expect([modem.online, a.reported('failures')]).toMatchObject([false, [{ reason: 'terminate_time' }]]);
});
