// A simulated gateway at rest, for a test to disturb.
import { World } from './world.ts';

export async function gateway(workers: number, subscribers: number, cidr?: string) {
  const world = new World(1, cidr);
  for (let count = 0; count < workers; count++) world.addWorker();
  await world.run(2000);
  await logIn(world, subscribers);
  return world;
}

export async function logIn(world: World, count: number) {
  for (let done = 0; done < count; done++) {
    world.login();
    await world.run(2);
  }
  await world.run(4000);
}

export const loads = (world: World) => world.workers.map((worker) => world.sessionsOn(worker));
export const total = (world: World) => loads(world).reduce((sum, load) => sum + load, 0);
