// Bursts, shaping and each session's drops in the data path, one packet at a time.
import { setTimeout as sleep } from 'node:timers/promises';
import { beforeAll, expect, test } from 'vitest';
import type { Namespace } from '../../tools/lab/namespace.ts';
import { INTERNET } from '../../tools/lab/site.ts';
import { createNode, eventually } from '../lab/forwarding/node.ts';
import { ip, ipFrame, udp } from '../lab/forwarding/packets.ts';
import { config, sentBy, startForwarder, subscriber, type RemoteForwarder } from '../lab/forwarding/rig.ts';
import { describeLab } from '../lab/suite.ts';

describeLab('plans in the data path', [], (lab) => {
  let node: Namespace;
  let worker: RemoteForwarder;

  beforeAll(async () => {
    ({ node } = await createNode(lab()));
    worker = await startForwarder(node);
    await worker.serve([]);
  });

  /** How many of so many packets of 1,000 bytes are forwarded. */
  async function offer(entry: ReturnType<typeof subscriber>, way: 'upload' | 'download', times: number) {
    const ends = way === 'upload' ? { from: entry.ipv4, to: INTERNET.ipv4 } : { from: INTERNET.ipv4, to: entry.ipv4 };
    const packet = ip({ ...ends, body: udp(972) });
    const [port, frame] = way === 'upload' ? ['access0', sentBy(entry, packet)] : ['uplink0', ipFrame(0, 0, packet)];
    const forwarded = async () =>
      (await worker.group().counters(entry.sessionId))[way === 'upload' ? 'packetsIn' : 'packetsOut'];
    const before = await forwarded();
    await worker.driver.countPassed(port, [{ hex: frame.toString('hex'), times }]);
    return (await forwarded()) - before;
  }

  test.each(['upload', 'download'] as const)(
    'a burst lifts the %s until its mean passes the threshold, and returns after a rest',
    async (way) => {
      const burst = { rate: 1e9, threshold: 80_000, timeMs: 3200 };
      const entry = subscriber(way === 'upload' ? 1 : 2, { [way]: 8000, [`${way}Burst`]: burst });
      await worker.group().setSession(entry);
      expect(await offer(entry, way, 30)).toBe(30);
      await offer(entry, way, 30);
      await sleep(250);
      // The same plan again, as after a CoA, must not grant a new burst.
      await worker.group().setSession(entry);
      expect(await offer(entry, way, 30)).toBeLessThan(4);
      await sleep(3600);
      expect(await offer(entry, way, 25)).toBe(25);
    },
  );

  test('drops are counted for their session by reason, once, and a new session has none', async () => {
    const [entry, other] = [subscriber(3, { download: 8000 }), subscriber(4)];
    await worker.driver.setSessions(7, [entry, other]);
    for (const id of await worker.group().droppers()) await worker.group().takeDrops(id);
    const passed = await offer(entry, 'download', 20);
    await worker.run('access0', sentBy(entry, ip({ from: other.ipv4, to: INTERNET.ipv4 })));
    await worker.run('access0', sentBy(entry, ip({ from: entry.ipv4, to: '10.96.0.1' })));
    expect(await worker.group().droppers()).toEqual([entry.sessionId]);
    expect(await worker.group().takeDrops(entry.sessionId)).toEqual({
      download_rate: 20 - passed,
      spoofed_source: 1,
      denied_destination: 1,
    });
    expect(await worker.group().takeDrops(entry.sessionId)).toEqual({});
    await offer(entry, 'download', 20);
    await worker.group().removeSession(entry.sessionId);
    await worker.group().setSession(entry);
    expect(await worker.group().takeDrops(entry.sessionId)).toEqual({});
  });

  test("a node that cannot shape polices, says so, and leaves the port's own qdisc alone", async () => {
    await node.run('tc qdisc replace dev access0 root handle 1: htb'.split(' '));
    await worker.driver.configure(config({ server: { forwarding: { download: 'Shape' } } }));
    await eventually(async () => (await worker.driver.state()).problems.join()).toMatch(/policed, not shaped/);
    const entry = subscriber(5, { download: 320_000, shaped: true });
    await worker.group().setSession(entry);
    const passed = await offer(entry, 'download', 200);
    expect([passed >= 10, passed < 100]).toEqual([true, true]);
    expect((await worker.driver.verdicts()).downstream_queued).toBe(0);
    expect(await node.run('tc qdisc show dev access0'.split(' '))).toMatch(/^qdisc htb 1: root/);
  });
});
