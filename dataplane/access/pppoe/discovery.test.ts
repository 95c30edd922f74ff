import { describe, expect, test } from 'vitest';
import { close } from '../../../protocols/ppp/session.ts';
import { Code } from '../../../protocols/pppoe/frame.ts';
import { AccessLink, startWorker } from '../../sessions/testing/access-link.ts';
import { subscriberHash } from '../subscriber-hash.ts';

describe('offers', () => {
  test('come from the one worker that has the bucket', () => {
    const link = new AccessLink();
    const [first, second] = [link.worker(), link.worker()];
    [first.answers, second.answers] = [false, true];
    const offers = link.dial().heard.filter(({ code }) => code === Code.PADO);
    expect(offers.map(({ source }) => source)).toEqual([second.group.mac]);
  });

  test('wait for the offer delay', async () => {
    const { link } = startWorker({ discovery: { offerDelayMs: 300 } });
    const modem = link.dial();
    await link.pass(299);
    expect(modem.heard).toEqual([]);
    await link.pass(1);
    expect(modem.online).toBe(true);
  });

  test.each([
    [[], false],
    [[100], true],
    [[200], false],
    [[0, 150], true],
    [[7, 4094], true],
    [[7], false],
    [[100, 1], false],
  ])('on VLANs %j: %s', (vlans, served) => {
    const ranges = [
      { outerFirst: 100, outerLast: 199 },
      { outerFirst: 7, outerLast: 7, innerFirst: 1, innerLast: 4094 },
    ];
    expect(startWorker({ pool: { vlans: ranges } }).link.dial({ vlans }).online).toBe(served);
  });

  test('that are withheld are explained to the balancer', async () => {
    const { link, worker } = startWorker({ discovery: { serviceNames: ['internet'] } });
    const modem = link.dial({ service: 'tv', vlans: [9] });
    await link.pass(50);
    expect(modem.heard).toEqual([]);
    expect(worker.reported('failures')).toMatchObject([
      { mac: modem.mac, vlans: [9], stage: 'discovery', reason: 'unknown_service' },
    ]);
  });

  test('the hash spreads neighbouring MACs and VLANs evenly', () => {
    for (const hashOf of [
      (n: number) => subscriberHash(0x02_00_00_00_00_00 + n * 8, []),
      (n: number) => subscriberHash(2, [n]),
    ]) {
      const buckets = Object.values(Object.groupBy(Array.from({ length: 4000 }).keys(), (n) => hashOf(n) % 8));
      for (const bucket of buckets) expect(Math.abs(bucket!.length - 500)).toBeLessThan(100);
    }
  });
});

describe('steering', () => {
  async function steered() {
    const link = new AccessLink();
    const [asker, other] = [link.worker({ algorithm: 'RoundRobin' }), link.worker({ algorithm: 'RoundRobin' })];
    const modem = link.dial();
    await link.pass(10);
    return { link, asker, other, modem, id: asker.reported('steer')[0]!.id };
  }

  test("the balancer's choice answers, from its own group", async () => {
    const { link, asker, other, modem, id } = await steered();
    await asker.order({ choices: [{ id, worker: 'worker-2' }] });
    await other.order({ handovers: asker.reported('handovers') });
    await link.pass(1000);
    expect(modem.count(Code.PADO)).toBe(1);
    expect(other.group.entries.has(modem.sessionId)).toBe(true);
  });

  test('after 200 ms the asker answers, and ignores a late choice', async () => {
    const { link, asker, modem, id } = await steered();
    await link.pass(189);
    expect(modem.heard).toEqual([]);
    await link.pass(1);
    expect(modem.online).toBe(true);
    await asker.order({ choices: [{ id, worker: 'worker-2' }] });
    expect(asker.reported('handovers')).toEqual([]);
    expect(modem.count(Code.PADO)).toBe(1);
  });

  test('without a balancer there is no wait', () => {
    const { link, worker } = startWorker({ algorithm: 'LeastSessions' });
    worker.subscribers.detached();
    expect(link.dial().online).toBe(true);
  });
});

describe('PADR', () => {
  test('the same one twice gets the same PADS and one session', () => {
    const { link, worker } = startWorker();
    const modem = link.dial();
    link.toWorkers(modem.sent[1]!);
    link.deliver();
    const [first, second] = modem.heard.filter(({ code }) => code === Code.PADS);
    expect(second).toEqual(first);
    expect(worker.sessions.size).toBe(1);
  });

  test('a group that cannot take it stays silent', () => {
    const { link, worker } = startWorker();
    const modem = link.dial({ stopAt: Code.PADO });
    worker.draining = true;
    modem.accept(modem.heard[0]!);
    link.deliver();
    expect(modem.heard).toHaveLength(1);
    expect(worker.subscribers.counters().dropped_no_capacity).toBe(1);
  });

  test('session IDs are not reused soon, and are never 0 or 0xffff', () => {
    const table = startWorker().worker.subscribers.core.served.tables.get(1)!;
    const ids = new Set(Array.from({ length: 0xfffe }, () => table.nextId()));
    expect(ids.size).toBe(0xfffe);
    expect(ids.has(0) || ids.has(0xffff)).toBe(false);
  });
});

describe('a frame for an unknown session', () => {
  function forgotten() {
    const { link, worker } = startWorker();
    const modem = link.dial();
    worker.subscribers.core.dispatcher.end(
      worker.subscribers.core.served.find(1, modem.sessionId)!,
      'replaced',
      'silent',
    );
    return { link, worker, modem, frame: modem.sent.at(-1)! };
  }

  test('gets a PADT, at a limited rate', async () => {
    const { link, worker, modem, frame } = forgotten();
    for (let sent = 0; sent < 100; sent++) link.toWorkers(frame);
    await link.pass(1000);
    expect(modem.count(Code.PADT)).toBe(2);
    expect(worker.subscribers.counters().dropped_unknown_session).toBe(100);
    expect(modem.online).toBe(false);
  });

  test('is no drop if it is the PADT of a clean hang-up', async () => {
    const { link, worker } = startWorker();
    const modem = link.dial();
    modem.input((link) => close(link, 'test', 'orderly'));
    await link.pass(100);
    expect(worker.group.entries.size).toBe(0);
    expect(worker.subscribers.stats.discovery.totals.get('padt')).toBe(1);
    expect(worker.subscribers.counters()).not.toHaveProperty('dropped_unknown_session');
  });

  test.each(['frozen', 'lost'])('gets none from a worker whose group is %s', (state) => {
    const { link, worker, modem, frame } = forgotten();
    if (state === 'frozen') worker.sessions.freeze();
    else worker.group.owned = false;
    link.toWorkers(frame);
    link.deliver();
    expect(modem.count(Code.PADT)).toBe(0);
  });

  test.each([{ mac: 0x02_00_00_00_ff_ff }, { vlans: [0x8100_0005] }])('a PADT from %j ends nothing', (elsewhere) => {
    const { link, worker } = startWorker();
    const modem = link.dial();
    Object.assign(modem.session!, elsewhere);
    modem.hangUp();
    link.deliver();
    expect(worker.group.entries.size).toBe(1);
    expect(worker.subscribers.counters().dropped_unknown_session).toBe(2);
  });
});
