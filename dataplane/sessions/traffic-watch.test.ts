import { expect, test } from 'vitest';
import { AccessLink } from './testing/access-link.ts';

function online() {
  const link = new AccessLink();
  const [a, b] = [link.worker(), link.worker()];
  const { sessionId } = link.dial();
  async function detail(worker: typeof a) {
    await worker.order({ queries: [{ list: { detail: true } }] });
    return worker.reported('answers').at(-1)!.sessions[0]!.detail!;
  }
  return { link, a, b, sessionId, detail };
}

test('drops add up across a move, also those that were never looked at', async () => {
  const { link, a, b, sessionId, detail } = online();
  a.group.drops.set(sessionId, { upload_rate: 5, filtered: 1 });
  await link.pass(6000);
  a.group.drops.set(sessionId, { upload_rate: 2 });
  b.moveFrom(a);
  b.group.drops.set(sessionId, { upload_rate: 10 });
  const { drops } = await detail(b);
  expect(Object.fromEntries(drops.map(({ reason, packets }) => [reason, packets]))).toEqual({
    upload_rate: 17,
    filtered: 1,
  });
});

test('the rate is that of the last seconds, and is unknown just after a move', async () => {
  const { link, a, b, sessionId, detail } = online();
  for (let second = 1; second <= 30; second++) {
    await link.pass(1000);
    a.group.usage.set(sessionId, { bytesIn: 0, bytesOut: 1e6 * Math.max(0, second - 10), packetsIn: 0, packetsOut: 1 });
  }
  const { rates } = await detail(a);
  expect([rates!.upload, rates!.download > 7e6, rates!.download < 9.5e6]).toEqual([0, true, true]);
  await link.pass(11_000);
  expect((await detail(a)).rates).toEqual({ upload: 0, download: 0 });
  b.moveFrom(a);
  expect((await detail(b)).rates).toBeNull();
});
