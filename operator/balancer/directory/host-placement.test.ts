import { expect, test } from 'vitest';
import type { DirectoryEntry, GroupView, HostQuery, WorkerView } from '../../../proto/generated/index.ts';
import { HostPlacement } from './host-placement.ts';
import { OnlineSessions } from './online-sessions.ts';

function start() {
  const online = new OnlineSessions();
  const workers = ['a', 'b'].map((name) => ({ name, pool: 'isp', state: 'ACTIVE', serving: true }) as WorkerView);
  const fleet = { workers: () => workers, groups: () => [{ id: 1 } as GroupView], ownerOf: () => 'b' };
  const hosts = new HostPlacement(online, fleet, 0);
  online.beginSync('b', { id: 1, epoch: 2 });
  const ask = (asker: string, query: Partial<HostQuery> = {}, now = 0) =>
    hosts.answer(asker, { id: 1, mac: 2, vlans: [7], circuitId: '', unasked: false, ...query }, now);
  const host = { circuitId: 'olt7', remoteId: '' };
  const entry = { group: 1, sessionId: 1, user: '', mac: 2, vlans: [7], ipv4: '100.64.0.9', staticAddresses: [], host };
  const login = () => online.put('b', entry as unknown as DirectoryEntry)!;
  const visit = (reason: string) => {
    const session = login();
    online.remove(session);
    hosts.left(session, reason, 0);
  };
  return { hosts, workers, ask, login, visit, sync: () => online.endSync('b', 1) };
}

test('it does not say that a host is offline before every group has been reported', () => {
  const { ask, sync } = start();
  expect(ask('a').verdict).toBe('HostUnknown');
  sync();
  expect(ask('a').verdict).toBe('HostStart');
});

test('a host is its MAC on its VLANs, and both its families go where the first did', () => {
  const { ask, login, sync } = start();
  sync();
  login();
  expect(ask('a').verdict).toBe('HostIgnore');
  expect([ask('a', { vlans: [8] }), ask('b', { vlans: [8] })]).toMatchObject([{ worker: 'a' }, { worker: 'a' }]);
});

test("a line's limit counts logins in progress on every worker, until they are given up", () => {
  const { hosts, ask, login, sync } = start();
  sync();
  login();
  hosts.sessionsPerCircuit = 2;
  const verdict = (mac: number, vlans: number[], now = 0) => ask('a', { mac, vlans, circuitId: 'olt7' }, now).verdict;
  expect([verdict(4, [7]), verdict(6, [7, 1]), verdict(6, [8]), verdict(6, [7], 20_000)]).toEqual([
    'HostStart',
    'HostCircuitFull',
    'HostStart',
    'HostStart',
  ]);
});

test.each([
  ['echo_timeout', 'HostStart', '100.64.0.9'],
  ['admin', 'HostIgnore', '100.64.0.9'],
  ['address_declined', 'HostIgnore', ''],
])('after %s, traffic earns %s, and a request goes to the owner of its addresses', (reason, verdict, ipv4) => {
  const { ask, visit, sync } = start();
  sync();
  visit(reason);
  expect(ask('a', { unasked: true }).verdict).toBe(verdict);
  expect(ask('a')).toMatchObject({ verdict: 'HostStart', worker: 'b', former: { group: 1, ipv4 } });
});

test('nobody is sent to a worker that is draining', () => {
  const { workers, ask, visit, sync } = start();
  sync();
  visit('echo_timeout');
  workers[1].state = 'DRAINING';
  expect(ask('a').worker).toBe('a');
});
