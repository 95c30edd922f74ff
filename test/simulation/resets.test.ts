// An edit makes every node attach XDP anew, and a NIC answers that by dropping its link for a few seconds.
import { describe, expect, test } from 'vitest';
import { NO_UPLINK } from './faults.ts';
import type { Node } from './node.ts';
import { gateway, loads, total } from './scenario.ts';
import type { World } from './world.ts';

const toggle = (set: Set<Node>, node: Node, member: boolean) => (member ? set.add(node) : set.delete(node));

function setAccess(world: World, node: Node, down: boolean) {
  node.serving = !down;
  toggle(world.deaf, node, down);
}

function setUplink(_: World, node: Node, down: boolean) {
  node.wayOut = down ? [NO_UPLINK] : [];
}

/** The nodes reach each other by their uplinks. */
function setAll(world: World, node: Node, down: boolean) {
  setAccess(world, node, down);
  setUplink(world, node, down);
  toggle(world.cut, node, down);
}

const changes = (world: World) => world.events.filter(({ kind }) => kind === 'takeover' || kind === 'failover');

async function restingGateway(nodes: number) {
  const world = await gateway(nodes, 300);
  await world.run(30_000);
  world.events.length = 0;
  return world;
}

describe.each([
  ['the access port', setAccess],
  ['the uplink', setUplink],
  ['every port', setAll],
])('a reset of %s', (_, set) => {
  test.each([2, 3])('on %i nodes, which come back seconds apart, moves nothing', async (nodes) => {
    const world = await restingGateway(nodes);
    world.nodes.slice(0, nodes).forEach((node, index) => {
      set(world, node, true);
      world.clock.after(2000 + (2500 * index) / (nodes - 1), () => set(world, node, false));
    });
    await world.run(30_000);
    expect([changes(world), total(world)]).toEqual([[], 300]);
  });

  test('from which one node does not come back, empties that node', async () => {
    const world = await restingGateway(2);
    for (const node of world.nodes) set(world, node, true);
    await world.run(1500);
    set(world, world.nodes[0]!, false);
    await world.run(5000);
    expect(loads(world)[0]).toBe(300);
  });
});
