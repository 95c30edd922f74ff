import { expect, test, vi } from 'vitest';
import { DUAL_STACK, startWorker } from './testing/access-link.ts';

test("a user's own name servers come before the spec's", () => {
  const { link, worker } = startWorker({ ipv4: { gateway: '100.64.0.1', dns: ['192.0.2.1'] } });
  const plain = link.dial();
  worker.grant({ dns: ['198.51.100.9'] });
  expect([plain, link.dial()].map(({ nameServers }) => nameServers.dns)).toEqual([['192.0.2.1'], ['198.51.100.9']]);
});

test.each([
  [1279, 'Stopped'],
  [1280, 'Opened'],
])('with an MTU of %i, IPv6CP is %s', (mtu, state) => {
  const { link, worker } = startWorker(DUAL_STACK);
  worker.grant({ mtu });
  const { session } = link.dial({ ipv6: true });
  expect([session!.ipcp!.state, session!.ipv6cp!.state]).toEqual(['Opened', state]);
});

test('a new default plan rewrites only the entries that it changes', async () => {
  const { link, worker } = startWorker({ rateLimit: { download: 10, upload: 1 } });
  const plain = link.dial();
  worker.grant({ download: 50, upload: 5 });
  link.dial();
  const written = vi.spyOn(worker.group.forwarding, 'setSession');
  worker.configure({ rateLimit: { download: 20, upload: 1 } });
  await link.pass(1000);
  expect(written.mock.calls).toMatchObject([[{ sessionId: plain.sessionId, download: 20, upload: 1 }]]);
});

test('a config that bears on no session gives none a turn', async () => {
  const { link, worker } = startWorker();
  link.dial();
  await link.pass(1000);
  const turn = vi.spyOn(worker.group.forwarding, 'stillOwned');
  worker.configure({ revision: 2, limits: { sessionsPerMac: 4 } });
  await link.pass(1000);
  expect([turn.mock.calls.length, worker.subscribers.core.spared.report().revision]).toEqual([0, 2]);
  worker.configure({ revision: 3, users: [] });
  await link.pass(1000);
  expect(worker.reported('ended')).toMatchObject([{ reason: 'user_removed' }]);
});
