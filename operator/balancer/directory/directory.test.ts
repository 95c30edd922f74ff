import { describe, expect, test } from 'vitest';
import { entry, eventually, startDirectory } from './testing/scripted-workers.ts';

const MAC = 0x02aabbccdd01;
const policy = (duplicateLogin: 'Allow' | 'Replace' | 'Deny') => ({ ppp: { duplicateLogin } });

async function twoWorkers(server = {}) {
  const bench = await startDirectory(server);
  return { ...bench, a: await bench.worker('a', [1]), b: await bench.worker('b', [2]) };
}

describe('a second login', () => {
  test('of one MAC and user silently replaces the first, on another worker too', async () => {
    const { a, b, events } = await twoWorkers();
    const first = entry(1, 1, { user: 'ann', mac: MAC, startedAt: 1000 });
    await a.login(first);
    await b.login(entry(2, 1, { user: 'ann', mac: MAC, startedAt: 2000 }));
    await a.end(first, 'replaced');
    expect(a.got('evictions')).toEqual([{ group: 1, sessionId: 1, mac: MAC, silent: true }]);
    expect(b.got('evictions')).toEqual([]);
    expect(await events({ kinds: ['close'] })).toMatchObject([
      { reason: 'replaced', message: 'replaced by a new login of ann (02:aa:bb:cc:dd:01)' },
    ]);
  });

  test.each([
    ['another user behind the MAC', { user: 'ann' }, { user: 'bob' }],
    ['no user, on another VLAN', { user: '', vlans: [7] }, { user: '', vlans: [8] }],
    ['the user from another MAC, under Allow', { user: 'ann' }, { user: 'ann', mac: MAC + 1 }],
  ])('with %s leaves the first alone', async (_, first, second) => {
    const { a } = await twoWorkers();
    await a.login(entry(1, 1, { mac: MAC, ...first }));
    await a.login(entry(1, 2, { mac: MAC, ...second }));
    expect(a.got('evictions')).toEqual([]);
  });

  test('under Replace ends the older one with a PADT, whichever is heard of first', async () => {
    const { a, b } = await twoWorkers(policy('Replace'));
    await b.serve(2, 2, [entry(2, 1, { user: 'ann', startedAt: 2000 })]);
    await a.serve(1, 2, [entry(1, 1, { user: 'ann', startedAt: 1000 })]);
    await b.report();
    expect(a.got('evictions')).toMatchObject([{ sessionId: 1, silent: false }]);
    expect(b.got('evictions')).toEqual([]);
  });

  test('under Deny is refused with the holder named, unless it is the same router', async () => {
    const { a, b } = await twoWorkers(policy('Deny'));
    await a.login(entry(1, 1, { user: 'ann', mac: MAC }));
    expect(await b.claim(entry(2, 1, { user: 'ann' }))).toMatchObject({
      refusal: 'duplicate_login',
      message: expect.stringContaining('ann (02:aa:bb:cc:dd:01) on a'),
    });
    expect(await b.claim(entry(2, 2, { user: 'ann', mac: MAC }))).toMatchObject({ refusal: '' });
    await a.report();
    expect(a.got('evictions')).toMatchObject([{ sessionId: 1, silent: true }]);
  });

  test('under Deny that slipped in while the balancer was away is ended', async () => {
    const { a, b } = await twoWorkers(policy('Deny'));
    await a.serve(1, 2, [entry(1, 1, { user: 'ann', startedAt: 1000 })]);
    await b.serve(2, 2, [entry(2, 1, { user: 'ann', startedAt: 2000 })]);
    expect(b.got('evictions')).toMatchObject([{ group: 2, silent: false }]);
  });

  test('that was allowed when it came survives a stricter policy and a move', async () => {
    const { a, b, configure } = await twoWorkers();
    const sessions = [entry(1, 1, { user: 'ann', startedAt: 1000 }), entry(1, 2, { user: 'ann', startedAt: 2000 })];
    await a.serve(1, 2, sessions);
    configure(policy('Replace'));
    await b.serve(1, 4, sessions);
    expect(b.got('evictions')).toEqual([]);
    await b.login(entry(2, 1, { user: 'ann' }));
    expect(b.got('evictions')).toHaveLength(2);
  });

  test('has its eviction repeated if the worker died before carrying it out', async () => {
    const { a, b } = await twoWorkers();
    const first = entry(1, 1, { user: 'ann', mac: MAC, startedAt: 1000 });
    await a.login(first);
    await b.login(entry(2, 1, { user: 'ann', mac: MAC, startedAt: 2000 }));
    a.hangUp();
    await b.serve(1, 3, [first]);
    expect(b.got('evictions')).toMatchObject([{ group: 1, sessionId: 1, silent: true }]);
  });
});

describe('a static address', () => {
  const fixed = { ipv4: '192.0.2.9', staticAddresses: ['192.0.2.9'] };

  test('is held from its claim until its session ends', async () => {
    const { a, b, directory } = await twoWorkers();
    const holder = entry(1, 1, { user: 'ann', mac: MAC, ...fixed });
    const refused = { refusal: 'address_in_use', message: '192.0.2.9 is in use by ann (02:aa:bb:cc:dd:01) on a' };
    expect(await a.claim(holder)).toMatchObject({ refusal: '' });
    expect(directory.staticAddresses()).toEqual(['192.0.2.9']);
    expect(await b.claim(entry(2, 1, fixed))).toMatchObject(refused);
    await a.login(holder);
    expect(await b.claim(entry(2, 2, fixed))).toMatchObject(refused);
    await a.end(holder, 'peer_padt');
    expect(directory.staticAddresses()).toEqual([]);
    expect(await b.claim(entry(2, 3, fixed))).toMatchObject({ refusal: '' });
  });

  test('that a pool has handed out is refused, and the refused login evicts nobody', async () => {
    const { a } = await twoWorkers(policy('Replace'));
    await a.login(entry(1, 1, { ipv4: '192.0.2.9' }));
    await a.login(entry(1, 2, { user: 'ann' }));
    expect(await a.claim(entry(1, 3, { user: 'ann', ...fixed }))).toMatchObject({ refusal: 'address_in_use' });
    expect(a.got('evictions')).toEqual([]);
  });

  test('that two sessions took while the balancer was away stays with the earlier', async () => {
    const { a, b } = await twoWorkers();
    await b.serve(2, 2, [entry(2, 1, { startedAt: 2000, ...fixed })]);
    await a.serve(1, 2, [entry(1, 1, { startedAt: 1000, ...fixed })]);
    await b.report();
    expect([a.got('evictions').length, b.got('evictions').length]).toEqual([0, 1]);
  });

  test('is not taken from a session for the sake of one that may be gone', async () => {
    const { a, b } = await twoWorkers();
    await a.login(entry(1, 1, { startedAt: 1000, ...fixed }));
    await b.report({ syncingGroups: [{ id: 1, epoch: 3 }] });
    await b.login(entry(2, 1, fixed));
    expect(b.got('evictions')).toEqual([]);
  });
});

describe('a static IPv6 prefix', () => {
  const fixed = (prefix: string) => ({ staticAddresses: [prefix] });

  test.each([
    ['inside a static one', '2001:db8:1:2::/64', '2001:db8:1::/48', fixed],
    ['round a static one', '2001:db8::/45', '2001:db8:1:200::/56', fixed],
    ["round a pool's", '2001:db8:1::/48', '2001:db8:1:2::/64', (ipv6Prefix: string) => ({ ipv6Prefix })],
  ])('%s is refused until the holder, who is named, has gone', async (_, wanted, held, holding) => {
    const { a, b } = await twoWorkers();
    const holder = entry(1, 1, { user: 'ann', mac: MAC, ...holding(held) });
    await a.login(holder);
    expect(await b.claim(entry(2, 1, fixed(wanted)))).toMatchObject({
      refusal: 'address_in_use',
      message: `${wanted} overlaps ${held}, which is in use by ann (02:aa:bb:cc:dd:01) on a`,
    });
    await a.end(holder, 'peer_padt');
    expect(await b.claim(entry(2, 2, fixed(wanted)))).toMatchObject({ refusal: '' });
  });

  test('is held by a claim, which leaves the next prefix free', async () => {
    const { a, b } = await twoWorkers();
    await a.claim(entry(1, 1, fixed('2001:db8:1::/48')));
    expect(await b.claim(entry(2, 1, fixed('2001:db8:1:ffff::/64')))).toMatchObject({ refusal: 'address_in_use' });
    expect(await b.claim(entry(2, 2, fixed('2001:db8:2::/64')))).toMatchObject({ refusal: '' });
  });

  test("may hold the session's own /64, also when its router dials again", async () => {
    const { a, b } = await twoWorkers();
    const own = { user: 'ann', mac: MAC, staticAddresses: ['2001:db8:1::/64', '2001:db8:1::/48'] };
    await a.login(entry(1, 1, own));
    expect(a.got('evictions')).toEqual([]);
    expect(await b.claim(entry(2, 1, own))).toMatchObject({ refusal: '' });
  });

  test('that was taken inside another while the balancer was away is ended', async () => {
    const { a, events } = await twoWorkers();
    const later = entry(1, 2, { startedAt: 2000, ...fixed('2001:db8:1:2::/64') });
    await a.serve(1, 2, [later, entry(1, 1, { startedAt: 1000, ...fixed('2001:db8:1::/48') })]);
    expect(a.got('evictions')).toMatchObject([{ sessionId: 2 }]);
    await a.end(later, 'replaced');
    expect(await events()).toMatchObject([
      { message: expect.stringContaining('2001:db8:1:2::/64 overlaps 2001:db8:1::/48') },
    ]);
  });
});

describe('a change of owner', () => {
  test.each(['Allow', 'Replace', 'Deny'] as const)('is no duplicate under %s, there and back', async (name) => {
    const { a, b, events } = await twoWorkers(policy(name));
    const session = entry(1, 1, { ipv4: '192.0.2.9', staticAddresses: ['192.0.2.9'] });
    await a.login(session);
    await b.serve(1, 4, [session]);
    await a.serve(1, 6, [session]);
    await b.report();
    expect([...a.got('evictions'), ...b.got('evictions')]).toEqual([]);
    expect((await events()).map(({ kind }) => kind)).toEqual(['login']);
  });

  test('silences the former owner, and reports what the new one does not have', async () => {
    const { a, b, events, list } = await twoWorkers();
    const [kept, lost] = [entry(1, 1), entry(1, 2)];
    await a.serve(1, 2, [kept, lost]);
    await b.serve(1, 3, [kept]);
    await a.end(kept, 'echo_timeout');
    await a.serve(1, 2, [lost]);
    expect(await list()).toMatchObject([{ sessionId: 1, worker: 'b' }]);
    expect(await events()).toMatchObject([{ kind: 'close', sessionId: 2, reason: 'unreported' }]);
  });

  test('that the directory missed is mended by a resync, and a deleted group is forgotten', async () => {
    const { a, b, owners, events } = await twoWorkers();
    await a.serve(1, 10, []);
    await b.login(entry(2, 1));
    owners.set(1, 'b');
    owners.delete(2);
    await eventually(() => expect(b.ended).toBe(true));
    await eventually(async () => expect(await events({ kinds: ['close'] })).toMatchObject([{ group: 2 }]));
    expect(a.ended).toBe(false);
  });
});

describe('steering', () => {
  const requests = (count: number) => ({ steer: Array.from({ length: count }, (_, id) => ({ id })) });

  test("RoundRobin takes turns among the serving, active workers of the asker's pool", async () => {
    const { a, worker } = await twoWorkers({ algorithm: 'RoundRobin' });
    await worker('draining', [], { state: 'DRAINING' });
    await worker('down', [], { serving: false });
    await worker('elsewhere', [], { pool: 'north' });
    await a.report(requests(4));
    expect(a.got('choices').map((choice) => choice.worker)).toEqual(['a', 'b', 'a', 'b']);
  });

  test('LeastSessions counts its own choices, so a burst does not land on one worker', async () => {
    const { a } = await twoWorkers({ algorithm: 'LeastSessions' });
    await a.serve(1, 2, [entry(1, 1), entry(1, 2), entry(1, 3), entry(1, 4)]);
    await a.report(requests(8));
    expect(
      a
        .got('choices')
        .map((choice) => choice.worker)
        .join(''),
    ).toBe('bbbbabab');
  });

  test('a PADI is passed on unchanged', async () => {
    const { a, b } = await twoWorkers();
    const handover = { worker: 'b', padi: Buffer.from([1, 2, 3]), former: null };
    await a.report({ handovers: [handover, { worker: 'gone', padi: Buffer.alloc(1) }] });
    await b.report();
    expect(b.got('handovers')).toContainEqual(handover);
  });
});
