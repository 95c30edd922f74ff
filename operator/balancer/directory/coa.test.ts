import { expect, test } from 'vitest';
import type { WorkerQueryInit } from '../../../proto/generated/index.ts';
import { DIRECTORY_GATHER_MS } from '../../../proto/agreed/placement.ts';
import { routeCoa } from './coa.ts';
import { OnlineSessions } from './online-sessions.ts';
import type { DirectoryState } from './state.ts';

const ANN = {
  group: 1,
  sessionId: 5,
  user: 'ann',
  mac: 9,
  accountingId: 'A1',
  vlans: [7, 100],
  ipv4: '100.64.0.5',
  ipv6Prefix: '',
  delegatedPrefix: '2001:db8:100::/56',
  staticAddresses: [],
  startedAt: 0,
  moveCount: 0,
  login: true,
};

function gateway(fleetGroups = [{ id: 1, sessions: 1, pool: 'east' }]) {
  const online = new OnlineSessions();
  const asked: [string, WorkerQueryInit][] = [];
  const link = (name: string, answer: () => boolean) => ({
    name,
    open: true,
    ask: async (query: WorkerQueryInit) => (asked.push([name, query]), { found: answer() }),
  });
  const links = new Map([['a', link('a', () => true)]]);
  online.beginSync('a', { id: 1, epoch: 2 });
  online.put('a', ANN);
  online.endSync('a', 1);
  const pools = ['west', 'east'].map((name) => ({ name, access: `${name}0` }));
  const config = { server: { discovery: { acName: 'isp' } }, pools };
  const state = {
    online,
    links,
    config,
    startedAt: 0,
    fleet: { groups: () => fleetGroups },
  } as unknown as DirectoryState;
  return { state, online, links, link, asked };
}

test.each([
  [{ user: 'ann' }, 'done'],
  [{ accountingId: 'A1' }, 'done'],
  [{ ipv4: '100.64.0.5', mac: 9 }, 'done'],
  [{ ipv6Prefix: '2001:db8:100::/56' }, 'done'],
  [{ key: 0x10005 }, 'done'],
  [{ user: 'ann', acName: 'isp', portId: 'east0.7.100' }, 'done'],
  [{ user: 'ann', acName: 'another' }, 'not_found'],
  [{ user: 'ann', portId: 'east0.7' }, 'not_found'],
  [{ user: 'ann', portId: 'west0.7.100' }, 'not_found'],
  [{ accountingId: 'A1', user: 'bob' }, 'not_found'],
  [{ accountingId: 'A1', key: 0x10006 }, 'not_found'],
  [{ mac: 9, ipv4: '100.64.0.6' }, 'not_found'],
])('the selector %j is %s', async (selector, outcome) => {
  const { state, asked } = gateway();
  expect(await routeCoa(state, { selector })).toBe(outcome);
  expect(asked).toEqual(outcome === 'done' ? [['a', { disconnect: { group: 1, sessionId: 5 } }]] : []);
});

test('a request that outruns the report of its login finds the session', async () => {
  const { state, online } = gateway();
  const outcome = routeCoa(state, { selector: { user: 'bob' } });
  setTimeout(() => online.put('a', { ...ANN, sessionId: 6, user: 'bob' }), DIRECTORY_GATHER_MS);
  expect(await outcome).toBe('done');
});

test('a change follows a group that moves under it', async () => {
  const { state, online, links, link, asked } = gateway();
  links.set(
    'b',
    link('b', () => true),
  );
  links.set(
    'a',
    link('a', () => (setImmediate(() => online.beginSync('b', { id: 1, epoch: 4 })), false)),
  );
  expect(await routeCoa(state, { selector: { user: 'ann' }, change: { download: 5 } })).toBe('done');
  expect(asked.at(-1)).toEqual(['b', { change: { group: 1, sessionId: 5, change: { download: 5 } } }]);
});

test('a session is not said to be gone while its worker is away, or a group is unheard of', async () => {
  const { state, links } = gateway([{ id: 2, sessions: 1, pool: 'east' }]);
  links.clear();
  expect(await routeCoa(state, { selector: { user: 'ann' } })).toBe('unreachable');
  expect(await routeCoa(state, { selector: { user: 'bob' } })).toBe('unreachable');
});
