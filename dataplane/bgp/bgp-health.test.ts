import { expect, test } from 'vitest';
import { IMPAIRMENT } from '../../proto/agreed/impairment.ts';
import { BgpHealth } from './bgp-health.ts';

const PEER = '192.0.2.1';
const config = (bgp: boolean, ...kinds: string[]): any => ({
  server: { addressPools: kinds.map((kind) => ({ kind })) },
  pool: { name: 'isp', bgp: bgp ? { peers: [{ address: PEER, as: 1 }] } : null },
});
const UP = { peer: PEER, as: 1, state: 'Established', families: ['ipv4'], routes: 1, gracefulRestart: true };
const DOWN = { state: 'Active', families: [], fault: 'no answer' };
const bulletin = (session = {}, more = {}) => ({
  pool: 'isp',
  run: 'first',
  leaving: false,
  fault: '',
  sessions: [{ ...UP, bfd: '', fault: '', ...session }],
  ...more,
});

function healthOf(...configs: any[]) {
  const health = new BgpHealth();
  for (const each of configs.length > 0 ? configs : [config(true, 'Ipv4')]) health.configure(each, 0);
  const at = (seconds: number, heard?: ReturnType<typeof bulletin>) => {
    health.judge(heard, seconds * 1000);
    return health.pending ? 'pending' : health.impairments.reduce((sum, { level }) => sum + level, 0);
  };
  return { health, at };
}

test('without routing.bgp nothing is asked of the node', () => {
  const { health, at } = healthOf(config(false, 'Ipv4'));
  expect([at(0), health.problems, health.sessions]).toEqual([0, [], []]);
});

test('a node keeps its groups while the router waits for BIRD, but not for ever', () => {
  const { health, at } = healthOf();
  const states = [at(0, bulletin()), at(1), at(2, bulletin(DOWN, { run: 'second' })), at(21)];
  expect(states).toEqual([0, 'pending', 'pending', IMPAIRMENT.NO_IPV4_BGP]);
  expect(health.problems[0]).toContain('speaker does not run');
  expect(health.sessions).toMatchObject([{ peer: PEER, state: 'Down' }]);
});

test.each([
  ['the router ends the session', {}, bulletin(DOWN)],
  ['BIRD dies and the router does not wait', { gracefulRestart: false }, undefined],
  ['BIRD dies under BFD', { bfd: 'Up' }, undefined],
])('it is impaired at once when %s', (_, before, after) => {
  const { at } = healthOf();
  expect([at(0, bulletin(before)), at(0.1, after)]).toEqual([0, IMPAIRMENT.NO_IPV4_BGP]);
});

test('the speakers get time to start when routing.bgp is turned on, and none on a new worker', () => {
  const { at } = healthOf(config(false, 'Ipv4'), config(true, 'Ipv4'));
  expect([at(1), at(2, bulletin(DOWN)), at(21, bulletin(DOWN))]).toEqual([
    'pending',
    'pending',
    IMPAIRMENT.NO_IPV4_BGP,
  ]);
  expect(healthOf().at(1)).toBe(IMPAIRMENT.NO_IPV4_BGP);
});

test('a family that no session carries is named, with the remedy', () => {
  const { health, at } = healthOf(config(true, 'Ipv4', 'Delegated'));
  expect(at(0, bulletin())).toBe(IMPAIRMENT.NO_IPV6_BGP);
  expect(health.problems).toEqual([expect.stringMatching(/IPv6 routes; add an IPv6 peer/)]);
});

test('BFD that stays down is a problem, and moves nothing', () => {
  const { health, at } = healthOf();
  expect([at(0, bulletin({ bfd: 'Down' })), health.problems]).toEqual([0, []]);
  expect([at(11, bulletin({ bfd: 'Down' })), health.problems]).toEqual([0, [expect.stringContaining('bfd: false')]]);
});

test("another pool's speaker serves, and a peer that it lacks is named", () => {
  const { health, at } = healthOf();
  expect([at(0, bulletin({}, { pool: 'north' })), health.problems]).toEqual([0, []]);
  expect(at(1, bulletin({ peer: '192.0.2.2' }, { pool: 'north' }))).toBe(0);
  expect(health.problems).toEqual([expect.stringContaining(`of the pool north, without the peer ${PEER}`)]);
});
