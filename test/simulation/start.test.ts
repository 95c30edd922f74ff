import { expect, test } from 'vitest';
import { workerViews } from '../../operator/balancer/ownership/views.ts';
import { World } from './world.ts';

/** Starts two workers, and stops the clock at the moment when both are shown to serve. */
async function started(cidr?: string) {
  const world = new World(1, cidr);
  world.addWorker();
  world.addWorker();
  const serving = () => workerViews(world.balancer!.coordinator, world.clock.now).filter((view) => view.serving).length;
  for (let waited = 0; serving() < 2 && waited < 2000; waited++) await world.run(1);
  expect(serving()).toBe(2);
  const records = [...world.records.values()];
  return { groups: records.length, stocked: records.filter(({ blocks }) => blocks.length > 0).length };
}

test('a new worker serves only once each of its groups has a block', async () => {
  expect(await started()).toEqual({ groups: 24, stocked: 24 });
});

test('a pool that is too small for every group keeps no worker from serving', async () => {
  expect(await started('100.64.0.0/29')).toEqual({ groups: 24, stocked: 6 });
});
