// Random crashes, delays and cuts against the real ownership code of workers and balancer, in virtual time.
// World checks after every step that an epoch has one owner and an address one session, and each write of a lease.
import { describe, expect, test } from 'vitest';
import { propertyOptions } from '../../proto/testing/property.ts';
import { contains, parsePrefix } from '../../protocols/ip/prefix.ts';
import { DIRE, OPERATIONS, SURVIVABLE, strike } from './faults.ts';
import { World } from './world.ts';

const { seed: firstSeed, numRuns } = propertyOptions(4);
const seeds = Array.from({ length: numRuns }, (_, run) => firstSeed + run);

async function busyWorld(seed: number, cidr: string) {
  const world = new World(seed, cidr);
  for (let count = 0; count < 4; count++) world.addWorker();
  await world.run(2000);
  for (let count = 0; count < 150; count++) void world.login();
  await world.run(4000);
  const state = { busy: true };
  world.clock.every(150, () => {
    if (!state.busy) return;
    const subscriber = world.clock.pick([...world.subscribers.values()]);
    if (subscriber && world.clock.random() < world.subscribers.size / 300) world.hangUp(subscriber);
    else void world.login();
  });
  return { world, state };
}

function countTraffic(world: World) {
  for (const subscriber of world.subscribers.values()) {
    const [owner] = world.owners(subscriber.group);
    const { forwarding } = owner!.ownedGroup.group;
    const { bytesIn } = forwarding.counters(subscriber.sessionId);
    if (bytesIn !== subscriber.bytes)
      world.fail(`the counter of ${subscriber.sessionId} went ${subscriber.bytes} -> ${bytesIn}`);
    forwarding.addCounters([subscriber.sessionId, 100, 0, 100, 0]);
    subscriber.bytes += 100;
  }
}

/** Checks a gateway at rest, and returns the subscribers whose sessions it no longer has. */
function checkAtRest(world: World) {
  for (const worker of world.workers) {
    for (const id of worker.groups.ownership.ownedGroups.keys())
      if (!world.records.has(id)) world.fail(`${id} has no record`);
  }
  for (const [id, record] of world.records) {
    const owners = world.owners(id);
    if (owners.length !== 1) world.fail(`group ${id} has ${owners.length} owners`);
    const { worker, ownedGroup, sessions } = owners[0]!;
    const standby = world.workers.find(({ name }) => name === ownedGroup.standby?.peer.name);
    const copy = standby?.groups.ownership.replicas.get(id);
    if (!copy?.standby || copy.epoch !== ownedGroup.group.epoch) world.fail(`group ${id} has no standby`);
    if (copy.size !== sessions.size) world.fail(`the standby of ${id} is out of step`);
    if (record.owner !== worker.name) world.fail(`the record of ${id} names the wrong owner`);
    const blocks = record.blocks.map(({ cidr }) => parsePrefix(cidr));
    for (const [sessionId, address] of sessions.addresses) {
      if (!blocks.some((block) => contains(block, parsePrefix(address))))
        world.fail(`${address} is not leased to ${id}`);
      // A hang-up that its standby never heard of would end by missed echoes.
      if (!world.subscribers.has(sessionId)) sessions.forget(sessionId);
    }
  }
  for (let hash = 0; hash < 4096; hash += 37) {
    if (world.answering(hash).length !== 1) world.fail(`${world.answering(hash).length} workers answer bucket ${hash}`);
  }
  const lost = [...world.subscribers.values()].filter(
    ({ group, sessionId, address }) => world.owners(group)[0]?.sessions.addresses.get(sessionId) !== address,
  );
  for (const { sessionId } of lost) world.subscribers.delete(sessionId);
  return lost;
}

describe.each(seeds)('seed %i', (seed) => {
  const cidr = seed % 2 === 0 ? '100.64.0.0/22' : '100.64.0.0/24';

  test('one fault at a time, also in the middle of a move, loses no established session and no count', async () => {
    const { world, state } = await busyWorld(seed, cidr);
    for (let round = 0; round < 6; round++) {
      countTraffic(world);
      await world.run(1000);
      state.busy = true;
      if (world.clock.random() < 0.7) strike(world, OPERATIONS);
      await world.run(world.clock.between(0, 120));
      strike(world, SURVIVABLE);
      await world.run(14_000);
      state.busy = false;
      await world.run(22_000);
      const established = checkAtRest(world);
      if (established.length > 0) world.fail(`sessions were lost: ${JSON.stringify(established)}`);
    }
    expect(world.subscribers.size).toBeGreaterThan(100);
  });

  test('faults heaped on each other break no invariant, and the gateway comes to rest', async () => {
    const { world, state } = await busyWorld(seed, cidr);
    for (let count = 0; count < 30; count++) {
      strike(world, { ...SURVIVABLE, ...OPERATIONS, ...DIRE });
      await world.run(world.clock.random() < 0.5 ? world.clock.between(0, 100) : world.clock.between(0, 3000));
    }
    await world.run(13_000);
    state.busy = false;
    await world.run(40_000);
    checkAtRest(world);
    const before = world.subscribers.size;
    for (let count = 0; count < 10; count++) void world.login();
    await world.run(4000);
    expect(world.subscribers.size).toBe(before + 10);
  });
});
