import { expect, test } from 'vitest';
import type { FleetView, FleetViewInit, GroupView, WorkerViewInit } from '../../proto/generated/index.ts';
import { codec } from '../../proto/codec/schema.ts';
import { interfacesView } from './interfaces.ts';
import { statsView } from './stats.ts';
import { spreadProblems, statusView } from './status.ts';

const fleets = codec<FleetViewInit, FleetView>('FleetView');
const fleetOf = (fleet: FleetViewInit) => fleets.deserialize(fleets.serialize(fleet));
const worker = (name: string, fields: WorkerViewInit = {}) => ({
  name,
  pool: 'isp',
  connected: true,
  serving: true,
  ...fields,
});
const pools = [{ name: 'isp', wanted: 2, workers: ['a', 'b'] }];

test.each([
  ['has not joined', [], 'b has not joined the balancer'],
  ['is draining', [worker('b', { state: 'DRAINING' })], 'wants 2 workers and has 1 serving'],
  ['has a problem', [worker('b', { serving: false, problems: ['access0 is down'] })], 'b: access0 is down'],
  ['is silent', [worker('b', { serving: false, connected: false, reportAgeSeconds: 7 })], 'b: not heard from for 7s'],
  ['is of another pool', [worker('b', { pool: 'north' })], 'has 1 serving'],
])('status fails while the second worker %s', (_, second, problem) => {
  const view = statusView(fleetOf({ pools, workers: [worker('a'), ...second] }), {});
  expect(view.failed).toBe(true);
  expect(view.lines().join('\n')).toContain(problem);
});

test('status fails before any pool is reported', () => {
  expect(statusView(fleetOf({ workers: [worker('a')] }), {}).failed).toBe(true);
});

test('status passes once every wanted worker serves, and still warns of a pool that is nearly full', () => {
  const addressPools = [{ name: 'town', size: 100, used: 95 }];
  const view = statusView(fleetOf({ pools, workers: [worker('a'), worker('b')], addressPools }), {});
  expect(view.failed).toBe(false);
  expect(view.data).toMatchObject({ ready: true, problems: [expect.stringContaining('town (Ipv4) is 95% full')] });
});

test('status passes, and warns of its own pools whose workers are all on one node', async () => {
  const fleet = fleetOf({ pools: [...pools, { name: 'south' }], workers: [worker('a'), worker('b')] });
  const listed = Object.entries({ isp: 'AllOnOneNode', south: 'WorkersStarting', foreign: 'AllOnOneNode' }).map(
    ([name, reason]): any => ({
      metadata: { name },
      status: { conditions: [{ type: 'Spread', status: 'False', reason, message: 'drain a' }] },
    }),
  );
  const problems = await spreadProblems({ listPools: async () => listed }, fleet.pools);
  expect(problems).toEqual(['pool isp: drain a']);
  const view = statusView(fleet, {}, problems);
  expect([view.failed, view.lines().at(-1)]).toEqual([false, '  pool isp: drain a']);
});

test('status is quiet about nodes without a cluster, and says so when it may not look', async () => {
  const reports = fleetOf({ pools }).pools;
  expect(await spreadProblems({}, reports)).toEqual([]);
  expect(await spreadProblems({ listPools: () => Promise.reject(new Error('forbidden')) }, reports)).toEqual([
    expect.stringMatching(/cannot list the WorkerPools.*forbidden/),
  ]);
});

test('an interface that workers share is shown once, with the MACs of all their groups', () => {
  const on = (name: string, node: string, reportAgeSeconds: number, packetsIn: number) =>
    worker(name, { node, reportAgeSeconds, interfaces: [{ name: 'access0', role: 'access', packetsIn }] });
  const { workers } = fleetOf({ workers: [on('a', 'one', 9, 5), on('b', 'one', 1, 8), on('c', 'two', 1, 2)] });
  const groups = ['a', 'b', 'c'].map((owner) => ({ owner, mac: `mac-${owner}` }) as GroupView);
  expect(interfacesView(workers, groups).data).toMatchObject([
    { node: 'one', packetsIn: 8, groupMacs: ['mac-a', 'mac-b'] },
    { node: 'two', packetsIn: 2, groupMacs: ['mac-c'] },
  ]);
});

test("a port's notes are shown once for its node, and are no problem", () => {
  const interfaces = [{ name: 'access0', role: 'access', notes: ['promiscuous'] }];
  const fleet = fleetOf({ pools, workers: ['a', 'b'].map((name) => worker(name, { node: 'one', interfaces })) });
  expect(statusView(fleet, {}).data).toMatchObject({ notes: ['one access0: promiscuous'], problems: [] });
  for (const view of [statusView(fleet, {}), interfacesView(fleet.workers, [])]) {
    expect(view.lines().slice(-2)).toEqual(['Notes:', '  one access0: promiscuous']);
  }
});

test("stats adds up the workers, but counts each node's XDP program once", () => {
  const on = (name: string, node: string) => worker(name, { node, counters: { logins: 1, xdp_echo_answered: 10 } });
  const { workers } = fleetOf({ workers: [on('a', 'one'), on('b', 'one'), on('c', 'two')] });
  expect(statsView(workers, false).data).toMatchObject({ total: { logins: 3, xdp_echo_answered: 20 } });
});
