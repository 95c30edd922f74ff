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

test('a task that has grown long is woken less often, but one slow run changes nothing', () => {
  vi.useFakeTimers();
  let skew = 0;
  const now = performance.now.bind(performance);
  vi.spyOn(performance, 'now').mockImplementation(() => now() + skew);
  const runs: number[] = [];
  const task = () => {
    runs.push(performance.now());
    skew += 10;
  };
  const alarm = new Alarm(task, { interval: 1000, spacing: 20, share: 0.1 });
  while (runs.length < 4) {
    alarm.wake();
    vi.advanceTimersByTime(1);
  }
  alarm.stop();
  expect(runs.slice(1).map((at, before) => at - runs[before])).toEqual([20, 100, 100]);
});
