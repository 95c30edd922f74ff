import { createHash } from 'node:crypto';
import { pino } from 'pino';
import { expect, onTestFinished, test, vi } from 'vitest';
import type { RadiusConfig } from '../../proto/generated/index.ts';
import { eventLoop } from '../../proto/time/scheduler.ts';
import { RadiusClient } from './radius-client.ts';

/** For each of many requests that leave together for a silent server: when it was sent, and last when it was given up. */
function timesOfUnanswered(requests: number) {
  vi.useFakeTimers({ now: 0 });
  onTestFinished(() => void vi.useRealTimers());
  const times = Array.from({ length: requests }, (): number[] => []);
  let draws = 0;
  const client = new RadiusClient('authentication', {
    scheduler: eventLoop,
    log: pino({ enabled: false }),
    random: (length) => createHash('sha256').update(`${draws++}`).digest().subarray(0, length),
    dial: () => ({ send: (packet) => times[packet.at(-1)!]!.push(Date.now()), follow() {}, close() {} }),
  });
  const servers = [{ address: 'radius', authPort: 1812, acctPort: 0, secret: 'secret' }];
  client.configure({ servers, timeoutMs: 3000, retries: 2 } as RadiusConfig);
  for (const [n, own] of times.entries()) {
    client.send(
      () => [Buffer.of(1, 3, n)],
      () => own.push(Date.now()),
    );
  }
  vi.advanceTimersByTime(60_000);
  client.close();
  return times;
}

test('requests that are lost together are repeated apart, `retries` times, within a tenth of `timeout`', () => {
  const times = timesOfUnanswered(100);
  expect(new Set(times.map((own) => own.length))).toEqual(new Set([4]));
  const waits = times.flatMap((own) => own.slice(1).map((at, n) => at - own[n]!));
  expect(waits.filter((wait) => wait < 2700 || wait > 3300)).toEqual([]);
  expect(Math.min(...waits)).toBeLessThan(2750);
  expect(Math.max(...waits)).toBeGreaterThan(3250);
  expect(new Set(times.map((own) => own[1])).size).toBeGreaterThan(80);
});

test('all chance comes from the given source, so a simulation can repeat a run', () => {
  expect(timesOfUnanswered(5)).toEqual(timesOfUnanswered(5));
});
