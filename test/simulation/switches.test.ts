// Beacons on a switch that learns for each VLAN apart and ages its entries.
import { describe, expect, test } from 'vitest';
import { HELLO, encodeBeacon } from '../../dataplane/groups/ownership/beacon.ts';
import { BROADCAST } from '../../protocols/ip/ethernet.ts';
import { LearningSwitch } from './learning-switch.ts';
import { logIn, total } from './scenario.ts';
import { World } from './world.ts';

const DOT1Q = 0x8100_0000;
const VLAN_PLANS = {
  'no VLAN': () => 0,
  'four VLANs': (router: number) => 10 + (router % 4),
  'a VLAN for each subscriber': (router: number) => 10 + router,
};

async function gatewayOnSwitch(workers: number, vlanOf: (router: number) => number, blocking = false) {
  const world = new World(1);
  world.town.vlanOf = vlanOf;
  const access = new LearningSwitch(world);
  access.blocksUnknownUnicast = blocking;
  for (let count = 0; count < workers; count++) world.addWorker();
  await world.run(2000);
  await logIn(world, 100);
  await world.run(20_000);
  return { world, access };
}

const groupsOf = (world: World) => world.workers.flatMap(({ groups }) => [...groups.ownership.ownedGroups.values()]);
const failovers = (world: World) => world.events.filter(({ kind }) => kind === 'failover');

describe.each(Object.entries(VLAN_PLANS))('with %s', (_, vlanOf) => {
  test.each([2, 5])('a subscriber of %i workers gets one beacon a minute from each group', async (workers) => {
    const { world, access } = await gatewayOnSwitch(workers, vlanOf);
    access.atSubscribers.clear();
    await world.run(59_000);
    expect(Math.max(...access.atSubscribers.values())).toBeLessThanOrEqual(groupsOf(world).length);
  });

  test('a switch that is flushed floods them for a moment only', async () => {
    const { world, access } = await gatewayOnSwitch(2, vlanOf);
    access.flush();
    await world.run(300);
    access.atSubscribers.clear();
    await world.run(5000);
    expect([...access.atSubscribers]).toEqual([]);
  });

  describe.each([2, 3])('and %i nodes, on a switch that blocks unknown unicast,', (nodes) => {
    test('beacons hold the groups through a cut between the workers, and a flush', async () => {
      const { world, access } = await gatewayOnSwitch(nodes, vlanOf, true);
      expect(world.workers.map(({ groups }) => groups.path.state().unproven)).not.toContain(true);
      world.cut.add(world.nodes[1]!);
      for (let flush = 0; flush < 10; flush++) {
        await world.run(1510);
        access.flush();
      }
      await world.run(2000);
      expect([failovers(world), total(world)]).toEqual([[], 100]);
    });

    test("the switch soon knows every idle subscriber's group again", async () => {
      const { world, access } = await gatewayOnSwitch(nodes, vlanOf, true);
      access.flush();
      await world.run(2000);
      for (const { group, router } of world.subscribers.values()) {
        const [{ worker, ownedGroup }] = world.owners(group) as [ReturnType<World['owners']>[0]];
        expect(access.portOf(vlanOf(router.n), ownedGroup.group.mac)?.name).toBe(worker.node.name);
      }
    });
  });
});

test('a recorded hello does not draw the beacons to another VLAN', async () => {
  const { world } = await gatewayOnSwitch(2, () => 10);
  const { portMac } = world.nodes[1]!;
  const hello = { group: HELLO, epoch: 0, sentAt: Math.floor(world.clock.now) - 5000, portMac };
  const envelope = { source: portMac, destination: BROADCAST, vlans: [DOT1Q + 666] };
  const { groups } = world.workers[0]!;
  groups.hear(encodeBeacon(world.config.server!.key, hello, envelope));
  expect(groups.path.hellos.vlansTo(portMac)).toEqual([DOT1Q + 10]);
});
