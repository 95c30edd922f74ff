import { describe, expect, test, vi } from 'vitest';
import { FEATURE } from '../../proto/agreed/features.ts';
import { AccessLink, type Settings, startWorker } from './testing/access-link.ts';

const vlan = (id: number) => ({ outerFirst: id, outerLast: id });
const business = {
  name: 'business',
  match: { vlans: [vlan(20)] },
  download: 500,
  dns: ['192.0.2.54'],
  ipv4Pool: 'biz',
};
const SETTINGS: Settings = {
  rateLimit: { download: 100, upload: 20 },
  addressPools: [{ name: 'default' }, { name: 'biz', onRequest: true }],
  profiles: [
    business,
    { name: 'named', upload: 0 },
    { name: 'realm', match: { realms: ['biz.example'] }, download: 7 },
  ],
};

function show(worker, modem) {
  worker.subscribers.obey({
    lost: [],
    evictions: [],
    choices: [],
    handovers: [],
    hosts: [],
    verdicts: [],
    queries: [{ id: 1, list: { cursor: 0, detail: true } }],
  });
  vi.advanceTimersByTime(50);
  return worker
    .reported('answers')
    .at(-1)
    .sessions.find(({ mac }) => mac === modem.mac);
}

test('the first profile that matches gives the pool, name servers and rates, and the spec the rest', () => {
  const { link, worker } = startWorker(SETTINGS);
  const take = vi.spyOn(worker.group.addresses, 'take');
  worker.grant({});
  const modems = [link.dial({ vlans: [20], user: 'a@biz.example' }), link.dial({ user: 'b@BIZ.example' }), link.dial()];
  expect(modems.map(({ sessionId }) => worker.group.entries.get(sessionId))).toMatchObject([
    { download: 500, upload: 20 },
    { download: 7, upload: 20 },
    { download: 100, upload: 20 },
  ]);
  expect([take.mock.calls.map(([, pool]) => pool), modems[0]!.nameServers.dns]).toEqual([
    ['biz', undefined, undefined],
    ['192.0.2.54'],
  ]);
});

test('RADIUS comes before a profile, may name one, and each source is shown', () => {
  const { link, worker } = startWorker(SETTINGS);
  worker.grant({ profile: 'named', download: 9 });
  const modem = link.dial({ vlans: [20] });
  const sources = { profile: 'radius', download: 'radius', upload: 'profile named', dns: 'spec', ipv4: 'spec' };
  expect(show(worker, modem)).toMatchObject({
    access: 'PPPoE',
    profile: 'named',
    detail: { download: 9, upload: 0, sources },
  });
});

test('an edit, a CoA and a move all leave a live session with the rates of its profile', async () => {
  const link = new AccessLink();
  const edited = {
    ...SETTINGS,
    profiles: [
      { ...business, download: 600 },
      { name: 'slow', download: 1 },
    ],
  };
  const [a, b] = [link.worker(SETTINGS), link.worker(edited)];
  const { sessionId } = link.dial({ vlans: [20] });
  a.configure(edited);
  await link.pass(500);
  expect(a.group.entries.get(sessionId)).toMatchObject({ download: 600 });
  await a.order({ queries: [{ change: { group: a.group.id, sessionId, change: { profile: 'slow' } } }] });
  b.moveFrom(a);
  await link.pass(500);
  expect([a.group.entries.get(sessionId), b.group.entries.get(sessionId)]).toMatchObject([
    { download: 1 },
    { download: 1 },
  ]);
});

test('a group needs a feature for as long as one of its sessions uses it', () => {
  const { link, worker } = startWorker(SETTINGS);
  link.dial({ user: 'bob' });
  expect(worker.sessions.needs(false)).toEqual([]);
  worker.grant({ totalQuota: 5, user: 'contract' });
  const modem = link.dial({ vlans: [20] });
  expect(worker.sessions.needs(true)).toEqual([FEATURE.PROFILES, FEATURE.QUOTAS, FEATURE.ASSIGNED_NAMES]);
  modem.hangUp();
  link.deliver();
  expect(worker.sessions.needs(false)).toEqual([]);
});

describe.each([{ profile: 'gold' }, { filter: 'gold' }])('the unknown name of %o', (grant) => {
  const message = `RADIUS names the ${Object.keys(grant)[0]} "gold", which does not exist`;

  test('is noted on a session that goes on', () => {
    const { link, worker } = startWorker(SETTINGS);
    worker.grant(grant);
    expect(show(worker, link.dial({ vlans: [20] }))).toMatchObject({
      profile: 'business',
      detail: { notes: [message] },
    });
  });

  test('refuses the login under unknownFilter: Refuse', async () => {
    const { link, worker } = startWorker({ ...SETTINGS, radius: { refuseUnknownFilter: true } });
    worker.grant(grant);
    const modem = link.dial();
    await link.pass(100);
    expect([modem.online, worker.reported('failures')]).toMatchObject([false, [{ reason: 'unknown_filter', message }]]);
  });
});

describe('duplicateLogin: Deny, with no balancer,', () => {
  function online(settings: Settings, grant: object, ...users: string[]) {
    const { link, worker } = startWorker({ ...settings, ppp: { duplicateLogin: 'Deny' } });
    worker.subscribers.detached();
    worker.grant(grant);
    return users.map((user) => link.dial({ user }).online);
  }

  test.each([false, true])('takes carol and Carol for one user: %s', (ignoreUserCase) => {
    expect(online({ ignoreUserCase }, {}, 'carol', 'Carol')).toEqual([true, !ignoreUserCase]);
  });

  test('goes by the name that RADIUS returns', () => {
    expect(online({}, { user: 'contract-1001' }, 'dana@home.example', 'dana')).toEqual([true, false]);
  });
});
