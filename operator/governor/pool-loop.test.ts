import { register } from 'prom-client';
import { describe, expect, test } from 'vitest';
import { VirtualPool } from './testing/virtual-pool.ts';

async function withSessions(sessions: number[], spec: object = {}) {
  const world = new VirtualPool({ replicas: sessions.length, ...spec });
  await world.until(100);
  world.workers.forEach((worker, index) => (worker.sessions = sessions[index]!));
  return world;
}

const byHand = { reason: 'manual', deadline: Infinity, onTimeout: 'Wait' };

describe('replicas', () => {
  test('is ready only once every wanted worker serves', async () => {
    const world = new VirtualPool({ replicas: 3 });
    await world.until(0);
    expect(world.outcome.ready).toMatchObject({ status: false, reason: 'WorkersStarting' });
    await world.until(2);
    expect(world.outcome.ready.status).toBe(true);
    expect(world.picture).toBe('w0 w1 w2');
  });

  test('reports counts, the mean and the imbalance, also as metrics', async () => {
    const world = await withSessions([100, 60, 80]);
    await world.run(5);
    expect(world.outcome.progress).toMatchObject({
      replicas: 3,
      readyReplicas: 3,
      sessions: 240,
      governor: { activeWorkers: 3, cpu: 50, meanSessions: 80, imbalancePercent: 25 },
    });
    expect(await register.metrics()).toContain('bng_governor_imbalance_ratio{pool="isp"} 0.25');
  });

  test('drains the emptiest, and deletes it only once it is empty', async () => {
    const world = await withSessions([30, 10, 20], { drain: { onTimeout: 'Wait' } });
    world.change({ replicas: 2 });
    await world.run(3600);
    expect(world.picture).toBe('w0 w1:DRAINING w2');
    world.worker('w1').sessions = 0;
    await world.run(1);
    expect(world.picture).toBe('w0 w2');
  });

  test.each([
    { nodes: 'a b a', replicas: 2, left: 'w0 w1' },
    { nodes: 'a b a b', replicas: 2, left: 'w0 w3' },
    { nodes: 'a b c', replicas: 2, left: 'w0 w2' },
    { nodes: 'a b a', replicas: 1, left: 'w0' },
  ])('keeps a second node for the standbys: $replicas of $nodes', async ({ nodes, replicas, left }) => {
    const places = nodes.split(' ');
    const world = await withSessions([30, 10, 20, 15].slice(0, places.length));
    world.workers.forEach((worker, index) => (worker.node = places[index]));
    world.change({ replicas });
    await world.run(60);
    expect(world.picture).toBe(left);
  });

  test('takes a draining worker back before it makes a new one', async () => {
    const world = await withSessions([30, 10, 20]);
    world.change({ replicas: 1 });
    await world.run(5);
    world.change({ replicas: 2 });
    await world.run(1);
    expect(world.picture).toBe('w0 w1:DRAINING w2');
  });

  test('drops a worker that never got a node before one that serves', async () => {
    const world = await withSessions([0]);
    world.onCreate = (worker) => (worker.startedAt = undefined);
    world.change({ replicas: 2 });
    await world.run(3600);
    expect(world.picture).toBe('w0 w1');
    world.change({ replicas: 1 });
    await world.run(1);
    expect(world.picture).toBe('w0');
  });

  test('zero ends the sessions, since they have nowhere to move', async () => {
    const world = await withSessions([30, 10]);
    world.change({ replicas: 1 });
    await world.run(10);
    world.change({ replicas: 0 });
    await world.run(29);
    expect(world.lostSessions).toBe(0);
    await world.run(2);
    expect([world.picture, world.lostSessions]).toEqual(['', 40]);
  });

  test("names a worker's problem", async () => {
    const world = new VirtualPool({});
    world.onCreate = (worker) => (worker.problem = 'there is no interface access0');
    await world.until(600);
    expect(world.outcome.ready).toEqual({
      status: false,
      reason: 'WorkerProblem',
      message: 'w0 on node1: there is no interface access0',
    });
  });
});

describe('a drain by hand', () => {
  test('is replaced at once, never taken back, and deleted when empty', async () => {
    const world = await withSessions([30, 10]);
    world.worker('w0').drain = byHand;
    world.change({ replicas: 3 });
    await world.run(600);
    expect(world.picture).toBe('w0:DRAINING w1 w2 w3');
    world.worker('w0').sessions = 0;
    await world.run(1);
    expect(world.picture).toBe('w1 w2 w3');
  });

  test('once undone, costs the replacement its place', async () => {
    const world = await withSessions([30, 10]);
    world.worker('w0').drain = byHand;
    await world.run(5);
    delete world.worker('w0').drain;
    await world.run(5);
    expect(world.picture).toBe('w0 w1');
  });
});

describe('failures', () => {
  test('a dead worker is replaced at once', async () => {
    const world = await withSessions([0, 0]);
    world.worker('w0').dead = true;
    await world.run(5);
    expect(world.picture).toBe('w1 w2');
    expect(world.reasons('WorkerLost')).toMatchObject([{ type: 'Warning', message: 'removed w0: it died' }]);
  });

  test('a worker deleted from outside is replaced while it still has sessions', async () => {
    const world = await withSessions([40]);
    world.worker('w0').stopping = true;
    await world.run(5);
    expect(world.picture).toBe('w0 w1');
    await world.run(5);
    expect([world.picture, world.worker('w1').sessions]).toEqual(['w1', 40]);
  });

  test.each([
    ['WorkersCrashing', (worker: any) => (worker.dead = true)],
    [
      'CannotCreateWorkers',
      () => {
        throw new Error('quota exceeded');
      },
    ],
  ])('%s backs off to once a minute, and recovers', async (reason, fail) => {
    const world = new VirtualPool({});
    const attempts: number[] = [];
    world.onCreate = (worker) => (attempts.push(world.now), fail(worker));
    await world.until(600);
    const gaps = attempts.slice(1).map((at, index) => Math.floor((at - attempts[index]!) / 1000));
    expect(gaps.slice(0, 10)).toEqual([0, 1, 2, 4, 8, 16, 32, 60, 60, 60]);
    expect(world.outcome.ready.reason).toBe(reason);
    world.onCreate = () => {};
    await world.run(65);
    expect(world.outcome.ready.status).toBe(true);
  });

  test.each([
    ['whose groups were taken over', 0, 20],
    ['that may still be serving', 8, 60],
  ])('a silent worker %s is killed after its limit', async (_, groups, limit) => {
    const world = await withSessions([0, 0]);
    Object.assign(world.worker('w0'), { silent: true, groups });
    await world.run(limit);
    expect(world.picture).toBe('w0 w1');
    await world.run(6);
    expect(world.picture).toBe('w1 w2');
  });

  test('a slow start does not count as silence once the worker has joined', async () => {
    const world = await withSessions([0]);
    world.onCreate = (worker) => Object.assign(worker, { startMs: 30_000, silent: true, groups: 0 });
    world.change({ replicas: 2 });
    await world.run(45);
    expect(world.picture).toBe('w0 w1');
    await world.run(10);
    expect(world.picture).toBe('w0 w2');
  });

  test('two silent workers that may be serving get a quarter of an hour, as one may be the standby of the other', async () => {
    const world = await withSessions([10, 10, 10]);
    for (const name of ['w0', 'w1']) Object.assign(world.worker(name), { silent: true, groups: 8 });
    await world.run(890);
    expect(world.picture).toBe('w0 w1 w2');
    await world.run(30);
    expect(world.picture).toBe('w2 w3 w4');
  });

  test('the only worker, frozen, is killed once a new one has joined', async () => {
    const world = await withSessions([0]);
    world.worker('w0').silent = true;
    await world.run(70);
    expect(world.picture).toBe('w1');
  });

  test('when no worker reaches the balancer, none is killed', async () => {
    const world = await withSessions([30, 10]);
    world.onCreate = (worker) => (worker.silent = true);
    for (const worker of world.workers) worker.silent = true;
    await world.run(3600);
    expect(world.picture).toBe('w0 w1 w2');
    for (const worker of world.workers) worker.silent = false;
    await world.run(5);
    expect([world.picture, world.lostSessions]).toEqual(['w0 w1', 0]);
  });

  test('without the balancer, workers are made and replaced but none is drained or killed', async () => {
    const world = await withSessions([30, 0]);
    world.reachable = false;
    world.worker('w1').dead = true;
    await world.run(5);
    world.change({ replicas: 1 });
    await world.run(3600);
    expect(world.picture).toBe('w0 w2');
    expect(world.outcome.ready.reason).toBe('BalancerUnreachable');
    world.reachable = true;
    await world.run(5);
    expect(world.picture).toBe('w0');
  });
});

describe('a rollout', () => {
  test.each([
    [[40], false],
    [[30, 10, 20], false],
    [[30, 10, 20], true],
  ])('of %j adds before it removes, one at a time (restarting after every pass: %s)', async (sessions, restarts) => {
    const world = await withSessions(sessions, { drain: { onTimeout: 'Terminate' } });
    world.afterPass = () => {
      expect(world.active.length).toBeGreaterThanOrEqual(sessions.length);
      expect(world.workers.length).toBeLessThanOrEqual(sessions.length + 1);
    };
    world.template = 2;
    for (let step = 0; step < 60; step++) {
      await world.run(0.5);
      if (restarts) world.restart();
    }
    expect(world.workers.map(({ template }) => template)).toEqual(sessions.map(() => 2));
    expect(world.reasons('WorkerCreated')).toHaveLength(2 * sessions.length);
    expect(world.lostSessions).toBe(0);
  });

  test('stops at a template that does not work, and goes on once it is mended', async () => {
    const world = await withSessions([30, 10]);
    world.template = 2;
    world.onCreate = (worker) => (worker.startedAt = undefined);
    await world.run(3600);
    expect(world.picture).toBe('w0 w1 w2');
    world.template = 3;
    world.onCreate = () => {};
    await world.run(30);
    expect(world.workers.map(({ template }) => template)).toEqual([3, 3]);
    expect(world.lostSessions).toBe(0);
  });
});

describe('the spread over nodes', () => {
  const gauge = async () => (await register.metrics()).match(/^bng_pool_on_one_node\{pool="isp"\} (.*)/m)?.[1];

  test('is faulted once a second node is eligible', async () => {
    const world = await withSessions([30, 10]);
    expect([world.outcome.spread?.status, await gauge()]).toEqual([true, '0']);
    world.nodes = ['node1', 'node2'];
    await world.run(600);
    expect(world.outcome.spread).toEqual({
      status: false,
      reason: 'AllOnOneNode',
      message: expect.stringMatching(/all 2 workers are on node1/),
    });
    expect([world.outcome.ready.status, world.picture, await gauge()]).toEqual([true, 'w0 w1', '1']);
  });

  test('stays faulted while the balancer is away, and is mended by a drain', async () => {
    const world = await withSessions([30, 10]);
    world.nodes = ['node1', 'node2'];
    await world.run(5);
    world.reachable = false;
    await world.run(10);
    expect([world.outcome.spread?.reason, await gauge()]).toEqual(['AllOnOneNode', '1']);
    world.reachable = true;
    world.onCreate = (worker) => (worker.node = 'node2');
    world.worker('w0').drain = { reason: 'manual', deadline: 0, onTimeout: 'Migrate' };
    await world.run(10);
    expect([world.outcome.spread?.reason, await gauge()]).toEqual(['SeveralNodes', '0']);
  });

  test.each([
    [['node1', 'node1'], 1, 'NothingToSpread'],
    [['node1', 'node2', 'node2', 'node1'], 2, 'SeveralNodes'],
    [['node1', 'node2', 'node1', 'node2'], 2, 'SeveralNodes'],
  ])('is never faulted in a start and a rollout that use %j for %i', async (nodes, replicas, last) => {
    const world = new VirtualPool({ replicas });
    const reasons: unknown[] = [];
    const unused = [...nodes];
    world.nodes = ['node1', 'node2'];
    world.onCreate = (worker) => Object.assign(worker, { node: unused.shift(), sessions: 10 });
    world.afterPass = () => reasons.push(world.outcome.spread?.reason);
    await world.until(30);
    world.template = 2;
    await world.run(60);
    expect([unused, reasons.at(-1)]).toEqual([[], last]);
    expect(reasons).not.toContain('AllOnOneNode');
  });
});
