// Workers of two releases in one pool.
import { expect, test } from 'vitest';
import { FEATURE } from '../../proto/agreed/features.ts';
import { gateway, loads, logIn, total } from './scenario.ts';
import type { SimulatedWorker } from './worker.ts';
import type { World } from './world.ts';

const warnings = (world: World) => world.balancer!.coordinator.warnings(world.clock.now);
const heldBy = ({ groups }: SimulatedWorker) =>
  [...groups.ownership.replicas.values()].filter(({ standby, size }) => standby && size > 0);

/** An older worker stands by for a newer one, whose subscribers an edit then shuts out. */
async function sparing() {
  const world = await gateway(1, 0);
  world.town.vlanOf = () => 7;
  world.rebalance = false;
  await logIn(world, 100);
  const older = world.addWorker(undefined, []);
  await world.run(3000);
  expect(heldBy(older).length).toBeGreaterThan(0);
  world.edit(({ pools }) => (pools[0]!.vlans = [{ outerFirst: 8, outerLast: 8, innerFirst: 0, innerLast: 0 }]));
  await world.run(4000);
  return { world, newer: world.workers[0]!, older };
}

test('a group is neither moved to nor backed by a worker that lacks a feature which it uses', async () => {
  const { world, newer, older } = await sparing();
  const { roster, requestedMoves } = world.balancer!.coordinator;
  world.rebalance = true;
  for (const id of newer.groups.ownership.ownedGroups.keys()) requestedMoves.set(id, older.name);
  roster.drain(roster.members.get(newer.name)!, { deadline: world.clock.now, onTimeout: 'Migrate', reason: 'manual' });
  await world.run(10_000);
  requestedMoves.clear();
  expect([loads(world), heldBy(older)]).toEqual([[100, 0], []]);
  expect(warnings(world).find(({ reason }) => reason === 'RolloutPending')?.message).toMatch(
    /^changeGrace waits for a rollout of pool pool: b2 \(0.1.0\) cannot do it. The \d+ groups that use it/,
  );

  world.addWorker();
  await world.run(10_000);
  expect([loads(world), heldBy(older)]).toEqual([[0, 0, 100], []]);
});

test('once the feature is not used, the older worker stands by again', async () => {
  const { world, older } = await sparing();
  world.edit(({ pools }) => (pools[0]!.vlans = []));
  await world.run(10_000);
  expect([heldBy(older).length > 0, total(world), warnings(world)]).toEqual([true, 100, []]);
});

test('a worker that must stop gives up sparing sessions before it gives up their groups', async () => {
  const { world, newer, older } = await sparing();
  newer.groups.leaving = true;
  await world.run(5000);
  expect([world.workers, total(world)]).toEqual([[older], 100]);
});

test('a setting that a worker cannot follow is named', async () => {
  const world = await gateway(1, 0);
  world.addWorker(undefined, [FEATURE.BGP]);
  world.edit(({ pools }) => (pools[0]!.spread = 'Always'));
  await world.run(2000);
  expect(warnings(world)).toMatchObject([
    { message: expect.stringMatching(/^interfaces.spread waits .* b2 .* not in force/) },
  ]);
});
