import { once } from 'node:events';
import { status } from '@grpc/grpc-js';
import { describe, expect, test } from 'vitest';
import { unary } from '../../../proto/grpc/channel.ts';
import { MAX_TAPS } from './taps.ts';
import { entry, eventually, startDirectory } from './testing/scripted-workers.ts';

const MAC = 0x02aabbccdd01;
const many = (group: number, count: number) => Array.from({ length: count }, (_, index) => entry(group, index + 1));

async function twoWorkers(server = {}) {
  const bench = await startDirectory(server);
  return { ...bench, a: await bench.worker('a', [1]), b: await bench.worker('b', [2]) };
}

describe('listing', () => {
  test('goes through every page of every group, or those of one worker', async () => {
    const { a, b, list } = await twoWorkers();
    await a.serve(1, 2, many(1, 2500));
    await b.serve(2, 2, many(2, 3));
    expect(new Set((await list()).map(({ user }) => user)).size).toBe(2503);
    expect(await list({ worker: 'b' })).toHaveLength(3);
    await expect(list({ worker: 'c' })).rejects.toThrow('there is no worker c. The workers are: a, b');
    await expect(list({ filter: { address: 'nonsense' } })).rejects.toMatchObject({ code: status.INVALID_ARGUMENT });
  });

  test('of one subscriber asks each worker once, and then only the group that has it', async () => {
    const { a, b, list } = await twoWorkers();
    for (const group of [1, 3, 4]) await a.serve(group, 2, many(group, 3));
    await b.serve(2, 2, many(2, 3));
    const asked: (number | undefined)[] = [];
    a.onQuery = b.onQuery = ({ list: query }) => void asked.push(query?.filter?.group);
    expect(await list({ filter: { user: 'user-3-2' } })).toMatchObject([{ user: 'user-3-2', group: 3 }]);
    expect(asked).toEqual([0, 0, 3]);

    b.groups.get(2)!.push(entry(2, 9));
    expect(await list({ filter: { user: 'user-2-9' } }), 'a login in progress').toHaveLength(1);
  });

  test('has each session once when its group moves between two pages', async () => {
    const { a, b, list } = await twoWorkers();
    const sessions = many(1, 1500);
    await a.serve(1, 2, sessions);
    let moved: Promise<void> | undefined;
    a.onQuery = ({ list: query }) => {
      if (query?.cursor && a.groups.delete(1)) moved = a.report().then(() => b.serve(1, 4, sessions));
    };
    const listed = await list();
    await moved;
    expect(listed).toHaveLength(1500);
    expect(new Set(listed.map(({ worker }) => worker))).toEqual(new Set(['b']));
  });

  test('just after a restart waits for the groups that the store knows of, or names their owner', async () => {
    const { a, admin, list, owners } = await twoWorkers();
    owners.set(3, 'a');
    expect(await admin.listSessions({}).toArray()).toContainEqual({ sessions: [], unreachable: 'a' });
    const [listed] = await Promise.all([list(), a.serve(3, 2, many(3, 2))]);
    expect(listed).toHaveLength(2);
  });

  test('falls back on the directory for a silent worker, and says so', async () => {
    const { a, admin } = await twoWorkers();
    await a.login(entry(1, 1));
    a.onQuery = () => false;
    const [page] = await admin.listSessions({}).toArray();
    expect(page).toMatchObject({ unreachable: 'a', sessions: [{ user: 'user-1-1', phase: 'unknown' }] });
  });
});

test('a disconnect needs a filter, and consent to end several sessions', async () => {
  const { a, b, admin } = await twoWorkers();
  await a.login(entry(1, 1, { user: 'ann' }));
  await b.login(entry(2, 1, { user: 'ann' }));
  const disconnect = (request: object) => unary(admin, admin.disconnectSessions, request);
  await expect(disconnect({ all: true, filter: {} })).rejects.toMatchObject({ code: status.INVALID_ARGUMENT });
  await expect(disconnect({ filter: { user: 'ann' } })).rejects.toThrow('2 sessions match');
  expect(a.got('queries').filter((query) => query.disconnect)).toEqual([]);
  expect(await disconnect({ filter: { user: 'ann' }, all: true })).toEqual({ disconnected: 2, unreachable: 0 });
  expect(b.got('queries').at(-1)?.disconnect).toEqual({ group: 2, sessionId: 1 });
});

describe('a trace', () => {
  test('reaches workers that attach later, and is taken off when its caller leaves', async () => {
    const { a, admin, worker } = await twoWorkers();
    const call = admin.traceSessions({ filter: { mac: MAC } }).on('error', () => {});
    await once(call, 'data');
    const taps = (of: typeof a) => of.orders.findLast((order) => order.taps)?.taps?.taps;
    expect(taps(a)).toMatchObject([{ filter: { mac: MAC } }]);
    const late = await worker('late');
    const traced = { tap: taps(late)![0]!.id, at: 1.5, fromSubscriber: true, frame: Buffer.from('frame') };
    const [[batch]] = await Promise.all([once(call, 'data'), late.report({ traced: [traced] })]);
    expect(batch.frames).toEqual([traced]);
    call.cancel();
    await eventually(() => expect(taps(a)).toEqual([]));
  });

  test('is refused beyond the limit', async () => {
    const { admin } = await twoWorkers();
    const start = () =>
      once(
        admin.traceSessions({ filter: { user: 'ann' } }).on('error', () => {}),
        'data',
      );
    for (let count = 0; count < MAX_TAPS; count++) await start();
    await expect(start()).rejects.toMatchObject({ code: status.RESOURCE_EXHAUSTED });
  });
});

describe('events', () => {
  test('are filtered, and followed after the past', async () => {
    const { a, admin, directory, events } = await twoWorkers();
    await a.login(entry(1, 1, { vlans: [7, 100] }));
    await a.login(entry(1, 2));
    directory.publish({ kind: 'move', message: 'group 2 moved', worker: 'b', group: 2 });
    expect(await events({ filter: { vlans: [7] } })).toMatchObject([{ kind: 'login', addresses: ['100.64.0.1'] }]);
    expect(await events({ last: 1 })).toMatchObject([{ kind: 'move', worker: 'b' }]);
    const call = admin.listEvents({ follow: true, kinds: ['login'] }).on('error', () => {});
    expect((await once(call, 'data'))[0].events).toEqual([]);
    directory.publish({ kind: 'scaling', message: 'up' });
    const [[batch]] = await Promise.all([once(call, 'data'), a.login(entry(1, 3))]);
    expect(batch.events).toMatchObject([{ sessionId: 3 }]);
  });

  test('that a caller does not read are dropped and counted, not hoarded', async () => {
    const { admin, directory } = await twoWorkers();
    const call = admin.listEvents({ follow: true }).on('error', () => {});
    await once(call, 'data');
    for (let count = 0; count < 50_000; count++) directory.publish({ kind: 'scaling', message: 'up' });
    let [got, dropped] = [0, 0];
    call.on('data', (batch) => ([got, dropped] = [got + batch.events.length, dropped + batch.dropped]));
    await eventually(() => expect(got + dropped).toBe(50_000));
    expect(dropped).toBeGreaterThan(0);
  });
});

describe('an explanation', () => {
  async function asking(server = {}) {
    const bench = await twoWorkers(server);
    return { ...bench, why: (filter: object) => unary(bench.admin, bench.admin.explain, { filter }) };
  }
  const failure = (reason: string, fields = {}) => ({
    at: Date.now(),
    mac: MAC,
    reason,
    message: 'it went wrong',
    ...fields,
  });

  test('gives the wrong password behind a lock-out that carries no user name', async () => {
    const { a, why } = await asking();
    const wrong = failure('wrong_password', { user: 'ann', stage: 'authenticate', at: Date.now() - 5000 });
    await a.report({ failures: [wrong, wrong, wrong, failure('mac_locked_out', { stage: 'discovery' })] });
    const { verdict, summary, advice } = await why({ user: 'ann' });
    expect(verdict).toBe('failed');
    expect(summary).toContain('mac_locked_out');
    expect(advice.join(' ')).toMatch(/Before that, ann .* 3 times.*wrong_password.*Enter the password/);
  });

  test('follows a subscriber from online to closed, and notices a line that keeps dropping', async () => {
    const { a, why } = await asking();
    for (const id of [1, 2, 3]) {
      const session = entry(1, id, { user: 'ann', mac: MAC });
      await a.login(session);
      expect(await why({ user: 'ann' })).toMatchObject({ verdict: 'online', sessions: [{ sessionId: id }] });
      await a.end(session, 'echo_timeout');
    }
    const { verdict, summary, advice } = await why({ user: 'ann' });
    expect([verdict, summary]).toEqual(['closed', expect.stringContaining('stopped answering echoes')]);
    expect(advice).toContainEqual(expect.stringContaining('offline 3 times'));
  });

  test('of an unseen user points to a like name, and to workers in trouble', async () => {
    const { a, why, worker } = await asking({ users: [{ name: 'ann@isp', password: 'hunter2' }] });
    await worker('c', [], { problems: ['access0 is down'] });
    await a.report({ failures: [failure('unknown_user', { user: 'Ann ' })] });
    const explanation = await why({ user: 'ann@isp' });
    expect(explanation.verdict).toBe('unseen');
    expect(explanation.advice.join('\n')).toMatch(/a name like it: Ann .*c: access0 is down/s);
    expect((await why({ user: 'bob' })).advice[0]).toBe('The user file has no bob, and there is no RADIUS server.');
  });
});

describe('the affinity check', () => {
  test('takes a recorded move for no drift', async () => {
    const { a, b, admin, owners } = await twoWorkers();
    await a.serve(1, 2, many(1, 2));
    a.groups.delete(1);
    owners.set(1, 'b');
    await b.serve(1, 4, [entry(1, 1, { moveCount: 1 }), entry(1, 2, { moveCount: 1 })]);
    expect(await unary(admin, admin.checkAffinity, {})).toMatchObject({ checked: 2, drifted: 0, moved: 2 });
  });

  test('finds a session that is served twice, one that is not served, and one that is not listed', async () => {
    const { a, b, admin } = await twoWorkers();
    await a.serve(1, 2, many(1, 3));
    a.groups.set(1, [entry(1, 1), entry(1, 2), entry(1, 4)]);
    b.groups.set(1, [entry(1, 2)]);
    const { checked, drifted, rows } = await unary(admin, admin.checkAffinity, {}, 30_000);
    expect([checked, drifted]).toEqual([4, 3]);
    const found = rows.map((row) => `${row.sessionId}: ${row.expectedWorker} / ${row.actualWorker}`);
    expect(found.toSorted()).toEqual(['1: a / a', '2: a / a,b', '3: a / ', '4:  / a']);
  });
});
