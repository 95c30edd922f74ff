// A worker that does not run for a while, and keeps its groups all the same.
import { expect, test } from 'vitest';
import { DOUBT, LONG_PAUSE } from '../../dataplane/groups/timing.ts';
import { gateway, total } from './scenario.ts';
import type { World } from './world.ts';

async function pause(world: World, ms: number, meanwhile = () => {}) {
  for (const worker of world.workers) worker.state = 'frozen';
  meanwhile();
  await world.run(ms);
  for (const worker of world.workers) worker.thaw();
  await world.run(DOUBT + 200);
}

test.each([1, 2])(
  'a login goes on as soon as %i worker(s) have listened, at whatever step they paused',
  async (workers) => {
    const world = await gateway(workers, 5);
    let steps = 0;
    for (let online = false; !online; steps++) {
      const before = world.subscribers.size;
      const begun = () => world.workers.some(({ subscribers }) => subscribers.population().pending > 0);
      world.login();
      while (!begun()) await world.run(0.1);
      await world.run(steps / 2);
      online = world.subscribers.size > before;
      await pause(world, 1000);
      expect([steps, world.subscribers.size, total(world)]).toEqual([steps, before + 1, before + 1]);
    }
    expect(steps).toBeGreaterThan(5);
    expect(world.town.drops).toEqual([]);
  },
);

test('a hang-up during a pause ends its session', async () => {
  const world = await gateway(1, 5);
  await pause(world, 1000, () => world.town.hangUp(world.subscribers.get(0)!));
  expect(total(world)).toBe(4);
});

test('what waited through a long pause is out of date, and is dropped and counted', async () => {
  const world = await gateway(1, 5);
  const { subscribers } = world.workers[0]!;
  world.login();
  while (subscribers.population().pending === 0) await world.run(0.1);
  await pause(world, LONG_PAUSE + 500);
  expect(subscribers.population()).toEqual({ online: 5, pending: 1 });
  expect(subscribers.counters().dropped_paused).toBeGreaterThan(0);
});
