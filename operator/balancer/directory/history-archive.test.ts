import { randomBytes } from 'node:crypto';
import { expect, test, vi } from 'vitest';
import { NOBODY } from '../../../proto/agreed/session-filter.ts';
import type { Logger } from '../../../telemetry/log.ts';
import { HistoryArchive } from './history-archive.ts';
import { HISTORY_PAGES, MAX_PAGE_BYTES, packPage, unpackPage } from './history-pages.ts';
import { HISTORY_LIMITS, History, toEvent } from './history.ts';

function world() {
  const pages = new Map<number, Uint8Array>();
  const state = { down: false };
  const reach = <T>(action: () => T) =>
    state.down ? Promise.reject(new Error('no answer')) : Promise.resolve(action());
  const warn = vi.fn();
  async function start() {
    const history = new History();
    const archive = new HistoryArchive(
      history,
      {
        read: (page) => reach(() => pages.get(page)),
        write: (page, bytes) => reach(() => void pages.set(page, bytes)),
      },
      { warn } as unknown as Logger,
    );
    await archive.sync();
    return { history, archive, all: () => history.find(() => true).map(toEvent) };
  }
  return { pages, state, warn, start };
}

const event = (at: number, kind = 'login', user = `user${at}`) => ({
  at,
  kind,
  worker: 'a',
  subject: { ...NOBODY, user, mac: 0x02aa_0000_0001, vlans: [7, 100], ipv4: '100.64.0.9', access: 'IPoE' },
});

test('every kind of event is there after a restart, and a failure goes on being counted', async () => {
  const { start } = world();
  const first = await start();
  const failure = { ...event(3, 'failure', 'müller'), stage: 'authenticate', reason: 'wrong_password' };
  for (const one of [event(1), { ...event(2, 'close'), reason: 'admin' }, failure, failure, event(4, 'failover')])
    first.history.record(one);
  await first.archive.close();
  const second = await start();
  expect(second.all()).toEqual(first.all());
  second.history.record({ ...failure, at: 5 });
  expect([second.all().at(-1), second.history.since]).toMatchObject([{ at: 5, count: 3 }, 1]);
  await second.archive.close();
});

test('it keeps the newest in a fixed number of pages, over several restarts', async () => {
  const { start, pages } = world();
  let at = 0;
  for (let life = 0; life < 3; life++) {
    const { history, archive } = await start();
    for (let n = 0; n < 0.5 * HISTORY_LIMITS.sessions; n++) history.record(event(++at));
    await archive.close();
  }
  const last = await start();
  const kept = last.all();
  expect([kept.length, kept[0]!.at, kept.at(-1)!.at]).toEqual([45_000, 30_001, 75_000]);
  expect(pages.size).toBeLessThanOrEqual(HISTORY_PAGES);
  await last.archive.close();
});

test('a balancer that starts while the store is away overwrites nothing, and loses nothing', async () => {
  const { start, state, warn } = world();
  const first = await start();
  first.history.record(event(1));
  await first.archive.close();
  state.down = true;
  const second = await start();
  second.history.record(event(2));
  await second.archive.sync();
  expect(warn).toHaveBeenCalledExactlyOnceWith(expect.stringContaining('no answer'));
  state.down = false;
  await second.archive.close();
  const third = await start();
  expect(third.all().map(({ at }) => at)).toEqual([1, 2]);
  await third.archive.close();
});

test('a damaged page is named, and costs only its own events', async () => {
  const { start, pages, warn } = world();
  pages.set(0, Buffer.from('rubbish'));
  pages.set(1, await packPage({ serial: 1, events: [event(9)] }));
  const { all, archive } = await start();
  expect(all()).toMatchObject([{ user: 'user9' }]);
  expect(warn).toHaveBeenCalledWith(expect.stringContaining('page 0'));
  await archive.close();
});

test('a page of long names still fits, with the newest', async () => {
  const events = Array.from({ length: 10_000 }, (_, at) => event(at, 'login', randomBytes(180).toString('base64')));
  const packed = await packPage({ serial: 0, events });
  expect(packed.length).toBeLessThanOrEqual(MAX_PAGE_BYTES);
  expect((await unpackPage(packed)).events.at(-1)!.at).toBe(9999);
});
