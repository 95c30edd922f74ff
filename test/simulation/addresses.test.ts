import { expect, test } from 'vitest';
import { gateway, logIn } from './scenario.ts';
import type { World } from './world.ts';

const lastResorts = (world: World) =>
  [...world.subscribers.values()].map(({ address }) => address).filter((address) => /\.(0|255)$/.test(address));

test('the first logins to a large pool get no address that ends in .0, with which each block starts', async () => {
  const world = await gateway(2, 24, '192.168.0.0/18');
  expect([world.subscribers.size, lastResorts(world)]).toEqual([24, []]);
});

test.each([
  ['192.168.0.0/24', 254, ['192.168.0.0', '192.168.0.255']],
  ['192.168.0.224/27', 31, ['192.168.0.255']],
])('%s gives .0 and .255 only after its %i other addresses, wherever those were', async (cidr, others, last) => {
  const world = await gateway(3, others, cidr);
  expect([world.subscribers.size, lastResorts(world)]).toEqual([others, []]);
  await logIn(world, last.length);
  expect([world.refused, lastResorts(world).toSorted()]).toEqual([0, last]);
  await logIn(world, 1);
  expect(world.refused).toBe(1);
});
