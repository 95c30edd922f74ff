import { describe, expect, test } from 'vitest';
import type { WorkerQueryInit } from '../../proto/generated/index.ts';
import { Code } from '../../protocols/pppoe/frame.ts';
import { startWorker, type TestWorker } from './testing/access-link.ts';

async function ask(worker: TestWorker, query: WorkerQueryInit) {
  await worker.order({ queries: [query] });
  return worker.reported('answers').at(-1)!;
}

describe('the directory stream', () => {
  test('sends everything afresh, in pages, when it opens again', async () => {
    const { link, worker } = startWorker();
    worker.subscribers.detached();
    for (let count = 0; count < 1200; count++) link.dial();
    link.dial({ password: 'typo' });
    worker.connect();
    await link.pass(100);
    expect(worker.reports[0]!.worker).toBe('worker-1');
    expect(worker.reported('syncingGroups')).toEqual([{ id: 1, epoch: 2 }]);
    expect(new Set(worker.reported('entries').map(({ sessionId }) => sessionId)).size).toBe(1200);
    expect(Math.max(...worker.reports.map(({ entries }) => entries.length))).toBeLessThanOrEqual(500);
    expect(worker.reports.at(-1)!.syncedGroups).toEqual([1]);
    expect(worker.reported('failures')).toMatchObject([{ reason: 'wrong_password' }]);
  });

  test("never has a session's end in the report that has its entry", async () => {
    const { link, worker } = startWorker();
    link.dial().hangUp();
    await link.pass(100);
    const mentions = worker.reports.map(({ entries, ended }) => [entries.length, ended.length]);
    expect(mentions.slice(-2)).toEqual([
      [1, 0],
      [0, 1],
    ]);
  });

  test('is dropped, not buffered for ever, when the balancer stops reading', async () => {
    const { link, worker } = startWorker();
    worker.blocked = true;
    for (let count = 0; count < 450; count++) {
      link.dial().hangUp();
      await link.pass(1);
    }
    await link.pass(50);
    expect([worker.reports.length, worker.cancelled, link.dial().online]).toEqual([1, true, true]);
  });
});

describe('queries', () => {
  test('a list comes in pages that miss and repeat nothing', async () => {
    const { link, worker } = startWorker();
    const ids = Array.from({ length: 1500 }, () => link.dial().sessionId);
    const first = await ask(worker, { list: {} });
    const second = await ask(worker, { list: { cursor: first.nextCursor } });
    expect([first.sessions.length, second.sessions.length, second.nextCursor]).toEqual([1000, 500, 0]);
    expect(new Set([...first.sessions, ...second.sessions].map(({ sessionId }) => sessionId))).toEqual(new Set(ids));
    expect(worker.group.checkpoints).toBe(2);
  });

  test('a filter finds one session, with its detail', async () => {
    const { link, worker } = startWorker();
    link.dial();
    link.dial({ user: 'bob' });
    const { sessions } = await ask(worker, { list: { filter: { address: '100.65.0.1' }, detail: true } });
    const detail = { authentication: 'CHAP', authenticatedBy: 'local', options: { ipcp: 'Opened', mtu: '1492' } };
    expect(sessions).toMatchObject([{ user: 'bob', phase: 'network', worker: 'worker-1', online: true, detail }]);
    expect((await ask(worker, { list: { filter: { address: 'nonsense' } } })).error).toContain('nonsense');
    expect((await ask(worker, { list: { filter: { group: 2 } } })).found).toBe(false);
  });

  test('a change sets one rate and keeps the other, and its timeout counts from now', async () => {
    const { link, worker } = startWorker({ rateLimit: { download: 100, upload: 20 } });
    const modem = link.dial();
    const { sessionId } = modem;
    await link.pass(20_000);
    const answer = await ask(worker, {
      change: { group: 1, sessionId, change: { download: 0, sessionTimeoutMs: 10_000 } },
    });
    expect(answer.found).toBe(true);
    expect(worker.group.entries.get(sessionId)).toMatchObject({ download: 0, upload: 20 });
    expect(worker.group.changes).toHaveLength(2);
    await link.pass(9000);
    expect(modem.online).toBe(true);
    await link.pass(2000);
    expect(modem.online).toBe(false);
  });

  test('a disconnect sends Terminate-Request, then PADT', async () => {
    const { link, worker } = startWorker();
    const modem = link.dial();
    const disconnect = { group: 1, sessionId: modem.sessionId };
    modem.heard.length = 0;
    expect((await ask(worker, { disconnect })).found).toBe(true);
    expect(modem.heard.slice(0, 2).map(({ code, payload }) => code || payload[2])).toEqual([5, Code.PADT]);
    expect((await ask(worker, { disconnect })).found).toBe(false);
  });
});

describe('a tap', () => {
  test("by MAC copies all of that subscriber's frames, without the password", async () => {
    const { link, worker } = startWorker({ ppp: { authentication: ['PAP'] } });
    const mac = 0x02_00_00_00_cc_cc;
    await worker.order({ taps: { taps: [{ id: 4, filter: { mac } }] } });
    const modem = link.dial({ mac });
    link.dial({ user: 'bob' });
    await link.pass(50);
    const traced = worker.reported('traced');
    expect(traced).toHaveLength(modem.sent.length + modem.heard.length);
    expect(Buffer.concat(modem.sent).includes('secret')).toBe(true);
    expect(Buffer.concat(traced.map(({ frame }) => frame)).includes('secret')).toBe(false);
  });

  test('by user starts with the frame that names the user, and stops with the stream', async () => {
    const { link, worker } = startWorker();
    await worker.order({ taps: { taps: [{ id: 4, filter: { user: 'bob' } }] } });
    link.dial();
    link.dial({ user: 'bob' });
    await link.pass(50);
    expect(worker.reported('traced')[0]!.frame.includes('bob')).toBe(true);
    worker.subscribers.detached();
    worker.connect();
    link.dial({ user: 'bob' });
    await link.pass(50);
    expect(worker.reported('traced')).toEqual([]);
  });
});
