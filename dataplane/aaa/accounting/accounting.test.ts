import { expect, test, vi } from 'vitest';
import { gatewayNow } from '../../../proto/time/clock.ts';
import { integerOf, textOf } from '../../../protocols/radius/testing/fields.ts';
import { accountingDropped } from '../../../telemetry/metrics/radius.ts';
import { TerminateCause, type AccountedSession } from '../login.ts';
import { LINE, metricValue, scriptedServer, startAaa, until, type Heard } from '../testing/loopback.ts';
import { Status } from './accounting-queue.ts';

const session: AccountedSession = { ...LINE, grant: {}, ipv4: '100.64.0.2', ipv6Prefix: '', delegatedPrefix: '' };
const usage = (bytesIn: number) => ({ bytesIn, bytesOut: 7, packetsIn: 2, packetsOut: 1 });
const statuses = (heard: Heard[]) => heard.map((record) => integerOf(record, 'Acct-Status-Type'));
const ignore = () => {};

async function setUp(settings = {}) {
  const server = await scriptedServer();
  const worker = () => startAaa({ servers: [server.config], ...settings });
  return { server, worker, ...worker() };
}

test('a Stop past 4 GiB carries gigawords, the time, the cause and its delay', async () => {
  const { server, accounting } = await setUp();
  const now = gatewayNow();
  const state = accounting.start(session, now - 90_000, ignore);
  accounting.stop(session, state, usage(5 * 2 ** 32 + 2 ** 31 + 9), TerminateCause.IdleTimeout, now - 30_000);
  await until(() => expect(accounting.size).toBe(0));

  const [, stop] = server.heard;
  expect(statuses(server.heard)).toEqual([Status.start, Status.stop]);
  expect(integerOf(stop, 'Acct-Input-Gigawords')).toBe(5);
  expect(integerOf(stop, 'Acct-Input-Octets')).toBe(2 ** 31 + 9);
  expect(integerOf(stop, 'Acct-Session-Time')).toBe(60);
  expect(integerOf(stop, 'Acct-Terminate-Cause')).toBe(4);
  expect(integerOf(stop, 'Acct-Delay-Time')).toBeGreaterThanOrEqual(30);
});

test("a session's records wait for its Start, and a later one replaces a waiting update", async () => {
  const { server, accounting } = await setUp();
  server.silent = true;
  const changed = vi.fn();
  const state = accounting.start(session, 1000, changed);
  for (const bytes of [10, 20, 30]) accounting.interim(session, state, usage(bytes), 2000 + bytes);
  expect(accounting.size).toBe(2);
  await until(() => expect(server.heard).toHaveLength(1));

  server.silent = false;
  server.answer(server.heard[0]);
  await until(() => expect(accounting.size).toBe(0));
  expect(server.heard.map((record) => integerOf(record, 'Acct-Input-Octets'))).toEqual([undefined, 30]);
  expect([state.startPending, changed.mock.calls.length]).toEqual([false, 1]);
});

test('a full queue sheds updates first, and counts what it drops', async () => {
  const { server, accounting, logged } = await setUp({ accountingQueueLimit: 4 });
  server.silent = true;
  const states = [1, 2, 3].map(() => accounting.start(session, 0, ignore));
  accounting.interim(session, states[0], usage(1), 1);
  for (const state of states) accounting.stop(session, state, usage(1), TerminateCause.UserRequest, 2);

  expect(accounting.size).toBe(4);
  const dropped = Object.keys(Status).map((status) => metricValue(accountingDropped, { status }));
  expect(await Promise.all(dropped)).toEqual([0, 2, 1]);
  expect(logged.at(-1)?.msg).toContain('accountingQueueLimit');
});

test('another worker delivers the queue of one that left in an outage, in order', async () => {
  const { server: down, accounting } = await setUp();
  down.silent = true;
  const states = Array.from({ length: 300 }, () => accounting.start(session, 0, ignore));
  for (const state of states) accounting.stop(session, state, usage(1), TerminateCause.UserRequest, 1);
  const records = accounting.backlogs.takeAll();
  expect([records.length, accounting.size]).toEqual([600, 0]);

  const { server, accounting: heir } = await setUp();
  heir.backlogs.adopt(records);
  await until(() => expect(heir.size).toBe(0));
  for (const { id } of states) {
    const own = server.heard.filter((record) => textOf(record, 'Acct-Session-Id') === id);
    expect(statuses(own)).toEqual([Status.start, Status.stop]);
  }
});

test('a record in flight is not sent again once its session has moved', async () => {
  const { server, accounting } = await setUp({ timeoutMs: 10 });
  server.silent = true;
  const [moving] = [1, 2].map(() => accounting.start(session, 0, ignore));
  await until(() => expect(server.heard.length).toBeGreaterThanOrEqual(2));
  accounting.withdraw(moving);
  expect([accounting.size, moving.startPending]).toEqual([1, true]);
  const heardAfter = async (copies: number) => {
    const from = server.heard.length;
    await until(() => expect(server.heard.length).toBeGreaterThan(from + copies));
    return server.heard.slice(from).map((record) => textOf(record, 'Acct-Session-Id'));
  };
  await heardAfter(1);
  expect(await heardAfter(3)).not.toContain(moving.id);
});

test('held records wait, and hold up no other session', async () => {
  const { server, accounting } = await setUp();
  const held = accounting.start(session, 0, ignore);
  const releases = [accounting.hold(held), accounting.hold(held)];
  for (const release of releases) {
    accounting.start(session, 0, ignore);
    await until(() => expect(accounting.size).toBe(1));
    expect(server.heard.map((record) => textOf(record, 'Acct-Session-Id'))).not.toContain(held.id);
    release();
  }
  await until(() => expect(accounting.size).toBe(0));
});

test('a record outlasts any number of timeouts', async () => {
  const { server, accounting } = await setUp({ timeoutMs: 10, retries: 0 });
  server.silent = true;
  accounting.start(session, 0, ignore);
  await until(() => expect(server.copies).toBeGreaterThan(5));
  expect(accounting.size).toBe(1);
  server.silent = false;
  await until(() => expect(accounting.size).toBe(0));
});
