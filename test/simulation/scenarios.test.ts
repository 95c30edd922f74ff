// Single situations that chance would seldom make.
import { expect, test } from 'vitest';
import { encodeBeacon } from '../../dataplane/groups/ownership/beacon.ts';
import { workerViews } from '../../operator/balancer/ownership/views.ts';
import type { Grant, OnTimeout } from '../../proto/generated/index.ts';
import { BROADCAST } from '../../protocols/ip/ethernet.ts';
import { gateway, loads, logIn, total } from './scenario.ts';
import type { SimulatedWorker } from './worker.ts';
import { World, type Owner } from './world.ts';

const stateOf = (world: World, { name }: SimulatedWorker) =>
  workerViews(world.balancer!.coordinator, world.clock.now).find((view) => view.name === name)?.state;

function drain(world: World, { name }: SimulatedWorker, timeout: number, onTimeout: OnTimeout) {
  const { roster } = world.balancer!.coordinator;
  roster.drain(roster.members.get(name)!, { deadline: world.clock.now + timeout, onTimeout, reason: 'manual' });
}

/** Every frame that the access link carries from now on. */
function record(world: World) {
  const frames: Buffer[] = [];
  const transmit = world.transmit.bind(world);
  world.transmit = (from, bytes) => {
    frames.push(Buffer.from(bytes));
    transmit(from, bytes);
  };
  return frames;
}

test('a pool is used to its last address, wherever its blocks were, and the next login is refused', async () => {
  const world = await gateway(3, 62, '100.64.0.0/26');
  expect([world.subscribers.size, world.refused]).toEqual([62, 0]);
  await logIn(world, 1);
  expect([world.subscribers.size, world.refused]).toEqual([62, 1]);

  for (const subscriber of [...world.subscribers.values()].slice(0, 5)) world.hangUp(subscriber);
  await world.run(1000);
  await logIn(world, 5);
  expect([world.subscribers.size, world.refused]).toEqual([62, 1]);
});

test.each([
  [1, 2],
  [1, 3],
  [2, 3],
  [2, 5],
  [3, 4],
])('going from %i workers to %i ends within a fifth of the mean', async (from, to) => {
  const world = await gateway(from, 600);
  for (let count = from; count < to; count++) {
    world.addWorker();
    await world.run(4000);
  }
  expect(total(world)).toBe(600);
  for (const load of loads(world)) expect(Math.abs(load / (600 / to) - 1)).toBeLessThanOrEqual(0.2);
});

test.each([
  { onTimeout: 'Migrate', state: 'PENDING_REMOVAL', keeps: false, ends: false },
  { onTimeout: 'Terminate', state: 'PENDING_REMOVAL', keeps: false, ends: true },
  { onTimeout: 'Wait', state: 'DRAINING', keeps: true, ends: false },
] as const)('a drain that ends in $onTimeout outlives a restart of the balancer', async (row) => {
  const world = await gateway(2, 100);
  const worker = world.workers[0]!;
  const own = world.sessionsOn(worker);
  drain(world, worker, 10_000, row.onTimeout);
  await world.run(2000);
  world.kill(world.balancer);
  world.startBalancer();
  await logIn(world, 20);
  expect([stateOf(world, worker), world.sessionsOn(worker)]).toEqual(['DRAINING', own]);
  const before = total(world);

  await world.run(10_000);
  expect([stateOf(world, worker), world.sessionsOn(worker)]).toEqual([row.state, row.keeps ? own : 0]);
  expect(total(world)).toBe(row.ends ? before - own : before);
});

test('a move whose target dies before the handover arrives leaves the group with one owner', async () => {
  const world = await gateway(2, 50);
  const [source, target] = world.workers as [SimulatedWorker, SimulatedWorker];
  const { group } = [...world.subscribers.values()].find((each) => world.owners(each.group)[0]!.worker === source)!;
  const observe = world.observe.bind(world);
  world.observe = (worker, event) => {
    if (event.kind === 'handover') world.kill(target);
    observe(worker, event);
  };
  world.balancer!.coordinator.requestedMoves.set(group, target.name);
  await world.run(3000);
  expect(world.events.filter((event) => event.group === group).map(({ kind }) => kind)).toEqual([
    'handover',
    'failover',
  ]);
  expect([world.owners(group).map(({ worker }) => worker), total(world)]).toEqual([[source], 50]);
});

test('records that were deleted by mistake are written again from the workers', async () => {
  const world = await gateway(2, 100);
  const before = structuredClone([...world.records.values()].map(({ id, blocks }) => ({ id, blocks })));
  world.kill(world.balancer);
  world.records.clear();
  world.startBalancer();
  await world.run(4000);
  expect([...world.records.values()]).toEqual(
    expect.arrayContaining(before.map((kept) => expect.objectContaining(kept))),
  );
  expect(total(world)).toBe(100);
});

test('forged beacons and replayed ones move nothing', async () => {
  const world = new World(1);
  const frames = record(world);
  for (let count = 0; count < 2; count++) world.addWorker();
  await world.run(2000);
  await logIn(world, 50);
  world.balancer!.coordinator.requestedMoves.set(1, world.workers[1]!.name);
  await world.run(1000);
  const owners = () =>
    [...world.records.keys()].map((id) =>
      world.owners(id).map(({ worker, ownedGroup }) => [worker.name, ownedGroup.group.epoch]),
    );
  const before = owners();

  const forged = [...world.records.keys()].map((group) =>
    encodeBeacon(
      Buffer.alloc(32, 'guess'),
      { group, epoch: 1000, sentAt: Math.floor(world.clock.now), portMac: 9 },
      { source: 9, destination: BROADCAST, vlans: [] },
    ),
  );
  for (const frame of [...frames, ...forged]) for (const worker of world.workers) worker.hear(frame);
  await world.run(2000);
  expect([owners(), total(world)]).toEqual([before, 50]);
});

test('replayed beacons do not keep a dead owner alive', async () => {
  const world = await gateway(2, 50);
  const frames = record(world);
  await world.run(1000);
  const [dead, survivor] = world.workers as [SimulatedWorker, SimulatedWorker];
  const recording = frames.splice(0);
  world.kill(dead);
  world.clock.every(50, () => recording.forEach((frame) => survivor.hear(frame)));
  await world.run(1000);
  expect(world.sessionsOn(survivor)).toBe(50);
});

test('a worker that wakes after its groups were taken sends nothing from their MACs', async () => {
  // So many that no group is empty: an empty one may be deleted, and then nobody has a higher epoch to tell of.
  const world = await gateway(2, 200);
  const [sleeper] = world.workers as [SimulatedWorker];
  const macs = [...sleeper.groups.ownership.ownedGroups.values()].map(({ group }) => group.mac);
  sleeper.state = 'frozen';
  await world.run(10_000);
  const sources: number[] = [];
  const transmit = world.transmit.bind(world);
  world.transmit = (from, bytes) => {
    if (from === sleeper.node) sources.push(Buffer.from(bytes).readUIntBE(6, 6));
    transmit(from, bytes);
  };
  world.kill(world.balancer);
  sleeper.thaw();
  await world.run(2000);
  expect(sleeper.groups.ownership.ownedGroups.size).toBe(0);
  expect(sources.filter((source) => macs.includes(source))).toEqual([]);
});

test('a subscriber hears that it is up only once the standby has its session', async () => {
  const world = await gateway(2, 20);
  const [victim] = world.workers as [SimulatedWorker];
  for (let count = 0; count < 100; count++) world.login();
  const online = () => world.workers.reduce((sum, { subscribers }) => sum + subscribers.population().online, 0);
  while (online() < 70) await world.run(0.1);
  expect(world.subscribers.size).toBeLessThan(online());
  world.kill(victim);
  await world.run(3000);
  world.town.sendPackets(() => true);
  await world.run(1000);
  expect([world.subscribers.size > 20, world.town.drops]).toEqual([true, []]);
});

test("the IDs of a drained worker's groups are not used again after a restart of the balancer", async () => {
  const world = await gateway(2, 0);
  const used = Math.max(...world.records.keys());
  const youngest = world.owners(used)[0]!.worker;
  drain(world, youngest, 60_000, 'Migrate');
  await world.run(5000);
  expect(stateOf(world, youngest)).toBe('PENDING_REMOVAL');
  world.kill(youngest);
  world.kill(world.balancer);
  world.startBalancer();
  const { groups } = world.addWorker();
  await world.run(5000);
  expect(Math.min(...groups.ownership.ownedGroups.keys())).toBe(used + 1);
});

test('a standby that is cut off does not bring a deleted group back', async () => {
  const world = await gateway(3, 0);
  const [owner, cutOff] = world.workers.filter(({ node }) => node !== world.balancer!.node) as [
    SimulatedWorker,
    SimulatedWorker,
  ];
  const guarded = [...owner.groups.ownership.ownedGroups.values()].filter(
    ({ standby }) => standby?.peer.name === cutOff.name,
  );
  world.cut.add(cutOff.node);
  drain(world, owner, 0, 'Migrate');
  await world.run(3000);
  expect(guarded.filter(({ group }) => !world.records.has(group.id)).length).toBeGreaterThan(0);
  expect(world.events.filter(({ kind }) => kind === 'failover')).toEqual([]);
});

test('a group whose handover is lost in a cut stays with its standby, which the former owner does not turn away', async () => {
  const world = await gateway(4, 60);
  const source = world.workers.find(({ node }) => node !== world.balancer!.node)!;
  const ownedGroups = [...source.groups.ownership.ownedGroups.values()];
  let lost: Grant | undefined;
  const observe = world.observe.bind(world);
  world.observe = (worker, event) => {
    const grant = ownedGroups.find(({ group }) => group.id === event.group)?.transition?.grant;
    if (event.kind === 'handover' && grant?.standby && grant.target!.node !== source.node.name && !lost) {
      lost = grant;
      world.cut.add(source.node);
    }
    observe(worker, event);
  };
  drain(world, source, 0, 'Migrate');
  await world.run(2000);
  const [{ worker: heir, ownedGroup }] = world.owners(lost!.id) as [Owner];
  const failovers = world.events.filter(({ kind, group }) => kind === 'failover' && group === lost!.id);
  expect([heir.name, failovers.map(({ epoch }) => epoch)]).toEqual([lost!.standby!.name, [lost!.fromEpoch + 1]]);
  const claims = [{ id: lost!.id, epoch: ownedGroup.group.epoch }];
  const message = { from: heir.peer, sequence: 1, updates: [], claims, residues: [] };
  expect(source.groups.ownership.receive(message).claims).toEqual([]);
});

test('a worker that wakes from a long freeze takes no login before the balancer can say which groups are gone', async () => {
  const world = await gateway(1, 5);
  const [worker] = world.workers as [SimulatedWorker];
  const group = worker.groups.offer()!;
  worker.state = 'frozen';
  await world.run(4000);
  worker.thaw();
  await world.run(1000);
  expect([worker.groups.inDoubt(), worker.groups.offer(), worker.groups.admits(group)]).toEqual([
    false,
    undefined,
    false,
  ]);
  await world.run(1500);
  await logIn(world, 1);
  expect(total(world)).toBe(6);
});
