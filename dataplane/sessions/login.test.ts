import { describe, expect, test, vi } from 'vitest';
import { Code } from '../../protocols/pppoe/frame.ts';
import { DUAL_STACK, startWorker, USERS } from './testing/access-link.ts';

const STATIC_USERS = { users: USERS.map((user) => ({ ...user, address: '192.0.2.7' })) };

describe('a login', () => {
  test.each(['PAP', 'CHAP', 'MSCHAPv2', 'None'] as const)(
    'by %s is forwarded, replicated once and listed',
    async (protocol) => {
      const { link, worker } = startWorker({
        ppp: { authentication: [protocol] },
        rateLimit: { download: 100, upload: 20 },
      });
      const modem = link.dial({ vlans: [7, 8] });
      const { mac, vlans, sessionId } = modem;
      await link.pass(100_000);
      expect(modem.session!.ipv4).toBe('100.65.0.0');
      expect([...worker.group.entries.values()]).toMatchObject([
        { sessionId, mac, vlans, ipv4: '100.65.0.0', mtu: 1492, download: 100, upload: 20 },
      ]);
      expect(worker.group.changes).toEqual([sessionId]);
      expect(worker.reported('entries')).toMatchObject([{ group: 1, sessionId, mac, vlans: [7, 8], login: true }]);
      expect(worker.subscribers.population()).toEqual({ online: 1, pending: 0 });
    },
  );

  test('with a wrong password is never forwarded or replicated, and is explained once', async () => {
    const { link, worker } = startWorker();
    const install = vi.spyOn(worker.group.forwarding, 'setSession');
    link.dial({ password: 'guess' });
    await link.pass(5000);
    expect(install).not.toHaveBeenCalled();
    expect(worker.group.changes).toEqual([]);
    expect(worker.reported('failures')).toMatchObject([
      { user: 'alice', stage: 'authenticate', reason: 'wrong_password' },
    ]);
    expect(worker.subscribers.counters()).toMatchObject({ logins: 0, failed_wrong_password: 1 });
  });

  test('on a full node is ended and explained', async () => {
    const { link, worker } = startWorker();
    worker.group.full = true;
    const modem = link.dial();
    await link.pass(500);
    expect(modem.online).toBe(false);
    expect(worker.reported('failures')).toMatchObject([
      { reason: 'forwarding_full', message: 'the node holds 8 sessions' },
    ]);
    expect(worker.group.addresses.held.size).toBe(0);
  });

  test('gives everything back when it ends', async () => {
    const { link, worker } = startWorker(DUAL_STACK);
    worker.grant({ routes: ['198.51.100.0/24'] });
    const modem = link.dial({ ipv6: true, vlans: [3] });
    const { group, sessions } = worker;
    expect(group.entries.get(modem.sessionId)).toMatchObject({
      prefixes: ['2001:db8:1:1::/64', '2001:db8:101:100::/56'],
      routes: [{ prefix: '198.51.100.0/24', metric: 0 }],
    });
    expect([...group.routes]).toEqual(['198.51.100.0/24']);
    expect(sessions.vlanStacks()).toEqual([modem.vlans]);
    modem.hangUp();
    await link.pass(50);
    expect([group.entries.size, group.routes.size, group.addresses.held.size, sessions.size]).toEqual([0, 0, 0, 0]);
    expect(sessions.vlanStacks()).toEqual([]);
    expect(worker.reported('ended')).toMatchObject([{ reason: 'peer_terminated' }]);
  });
});

describe('addresses', () => {
  test('a login waits for a lease, and is refused when none comes', async () => {
    const { link, worker } = startWorker();
    worker.group.addresses.free.Ipv4 = [];
    const [lucky, late] = [link.dial(), link.dial({ user: 'bob' })];
    worker.group.addresses.lease('Ipv4', '100.64.9.9');
    await link.pass(1000);
    expect([lucky.session!.ipv4, late.online]).toEqual(['100.64.9.9', false]);
    expect(worker.reported('failures')).toMatchObject([{ user: 'bob', reason: 'pool_exhausted' }]);
    expect(late.heard.some(({ payload }) => payload.includes('no free address'))).toBe(true);
  });

  test('a lease that comes after the subscriber has gone is given back', async () => {
    const { link, worker } = startWorker();
    worker.group.addresses.free.Ipv4 = [];
    link.dial().hangUp();
    link.deliver();
    worker.group.addresses.lease('Ipv4', '100.64.9.9');
    await link.pass(10);
    expect(worker.group.addresses.held.size).toBe(0);
  });

  test('a pool that RADIUS names and the server lacks is no reason to use the default one', async () => {
    const { link, worker } = startWorker();
    worker.grant({ ipv4Pool: 'expired' });
    expect(link.dial().online).toBe(false);
    await link.pass(50);
    expect(worker.reported('failures')).toMatchObject([
      { reason: 'unknown_pool', message: expect.stringContaining('expired') },
    ]);
  });

  test('an IPv4-only subscriber holds no prefix', () => {
    const { link, worker } = startWorker(DUAL_STACK);
    expect(link.dial().online).toBe(true);
    expect([...worker.group.addresses.held]).toEqual(['100.65.0.0']);
  });

  test('IPv6 alone is online once its prefix is leased, and gets an advertisement', async () => {
    const { link, worker } = startWorker({ ...DUAL_STACK, ipv4: null });
    worker.group.addresses.free.Ipv6 = [];
    const modem = link.dial({ ipv6: true });
    expect(worker.group.entries.size).toBe(0);
    worker.group.addresses.lease('Ipv6', '2001:db8:9::/64');
    await link.pass(500);
    expect(worker.reported('entries')).toMatchObject([{ ipv4: '', ipv6Prefix: '2001:db8:9::/64', login: true }]);
    expect(modem.packets).toHaveLength(1);
  });

  test('a static one is claimed, routed, and refused to the next user with the holder named', async () => {
    const { link, worker } = startWorker(STATIC_USERS);
    const alice = link.dial();
    await link.pass(10);
    expect(worker.reported('claims')).toMatchObject([{ user: 'alice', staticAddresses: ['192.0.2.7'] }]);
    expect(alice.online).toBe(false);
    await worker.order({ verdicts: [{ group: 1, sessionId: alice.sessionId }] });
    expect([alice.session!.ipv4, ...worker.group.routes]).toEqual(['192.0.2.7', '192.0.2.7/32']);

    const bob = link.dial({ user: 'bob' });
    await link.pass(50);
    expect(worker.reported('failures')).toMatchObject([
      { reason: 'address_in_use', message: expect.stringContaining('192.0.2.7 is held by alice') },
    ]);
    expect(bob.heard.some(({ payload }) => payload.includes('alice'))).toBe(false);
    expect(worker.group.addresses.held.has('192.0.2.7')).toBe(true);
  });

  test("the balancer's refusal of a claim is passed on", async () => {
    const { link, worker } = startWorker(STATIC_USERS);
    const { sessionId } = link.dial();
    await worker.order({ verdicts: [{ group: 1, sessionId, refusal: 'address_in_use', message: 'held by dave' }] });
    expect(worker.reported('failures')).toMatchObject([{ reason: 'address_in_use', message: 'held by dave' }]);
  });

  test('when the balancer is silent, the first of two claims wins after a second', async () => {
    const { link } = startWorker(STATIC_USERS);
    const modems = [link.dial(), link.dial({ user: 'bob' })];
    await link.pass(1100);
    expect(modems.map(({ online }) => online)).toEqual([true, false]);
  });
});

describe('a second login', () => {
  test.each(['Allow', 'Replace', 'Deny'] as const)(
    'of the same MAC and user replaces the first silently under %s',
    async (duplicateLogin) => {
      const { link, worker } = startWorker({
        ...STATIC_USERS,
        ppp: { duplicateLogin },
        limits: { sessionsPerMac: 1, sessionsPerVlan: 1 },
      });
      worker.subscribers.detached();
      const { mac } = link.dial();
      await link.pass(10);
      const redial = link.dial({ mac });
      await link.pass(10_000);
      expect([...worker.group.entries.keys()]).toEqual([redial.sessionId]);
      expect([redial.online, redial.count(Code.PADT), ...worker.group.routes]).toEqual([true, 0, '192.0.2.7/32']);
    },
  );

  test('after a Terminate-Request and no PADT is hit by no late PADT', async () => {
    const { link, worker } = startWorker();
    const first = link.dial();
    first.send = (_, frame) => (frame[15] === Code.Session ? link.toWorkers(frame) : undefined);
    first.hangUp();
    await link.pass(10);
    const redial = link.dial({ mac: first.mac });
    await link.pass(10_000);
    expect([redial.online, redial.count(Code.PADT), worker.sessions.size]).toEqual([true, 0, 1]);
  });

  test('with a wrong password replaces nothing', async () => {
    const { link, worker } = startWorker({ ppp: { duplicateLogin: 'Replace' } });
    const { mac, sessionId } = link.dial();
    await link.pass(10);
    link.dial({ mac, password: 'guess' });
    await link.pass(5000);
    expect([...worker.group.entries.keys()]).toEqual([sessionId]);
  });

  test.each([
    ['Allow', [true, true]],
    ['Replace', [false, true]],
    ['Deny', [true, false]],
  ] as const)('from another MAC under %s leaves %j online, even without a balancer', (duplicateLogin, online) => {
    const { link, worker } = startWorker({ ppp: { duplicateLogin } });
    worker.subscribers.detached();
    expect([link.dial(), link.dial()].map((modem) => modem.online)).toEqual(online);
  });

  test('on another worker evicts this one, if the MAC is still the same', async () => {
    const { link, worker } = startWorker();
    const modem = link.dial();
    const { sessionId, mac } = modem;
    await worker.order({ evictions: [{ group: 1, sessionId, mac: mac + 1 }] });
    expect(worker.sessions.size).toBe(1);
    await worker.order({ evictions: [{ group: 1, sessionId, mac, silent: true }] });
    expect([worker.sessions.size, modem.count(Code.PADT)]).toEqual([0, 0]);
  });
});

describe('a config change', () => {
  test.each([
    ['removes the user', { users: USERS.slice(1) }, 'user_removed'],
    ['removes the VLAN', { pool: { vlans: [{ outerFirst: 2, outerLast: 2 }] } }, 'line_not_served'],
    ['turns 3Com off', { discovery: { threeCom: false } }, 'line_not_served'],
  ])('that %s ends that session alone', async (_, settings, reason) => {
    const { link, worker } = startWorker();
    const modems = [link.dial({ vlans: [1], threeCom: true }), link.dial({ user: 'bob', vlans: [2] })];
    worker.configure(settings);
    await link.pass(500);
    expect(modems.map(({ online }) => online)).toEqual([false, true]);
    expect(worker.reported('ended')).toMatchObject([{ reason }]);
  });

  test('of pools, passwords, services and speed ends none, and the new speed applies', async () => {
    const { link, worker } = startWorker();
    const modem = link.dial();
    const users = [{ name: 'alice', password: 'new' }];
    worker.configure({ users, addressPools: [], discovery: { serviceNames: ['tv'] }, rateLimit: { download: 5 } });
    await link.pass(500);
    expect(modem.online).toBe(true);
    expect(worker.group.entries.get(modem.sessionId)!.download).toBe(5);
  });

  test('to a short session timeout reaches running sessions', async () => {
    const { link, worker } = startWorker();
    const modem = link.dial();
    worker.configure({ ppp: { sessionTimeoutMs: 2000 } });
    await link.pass(2500);
    expect(modem.online).toBe(false);
  });
});
