import { afterEach, expect, test, vi } from 'vitest';
import { Alarm } from './alarm.ts';

afterEach(() => vi.useRealTimers());

test('a wake-up is answered at once after a quiet spell, and many are spaced out', () => {
  vi.useFakeTimers();
  const start = performance.now();
  const runs: number[] = [];
  const alarm = new Alarm(() => runs.push(performance.now() - start), { interval: 1000, spacing: 20 });
  for (let ms = 0; ms < 50; ms++) {
    alarm.wake();
    vi.advanceTimersByTime(1);
  }
  vi.advanceTimersByTime(1500);
  alarm.stop();
  alarm.wake();
  vi.advanceTimersByTime(5000);
  expect(runs).toEqual([1, 21, 41, 61, 1000]);
});

test('wake-ups do not shift the regular beat, which keeps its distance from them', () => {
  vi.useFakeTimers();
  const start = performance.now();
  const runs: number[] = [];
  const alarm = new Alarm(() => runs.push(performance.now() - start), { interval: 100, spacing: 20 });
  vi.advanceTimersByTime(94);
  alarm.wake();
  vi.advanceTimersByTime(210);
  alarm.stop();
  expect(runs).toEqual([95, 115, 200, 300]);
});
