import { expect, test } from 'vitest';
import { NOBODY } from '../../../proto/agreed/session-filter.ts';
import { HISTORY_LIMITS, History } from './history.ts';

test('floods stay bounded, and wipe out no other kind of event', () => {
  const history = new History();
  const record = (at: number, kind: string, stage?: string) =>
    history.record({ at, kind, stage, worker: 'a', subject: { ...NOBODY, mac: at } });
  record(1, 'failure', 'authenticate');
  record(2, 'failover');
  for (let at = 10; at < 120_000; at++) {
    record(at, 'failure', 'discovery');
    record(at, 'login');
  }
  const kept = history.find(() => true);
  expect(kept.length).toBeLessThanOrEqual(2 + HISTORY_LIMITS.sessions + HISTORY_LIMITS.failures);
  expect(kept.slice(0, 2).map(({ at }) => at)).toEqual([1, 2]);
  expect(kept.slice(-2).map(({ at }) => at)).toEqual([119_999, 119_999]);
});
