// A group lives where its traffic can flow, and where no place is better, nothing moves.
import { describe, expect, test } from 'vitest';
import { workerViews } from '../../operator/balancer/ownership/views.ts';
import { NO_UPLINK } from './faults.ts';
import type { Node } from './node.ts';
import { gateway, loads, logIn, total } from './scenario.ts';
import type { SimulatedWorker } from './worker.ts';
import type { World } from './world.ts';

const FAULTS = {
  'a lost uplink': {
    withinMs: 1000,
    set: (_: World, node: Node, on: boolean) => (node.wayOut = on ? [NO_UPLINK] : []),
  },
  'a blocked access port': {
    withinMs: 3000,
    set: (world: World, node: Node, on: boolean) => (on ? world.deaf.add(node) : world.deaf.delete(node)),
  },
};

const moves = (world: World) => world.events.filter(({ kind }) => kind === 'takeover' || kind === 'failover');

describe.each(Object.entries(FAULTS))('%s', (_, { withinMs, set }) => {
  test.each([
    ['the balancer up', () => {}],
    ['the balancer down', (world: World) => world.kill(world.balancer)],
    ['the store down', (world: World) => (world.storeDown = true)],
  ])('empties its node, with %s', async (_, circumstance) => {
    const world = await gateway(2, 100);
    circumstance(world);
    set(world, world.nodes[0]!, true);
    await world.run(withinMs);
    expect(loads(world)).toEqual([0, 100]);
    await logIn(world, 20);
    expect(loads(world)).toEqual([0, 120]);
  });

  test('on every node at once moves nothing, nor does its end', async () => {
    const world = await gateway(3, 100);
    for (const on of [true, false]) {
      for (const node of world.nodes) set(world, node, on);
      await world.run(20_000);
    }
    const forced = world.history.filter((line) => / moved | failed over /.test(line) && !line.includes('rebalance'));
    expect([forced, total(world)]).toEqual([[], 100]);
  });

  test('is named, and once it is mended the node takes its share again', async () => {
    const world = await gateway(2, 200);
    const problems = () => workerViews(world.balancer!.coordinator, world.clock.now).map((view) => view.problems);
    set(world, world.nodes[0]!, true);
    await world.run(20_000);
    expect(problems()).toEqual([[expect.stringMatching(/uplink|access port/)], []]);
    set(world, world.nodes[0]!, false);
    await world.run(20_000);
    expect(problems()).toEqual([[], []]);
    for (const load of loads(world)) expect(Math.abs(load - 100)).toBeLessThanOrEqual(20);
  });
});

test('an uplink that flaps costs one move of each group', async () => {
  const world = await gateway(2, 100);
  for (let flap = 0; flap < 20; flap++) {
    world.nodes[0]!.wayOut = flap % 2 === 0 ? [NO_UPLINK] : [];
    await world.run(3000);
  }
  const moved = moves(world).map(({ group }) => group);
  expect([moved.length, loads(world)]).toEqual([new Set(moved).size, [0, 100]]);
});

test('a new worker that nobody hears on the access link gets no groups', async () => {
  const world = await gateway(1, 100);
  world.deaf.add(world.nodes[1]!);
  const { groups } = world.addWorker();
  await world.run(20_000);
  expect([groups.ownership.ownedGroups.size, total(world)]).toEqual([0, 100]);
  world.deaf.clear();
  await world.run(10_000);
  expect(loads(world)[1]).toBeGreaterThan(30);
});

test('a worker that must leave while no epoch can be recorded gives its groups to their standbys', async () => {
  const world = await gateway(2, 100);
  const [leaver] = world.workers as [SimulatedWorker];
  world.storeDown = true;
  leaver.groups.leaving = true;
  await world.run(4000);
  expect(loads(world)).toEqual([0, 100]);
});
