import { expect, test } from 'vitest';
import type { SessionView } from '../../../proto/generated/index.ts';
import { progressBar } from '../dialling.ts';
import { fleetOf } from '../testing/views.ts';
import { accuracySection, levelledShares } from './accuracy.ts';
import { countDrift } from './affinity.ts';

const on = (worker: string, moveCount = 0) => ({ worker, moveCount }) as SessionView;
const placed = (counts: number[]) => new Map(counts.flatMap((count, at) => Array(count).fill(on(`w${at}`))).entries());

test.each([
  [[0, 0], 10, [5, 5]],
  [[100, 0, 10], 30, [0, 20, 10]],
  [[10, 0], 30, [10, 20]],
  [[50, 0], 10, [0, 10]],
])('workers that hold %j share %d more as %j', (held, added, shares) => {
  expect(levelledShares(held, added)).toEqual(shares);
});

test.each([
  ['MacHash', [900, 0], [55, 45], 'pass'],
  ['MacHash', [0, 0], [63, 37], 'warn'],
  ['MacHash', [0, 0], [630, 370], 'fail'],
  ['RoundRobin', [0, 0], [100, 0], 'fail'],
  ['LeastSessions', [900, 0], [0, 100], 'pass'],
  ['LeastSessions', [900, 0], [50, 50], 'fail'],
])('%s over workers with %j, placing %j: %s', (algorithm, held, gained, status) => {
  const placement = placed(gained);
  const { checks } = accuracySection(fleetOf(held, { algorithm }), placement, placement.size, 20);
  expect(checks.map((one) => one.status)).toEqual(['pass', status]);
});

test('sessions that the gateway does not list fail the accuracy test', () => {
  expect(accuracySection(fleetOf([0, 0]), placed([]), 100, 20).checks[0]).toMatchObject({
    status: 'fail',
    detail: '0 of 100',
  });
});

test('drift is a session that is gone, or elsewhere with no recorded move', () => {
  const before = placed([4]);
  expect(countDrift(before, new Map([on('w0'), on('w1', 1), on('w0', 2), on('w0')].entries()))).toBe(0);
  expect(countDrift(before, new Map([on('w0'), on('w1', 1), on('w1')].entries()))).toBe(2);
});

test('the progress bar fills in proportion', () => {
  expect(progressBar(25, 100)).toBe(`[${'#'.repeat(7)}${'.'.repeat(23)}] 25/100`);
});
