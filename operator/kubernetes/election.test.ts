import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { Collection } from './collection.ts';
import { Election } from './election.ts';
import { LEASES } from './resources.ts';
import { MemoryApi, silentLog } from './testing/memory-api.ts';

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

function campaign(api: MemoryApi, name: string, whenUnsure: 'yield' | 'persist' = 'yield') {
  const stop = new AbortController();
  const state = { cut: false as false | 'refused' | 'hanging', from: 0, until: 0, stop };
  const connection = api.connection(
    () => state.cut && (state.cut === 'refused' ? Promise.reject(new Error('refused')) : new Promise(() => {})),
  );
  const election = new Election(new Collection(connection, LEASES, 'isp'), 'lease', name, silentLog);
  void election.acquire(stop.signal).then(async (won) => {
    if (!won) return;
    state.from = Date.now();
    await election.hold(whenUnsure, stop.signal);
    state.until = Date.now();
    if (stop.signal.aborted) await election.release();
  });
  return Object.assign(state, { election });
}

async function rivals(whenUnsure?: 'yield' | 'persist') {
  const api = new MemoryApi();
  const [first, second] = [campaign(api, 'first', whenUnsure), campaign(api, 'second')];
  await vi.advanceTimersByTimeAsync(120_000);
  expect([first.from > 0, first.until, second.from]).toEqual([true, 0, 0]);
  return { api, first, second };
}

test('a released lease passes on without waiting for expiry', async () => {
  const { first, second } = await rivals();
  first.stop.abort();
  await vi.advanceTimersByTimeAsync(2000);
  expect(second.from).toBeGreaterThan(0);
});

test.each(['refused', 'hanging'] as const)(
  'a holder whose requests are %s stops before its rival starts',
  async (cut) => {
    const { first, second } = await rivals();
    first.cut = cut;
    await vi.advanceTimersByTimeAsync(30_000);
    expect(first.until).toBeGreaterThan(0);
    expect(second.from - first.until).toBeGreaterThan(3000);
  },
);

test('a persistent holder outlasts an outage, and stops on learning of its successor', async () => {
  const { first, second } = await rivals('persist');
  first.cut = 'refused';
  await vi.advanceTimersByTimeAsync(60_000);
  expect([first.until, second.from > 0]).toEqual([0, true]);
  first.cut = false;
  await vi.advanceTimersByTimeAsync(3000);
  expect(first.until).toBeGreaterThan(0);
  expect([await first.election.stillHeld(), await second.election.stillHeld()]).toEqual([false, true]);
});

test('a restarted container takes its own lease back at once, as a new term', async () => {
  const { api, first } = await rivals();
  first.cut = 'hanging';
  const restarted = campaign(api, 'first');
  await vi.advanceTimersByTimeAsync(1);
  expect(restarted.from).toBeGreaterThan(0);
  first.cut = false;
  expect(await first.election.stillHeld()).toBe(false);
});

test('a persistent holder keeps its lease through an outage that its rival shares', async () => {
  const { first, second } = await rivals('persist');
  first.cut = second.cut = 'refused';
  await vi.advanceTimersByTimeAsync(60_000);
  second.cut = false;
  await vi.advanceTimersByTimeAsync(3000);
  first.cut = false;
  await vi.advanceTimersByTimeAsync(60_000);
  expect([first.until, second.from]).toEqual([0, 0]);
});
