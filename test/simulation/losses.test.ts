// An owner and its standby die together.
import { expect, test } from 'vitest';
import { beaconVlans } from '../../dataplane/groups/ownership/beacon.ts';
import { QUARANTINE_MS } from '../../operator/balancer/ownership/orphans.ts';
import { BROADCAST } from '../../protocols/ip/ethernet.ts';
import { gateway, logIn, total } from './scenario.ts';
import type { World } from './world.ts';

async function loseAll(world: World) {
  const lost = [...world.subscribers.values()];
  world.subscribers.clear();
  for (const worker of world.workers) world.kill(worker);
  world.addWorker();
  world.addWorker();
  await world.run(10_000);
  return { groups: new Set(lost.map(({ group }) => group)), addresses: new Set(lost.map(({ address }) => address)) };
}

const warnings = (world: World) => world.balancer!.coordinator.warnings(world.clock.now);
const reissued = (world: World, addresses: Set<string>) =>
  [...world.subscribers.values()].filter(({ address }) => addresses.has(address)).length;

test('the loss is counted, and its groups and addresses are kept through a drain and a restart of the balancer', async () => {
  const world = await gateway(2, 100);
  const { groups, addresses } = await loseAll(world);
  expect(warnings(world)).toMatchObject([
    { reason: 'SessionsLost', message: expect.stringMatching(/^100 sessions of/) },
  ]);

  world.kill(world.balancer);
  world.startBalancer();
  world.workers[0]!.groups.leaving = true;
  await world.run(10_000);
  expect([...groups].map((id) => world.owners(id)[0]?.worker.name)).toEqual([...groups].map(() => 'a4'));
  await logIn(world, 300);
  expect([total(world), reissued(world, addresses)]).toEqual([300, 0]);
});

test('lost sessions get their Stops, and their routers are told at their next frame', async () => {
  const world = await gateway(2, 100);
  await world.run(10_000);
  for (const worker of world.workers) world.kill(worker);
  for (const node of world.nodes) node.groups.clear();
  for (const node of world.nodes.slice(0, 2)) world.addWorker(node);
  await world.run(20_000);
  expect([world.radius.accounts.size, world.radius.unstopped]).toEqual([100, []]);
  expect(new Set(world.subscribers.values().map(({ habit }) => habit))).toEqual(new Set(['silent']));
  world.town.sendPackets(() => true);
  await world.run(10);
  expect(world.subscribers.size).toBe(0);
});

test('the addresses of lost sessions go to others last, but all of them do', async () => {
  const world = await gateway(2, 62, '100.64.0.0/26');
  await loseAll(world);
  await logIn(world, 62);
  expect([total(world), world.refused]).toEqual([62, 0]);
});

test('a quarantine ends by itself', async () => {
  const world = await gateway(2, 50);
  await loseAll(world);
  const quarantined = () => [...world.records.values()].filter(({ quarantine }) => quarantine);
  expect(quarantined()[0]!.quarantine!.until - world.clock.now).toBeGreaterThan(QUARANTINE_MS - 10_000);
  world.kill(world.balancer);
  for (const record of quarantined()) {
    world.records.set(record.id, { ...record, quarantine: { ...record.quarantine!, until: world.clock.now + 5000 } });
  }
  world.startBalancer();
  await world.run(4000);
  expect(quarantined()).not.toEqual([]);
  await world.run(2000);
  expect(quarantined()).toEqual([]);
});

test("a lost group's MAC is taught to the switches on each VLAN where another group has subscribers", async () => {
  const world = await gateway(2, 50);
  const { groups } = await loseAll(world);
  const taught = new Set<number>();
  const transmit = world.transmit.bind(world);
  world.transmit = (from, bytes) => {
    const frame = Buffer.from(bytes);
    const wanted = frame.readUIntBE(0, 6) === BROADCAST && beaconVlans(frame)[0] === 0x8100_0007;
    if (wanted) taught.add(frame.readUInt16BE(10));
    transmit(from, bytes);
  };
  world.owners([...groups][0]!)[0]!.sessions.vlanStacks = () => [[0x8100_0007]];
  await world.run(2000);
  expect([...groups].filter((id) => !taught.has(id))).toEqual([]);
});

test('as workers join, standbys are spread so that no pair holds much more than its share', async () => {
  const world = await gateway(2, 1200, '100.64.0.0/20');
  for (const node of [0, 1, 0, 1]) {
    world.addWorker(world.nodes[node]);
    await world.run(8000);
  }
  for (const { groups } of world.workers) {
    const ownedGroups = [...groups.ownership.ownedGroups.values()];
    const sizeOf = (some: typeof ownedGroups) => some.reduce((sum, { group }) => sum + group.sessions.size + 1, 0);
    const burdens = [...Map.groupBy(ownedGroups, ({ standby }) => standby!.peer.name).values()].map(sizeOf);
    const largest = Math.max(...ownedGroups.map((ownedGroup) => sizeOf([ownedGroup])));
    expect(burdens).toHaveLength(3);
    expect(Math.max(...burdens) - Math.min(...burdens)).toBeLessThanOrEqual(1.5 * largest);
  }
  const before = world.history.length;
  await world.run(20_000);
  expect(world.history.slice(before)).toEqual([]);
});

test('a store that takes no writes is named', async () => {
  const world = await gateway(2, 20);
  world.storeDown = true;
  world.addWorker();
  await world.run(5000);
  expect(warnings(world)).toMatchObject([
    { reason: 'StoreFailing', message: expect.stringContaining('the store is down') },
  ]);
  world.storeDown = false;
  await world.run(2000);
  expect(warnings(world)).toEqual([]);
});
