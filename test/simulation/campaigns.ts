// Long runs of random faults. The world checks its invariants after every step; these add what must hold at rest.
import { contains, parsePrefix } from '../../protocols/ip/prefix.ts';
import { DIRE, OPERATIONS, SURVIVABLE, strike } from './faults.ts';
import { total } from './scenario.ts';
import { World } from './world.ts';

async function busyWorld(seed: number, cidr: string) {
  const world = new World(seed, cidr);
  for (let count = 0; count < 4; count++) world.addWorker();
  await world.run(2000);
  for (let count = 0; count < 150; count++) world.login();
  await world.run(4000);
  world.clock.every(150, () => {
    if (!world.town.traffic) return;
    const subscriber = world.clock.pick([...world.subscribers.values()]);
    if (!subscriber || world.clock.random() > world.subscribers.size / 300) world.login();
    else world.town.hangUp(subscriber, world.clock.random() < 0.2 ? 'silent' : 'immediate');
  });
  return world;
}

/** Every router sends a packet, so one whose session is gone finds out. */
async function poke(world: World) {
  world.town.sendPackets(() => true);
  await world.run(1500);
}

/** A failover may cost a busy router the count of its last moments, and the others nothing. */
function checkCounters(world: World) {
  for (const { router, habit, group, sessionId } of world.subscribers.values()) {
    const { bytesIn } = world.owners(group)[0]!.ownedGroup.group.forwarding.counters(sessionId);
    const right = habit === 'busy' ? bytesIn <= router.bytesIn : bytesIn === router.bytesIn;
    if (!right) world.fail(`user${router.n}, ${habit}, sent ${router.bytesIn} bytes, and ${bytesIn} were counted`);
  }
}

async function hangUpAll(world: World) {
  for (const subscriber of world.subscribers.values()) world.hangUp(subscriber);
  await world.run(50_000);
  if (total(world) > 0) world.fail(`${total(world)} sessions outlive their routers`);
}

function checkAtRest(world: World) {
  for (const worker of world.workers) {
    for (const id of worker.groups.ownership.ownedGroups.keys())
      if (!world.records.has(id)) world.fail(`${id} has no record`);
  }
  for (const [id, record] of world.records) {
    const owners = world.owners(id);
    if (owners.length !== 1) world.fail(`group ${id} has ${owners.length} owners`);
    const { worker, ownedGroup } = owners[0]!;
    const standby = world.workers.find(({ name }) => name === ownedGroup.standby?.peer.name);
    const copy = standby?.groups.ownership.replicas.get(id);
    if (!copy?.standby || copy.epoch !== ownedGroup.group.epoch) world.fail(`group ${id} has no standby`);
    // A session whose router lost power may be ending just now.
    const ending = world.clock.now - (world.endedAt.get(id) ?? 0) < 100;
    if (!ending && copy.size !== worker.sessionsOf(id).length) world.fail(`the standby of ${id} is out of step`);
    if (record.owner !== worker.name) world.fail(`the record of ${id} names the wrong owner`);
    const blocks = record.blocks.map(({ cidr }) => parsePrefix(cidr));
    for (const { ipv4 } of worker.sessionsOf(id)) {
      if (ipv4 && !blocks.some((block) => contains(block, parsePrefix(ipv4))))
        world.fail(`${ipv4} is not leased to ${id}`);
    }
  }
  for (let hash = 0; hash < 4096; hash += 37) {
    if (world.answering(hash).length !== 1) world.fail(`${world.answering(hash).length} workers answer bucket ${hash}`);
  }
  for (const { router, group, sessionId, address } of world.subscribers.values()) {
    // Nobody answers for the MAC of a group that has been deleted.
    if (world.overlapping && !world.records.has(group)) continue;
    const session = world.owners(group)[0]?.worker.subscribers.core.served.find(group, sessionId)?.session;
    if (session?.ipv4 !== address) world.fail(`user${router.n} was not told that its session is gone`);
  }
}

export async function oneFaultAtATime(seed: number, cidr: string) {
  const world = await busyWorld(seed, cidr);
  for (let round = 0; round < 6; round++) {
    world.town.traffic = true;
    if (world.clock.random() < 0.7) strike(world, OPERATIONS);
    await world.run(world.clock.between(0, 120));
    strike(world, SURVIVABLE);
    await world.run(14_000);
    world.town.traffic = false;
    await world.run(22_000);
    await poke(world);
    if (world.town.drops.length > 0) world.fail(`sessions were lost: ${world.town.drops.join('; ')}`);
    checkAtRest(world);
    checkCounters(world);
  }
  await hangUpAll(world);
  if (world.radius.unstopped.length > 0) world.fail(`no Stop came for ${world.radius.unstopped.join(', ')}`);
  return world;
}

export async function heapedFaults(seed: number, cidr: string) {
  const world = await busyWorld(seed, cidr);
  world.overlapping = true;
  for (let count = 0; count < 30; count++) {
    strike(world, { ...SURVIVABLE, ...OPERATIONS, ...DIRE });
    await world.run(world.clock.random() < 0.5 ? world.clock.between(0, 100) : world.clock.between(0, 3000));
  }
  await world.run(13_000);
  world.town.traffic = false;
  await world.run(40_000);
  await poke(world);
  checkAtRest(world);
  return world;
}
