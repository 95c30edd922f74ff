import { register } from 'prom-client';
import { expect, test } from 'vitest';
import { VirtualPool } from './testing/virtual-pool.ts';

/** A pool whose scheduler takes the emptiest node that it may, dead or not. A drain by the spec would end sessions. */
async function cluster(replicas: number, nodes: string[]) {
  const world = new VirtualPool({ replicas, drain: { timeout: '0s', onTimeout: 'Terminate' } });
  const [dead, portless] = [new Set<string>(), new Set<string>()];
  const countOn = (node: string) => world.workers.filter((worker) => worker.node === node).length;
  world.nodes = nodes;
  world.onCreate = (worker, avoid) => {
    const [node] = world.nodes.filter((one) => !avoid.includes(one)).toSorted((a, b) => countOn(a) - countOn(b));
    worker.node = node;
    if (!node || dead.has(node)) worker.startedAt = undefined;
    else if (portless.has(node)) Object.assign(worker, { problem: 'no such interface', groups: 0 });
  };
  await world.run(60);
  for (const worker of world.workers) worker.sessions = 100;
  const serving = () =>
    world.active
      .map(({ node }) => node)
      .toSorted((a, b) => a!.localeCompare(b!))
      .join(' ');
  const cutPower = (node: string) => {
    dead.add(node);
    for (const worker of world.workers) if (worker.node === node) Object.assign(worker, { silent: true, sessions: 0 });
  };
  return { world, dead, portless, serving, cutPower };
}

test("a dead node's worker has a stand-in on another within seconds, and the node gets one back on its return", async () => {
  const { world, dead, serving, cutPower } = await cluster(2, ['a', 'b']);
  cutPower('b');
  await world.run(16);
  expect([serving(), world.picture]).toEqual(['a a', 'w0 w1 w2']);
  await world.run(34);
  world.nodes = ['a'];
  await world.run(600);
  expect(world.picture).toBe('w0 w2');

  dead.clear();
  world.nodes = ['a', 'b'];
  await world.run(30);
  expect([serving(), world.workers.length, world.lostSessions]).toEqual(['a b', 2, 0]);
});

test('a worker that was only cut off stays, and its stand-in costs no session', async () => {
  const { world, serving } = await cluster(2, ['a', 'b']);
  world.worker('w1').silent = true;
  await world.run(30);
  world.worker('w2').sessions = 5;
  world.worker('w1').silent = false;
  await world.run(30);
  expect([serving(), world.picture, world.lostSessions]).toEqual(['a b', 'w0 w1', 0]);
});

test('a pod that its node never takes up is made again on another', async () => {
  const { world, dead, serving } = await cluster(2, ['a', 'b', 'c']);
  dead.add('c');
  world.change({ replicas: 3 });
  await world.run(15);
  world.worker('w2').unanswered = true;
  await world.run(5);
  expect(serving()).toBe('a a b');
});

test('six workers on one node are spread evenly over three, one at a time, and then left alone', async () => {
  const { world, serving } = await cluster(6, ['a']);
  world.nodes = ['a', 'b', 'c'];
  world.afterPass = () => expect([6, 7]).toContain(world.active.length);
  await world.run(3600);
  expect([serving(), world.lostSessions, world.reasons('WorkerCreated').length]).toEqual(['a a b b c c', 0, 10]);
});

test('a node on which no worker can serve is tried once an hour, and costs no working one', async () => {
  const { world, portless } = await cluster(2, ['a']);
  portless.add('b');
  world.nodes = ['a', 'b'];
  await world.run(3600);
  expect([world.picture, world.reasons('WorkerCreated').length]).toEqual(['w0 w1', 3]);
});

test('a scale-down after a respreading still follows the drain settings', async () => {
  const { world } = await cluster(2, ['a']);
  world.nodes = ['a', 'b'];
  await world.run(60);
  world.change({ replicas: 1, drain: { timeout: '1h', onTimeout: 'Wait' } });
  for (const worker of world.workers) worker.sessions = 100;
  await world.run(60);
  expect(world.workers.flatMap(({ drain }) => drain ?? [])).toMatchObject([{ reason: 'scale', onTimeout: 'Wait' }]);
});

test('while the balancer is away, figures are unknown and not zero', async () => {
  const { world } = await cluster(2, ['a', 'b']);
  const series = async () => (await register.metrics()).match(/^bng_pool_serving_workers\{pool="isp"\} (.*)/m)?.[1];
  expect([world.outcome.known, await series()]).toEqual([true, '2']);
  world.reachable = false;
  await world.run(10);
  expect([world.outcome.known, await series()]).toEqual([false, undefined]);
});
