import { register } from 'prom-client';
import { expect, test } from 'vitest';
import { PoolMetrics } from './governor.ts';

test('pools of one name in two namespaces have their own series, and take only those away', async () => {
  const [north, south] = [new PoolMetrics('isp', 'north'), new PoolMetrics('isp', 'south')];
  north.lostWorker();
  const lost = async () => (await register.getSingleMetric('bng_pool_lost_workers_total')!.get()).values;
  expect(await lost()).toMatchObject([
    { labels: { namespace: 'north', pool: 'isp' }, value: 1 },
    { labels: { namespace: 'south', pool: 'isp' }, value: 0 },
  ]);
  south.remove();
  expect(await lost()).toMatchObject([{ labels: { namespace: 'north' }, value: 1 }]);
  expect(await register.metrics()).not.toContain('south');
});
