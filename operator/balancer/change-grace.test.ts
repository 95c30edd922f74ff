import { expect, test } from 'vitest';
import { ChangeGrace } from './change-grace.ts';

const GRACE_MS = 600_000;

/** Workers of these sizes, in one pool unless a pool is named. */
function fleet(...sizes: (number | [number, string])[]) {
  const workers = sizes.map((size): any => {
    const [sessions, pool] = Array.isArray(size) ? size : [size, 'isp'];
    return {
      away: false,
      hello: { pool },
      report: { owned: [{ sessions }] },
      connected() {
        return !this.away;
      },
    };
  });
  const world = {
    workers,
    now: 1e12,
    moving: false,
    grace: new ChangeGrace(),
    edit: () => world.grace.configure(GRACE_MS, world.now),
    /** Each worker reports so many, or undefined while it is still looking. Returns who is told to end them. */
    report(...counts: (number | undefined)[]) {
      const { grace } = world;
      for (const [at, count] of counts.entries()) {
        const since = workers[at].report.spared?.since ?? 0;
        const revision = count === undefined ? 1 : grace.revision;
        workers[at].report.spared = {
          revision,
          sessions: { line_not_served: count ?? 0 },
          outerVlans: [8, 7],
          since,
          formerNat: [],
        };
      }
      grace.update(workers, world.moving, world.now);
      const orders = workers.map((worker) => grace.orderFor(worker));
      for (const [at, { since }] of orders.entries()) workers[at].report.spared.since = since;
      return orders.map(({ endRevision }) => endRevision === grace.revision);
    },
  };
  world.edit();
  return world;
}

test.each([
  { sizes: [20, 20], counts: [10, 10], spared: 0 },
  { sizes: [20, 20], counts: [11, 10], spared: 21 },
  { sizes: [500, 500], counts: [50, 50], spared: 0 },
  { sizes: [500, 500], counts: [51, 50], spared: 101 },
])('of $sizes sessions, $counts are many only if over 20 and over a tenth', ({ sizes, counts, spared }) => {
  const { grace, report } = fleet(...sizes);
  expect([report(...counts), grace.sessions]).toEqual([[spared === 0, spared === 0], spared]);
});

test('most of a small pool are many, beside a large pool', () => {
  expect(fleet([10_000, 'city'], [100, 'village']).report(0, 100)).toEqual([false, false]);
});

test('nothing ends until every worker has looked, and one that comes back with many starts the countdown', () => {
  const { workers, grace, report } = fleet(100, 100, 100);
  workers[2].away = true;
  expect(report(5, undefined, undefined)).toEqual([false, false, false]);
  expect(report(5, 0, undefined)).toEqual([true, false, false]);
  workers[2].away = false;
  expect([report(0, 0, 100), grace.sessions]).toEqual([[false, false, false], 100]);
});

test('the countdown runs on through other edits, a dwindling count, an absence and a restart of the balancer', () => {
  const world = fleet(100, 100);
  world.report(100, 0);
  world.now += 28_000;
  expect(world.grace.warnings(world.now)).toEqual([
    {
      reason: 'SessionsSpared',
      since: 1e12,
      message: expect.stringMatching(/ends 100 sessions in 9m32s: 100 whose VLANs.*"7\.1-4094".*bng config confirm/),
    },
  ]);
  world.edit();
  expect(world.report(5, 0)).toEqual([false, false]);
  world.workers[0].away = true;
  world.now += 60_000;
  world.report();
  world.workers[0].away = false;
  world.grace = new ChangeGrace();
  world.edit();
  world.report(undefined, undefined);
  world.now = 1e12 + GRACE_MS - 1;
  expect(world.report(5, 0)).toEqual([false, false]);
  world.now++;
  expect(world.report(5, 0)).toEqual([true, true]);
});

test('a confirmation ends the sessions, and does not cover the next edit', () => {
  const { grace, report, edit } = fleet(100, 100);
  report(50, 50);
  expect([grace.confirm(), report(50, 50), grace.warnings(0)]).toEqual([100, [true, true], []]);
  edit();
  expect([grace.confirm(), report(50, 50), grace.sessions]).toEqual([0, [false, false], 100]);
});

test('a second large edit gets the whole grace, and after an undo a small one acts at once', () => {
  const world = fleet(100, 100);
  world.report(30, 0);
  world.now += GRACE_MS - 1000;
  world.edit();
  world.report(100, 100);
  expect(world.grace.msLeft(world.now)).toBe(GRACE_MS);
  world.edit();
  world.report(0, 0);
  expect(world.grace.warnings(world.now)).toEqual([]);
  world.now += 6000;
  world.report(0, 0);
  world.edit();
  expect(world.report(1, 0)).toEqual([true, false]);
});

test('a few are not ended while a group is on its way, which may hold many more', () => {
  const world = fleet(100, 100);
  world.moving = true;
  expect(world.report(10, 0)).toEqual([false, false]);
  world.moving = false;
  expect([world.report(10, 30), world.grace.sessions]).toEqual([[false, false], 40]);
});
