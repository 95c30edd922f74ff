import { afterEach, beforeAll, expect, test } from 'vitest';
import { serve, type Gateway, type Manifest } from '../../tools/lab/gateway.ts';
import { createSite, type Site } from '../../tools/lab/site.ts';
import { waitFor } from '../../tools/lab/wait.ts';
import { userFile } from '../../tools/simulator/profile.ts';
import { startSimulator, type RemoteSimulator } from '../../tools/simulator/remote.ts';
import type { DialOptions } from '../../tools/simulator/simulator.ts';
import { describeLab } from '../lab/suite.ts';

const WORKERS = 3;
const USERS = `${userFile(1000)}fixed secret 100.127.0.9\n`;

describeLab('logins across workers', [], (lab) => {
  let site: Site;
  let gateway: Gateway;
  let simulator: RemoteSimulator;
  let changes = 0;

  const withPools = (...pools: object[]) => ({ ipv4: { gateway: '100.64.0.1', pools } });

  beforeAll(async () => {
    site = await createSite(lab());
    gateway = await serve(site.gateway, { users: USERS, pool: { replicas: WORKERS } });
    simulator = await startSimulator(site.subscribers);
  });

  afterEach(async () => {
    await simulator.hangUp();
    await waitFor('every session to end', async () => (await gateway.sessions()).length === 0);
  });

  /** Each change brings a new AC name, so offers under that name show that it is in force. */
  async function configure(server: Manifest['server'], users = USERS) {
    const acName = `change-${++changes}`;
    gateway.reload({ users, server: { ...server, acName }, pool: { replicas: WORKERS } });
    const probes = await simulator.dial({ count: 24, user: 'nobody', acName, redial: false, retryMs: 500 });
    await simulator.settle();
    expect((await simulator.list(probes)).map(({ serverMac, lastFault }) => serverMac || lastFault)).not.toContain(
      'no_offer',
    );
  }

  async function dial(options: DialOptions) {
    const numbers = await simulator.dial({ redial: false, ...options });
    await simulator.settle();
    return simulator.list(numbers);
  }

  async function spread() {
    const byWorker = Object.groupBy(await gateway.sessions(), ({ worker }) => worker);
    return Object.values(byWorker).map((sessions) => sessions!.length);
  }

  const asUser = (user: string) => ({
    user,
    password: user.startsWith('user') ? user.replace('user', 'secret') : 'secret',
  });
  const macsOf = async (user: string) =>
    (await gateway.sessions('--user', user)).filter(({ phase }) => phase === 'network').map(({ mac }) => mac);

  test('RoundRobin deals subscribers out evenly', async () => {
    await configure({ balancer: { algorithm: 'RoundRobin' } });
    await dial({ count: 300, inFlight: 2 });
    const counts = await spread();
    expect(counts).toHaveLength(WORKERS);
    // A PADI that the balancer is slow to place is answered out of turn.
    for (const count of counts) expect(Math.abs(count - 100)).toBeLessThanOrEqual(4);
  });

  test('LeastSessions fills the worker that has lost its subscribers', async () => {
    await configure({ balancer: { algorithm: 'LeastSessions' } });
    const first = await dial({ count: 90, inFlight: 4 });
    const sessions = await gateway.sessions();
    const emptied = sessions[0]!.worker;
    const leaving = new Set(sessions.filter(({ worker }) => worker === emptied).map(({ mac }) => mac));
    await simulator.hangUp(first.filter(({ mac }) => leaving.has(mac)).map(({ n }) => n));
    await waitFor('the balancer to see the worker empty', async () =>
      (await gateway.workers()).some(({ name, sessions: count }) => name === emptied && count === 0),
    );
    await dial({ count: 20, perSecond: 10 });
    expect((await gateway.sessions('--worker', emptied)).length).toBeGreaterThanOrEqual(15);
  });

  test('a redial replaces its stale session on whichever worker, and keeps its static address', async () => {
    await configure({ balancer: { algorithm: 'RoundRobin' } });
    const lines = [
      ...(await dial({ count: 1, ...asUser('fixed') })),
      ...(await dial({ count: 1, ...asUser('user1') })),
    ];
    const workers = new Set<string>();
    for (let redial = 0; redial < 4; redial++) {
      await simulator.redial(lines.map(({ n }) => n));
      await simulator.settle();
      const sessions = await waitFor('one session each', async () => {
        const listed = await gateway.sessions();
        return listed.length === 2 && listed;
      });
      const fixed = sessions.find(({ user }) => user === 'fixed')!;
      expect(fixed.ipv4).toBe('100.127.0.9');
      workers.add(fixed.worker);
    }
    expect(workers.size).toBeGreaterThan(1);
    expect(await simulator.list(lines.map(({ n }) => n))).toMatchObject([
      { state: 'up', drops: 0 },
      { state: 'up', drops: 0 },
    ]);
  });

  test('a static address in use is refused on every worker, with its holder named', async () => {
    await configure({ balancer: { algorithm: 'RoundRobin' } });
    const [holder] = await dial({ count: 1, ...asUser('fixed') });
    const others = await dial({ count: WORKERS, ...asUser('fixed') });
    expect(await macsOf('fixed')).toEqual([holder!.mac]);
    for (const { mac } of others) {
      await waitFor('the holder to be named', async () =>
        (await gateway.attempt('why', mac)).stdout.includes(holder!.mac),
      );
    }
  });

  test.each([
    ['Allow', [0, 1, 2]],
    ['Replace', [2]],
    ['Deny', [0]],
  ])('duplicateLogin %s keeps logins %j of three', async (duplicateLogin, kept) => {
    await configure({ balancer: { algorithm: 'RoundRobin' }, ppp: { duplicateLogin } });
    const macs: string[] = [];
    for (let login = 0; login < WORKERS; login++) macs.push((await dial({ count: 1, ...asUser('user2') }))[0]!.mac);
    await expect
      .poll(async () => (await macsOf('user2')).toSorted(), { timeout: 30_000 })
      .toEqual(kept.map((index) => macs[index]));
  });

  test('a pool is used to its last address, then grown, joined by another and retired, all live', async () => {
    const addresses = (lines: { ipv4: string }[]) => lines.map(({ ipv4 }) => ipv4).toSorted();
    const range = (prefix: string, first: number, count: number) =>
      Array.from({ length: count }, (_, offset) => `${prefix}.${first + offset}`).toSorted();

    await configure(withPools({ name: 'small', range: '100.65.0.10-100.65.0.49' }));
    const first = await dial({ count: 40, redial: true });
    expect(addresses(first)).toEqual(range('100.65.0', 10, 40));
    const [refused] = await dial({ count: 1 });
    expect(refused!.state).toBe('off');
    await waitFor('the refusal to be explained', async () =>
      (await gateway.attempt('why', refused!.user)).stdout.includes('exhausted'),
    );

    const grown = { name: 'small', range: '100.65.0.10-100.65.0.59' };
    await configure(withPools(grown));
    expect(addresses(await dial({ count: 10, redial: true }))).toEqual(range('100.65.0', 50, 10));

    const added = { name: 'added', range: '100.66.0.1-100.66.0.20' };
    await configure(withPools(grown, added));
    const newcomers = await dial({ count: 10, redial: true });

    await configure(withPools(added));
    const returning = first.slice(0, 10).map(({ n }) => n);
    await simulator.hangUp(returning);
    await simulator.redial(returning);
    expect(await simulator.settle()).toMatchObject({ up: 60 });
    expect(addresses([...newcomers, ...(await simulator.list(returning))])).toEqual(range('100.66.0', 1, 20));
    expect(await simulator.list(first.slice(10).map(({ n }) => n))).toEqual(first.slice(10));
  });

  test('a user who is removed is disconnected, and nobody else', async () => {
    await configure({});
    const [stays] = await dial({ count: 1, ...asUser('user3') });
    await dial({ count: 1, ...asUser('fixed') });
    await configure({}, userFile(1000));
    await expect
      .poll(async () => (await gateway.sessions()).map(({ user }) => user), { timeout: 30_000 })
      .toEqual(['user3']);
    expect(await simulator.list([stays!.n])).toEqual([stays]);
  });
});
