// Workers coming and going on a node, and the node changing under them.
import { readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { subscriberHash } from '../../dataplane/access/subscriber-hash.ts';
import { deviceName } from '../../dataplane/forwarding/host/slow-path.ts';
import { link } from '../../tools/lab/links.ts';
import type { Namespace } from '../../tools/lab/namespace.ts';
import {
  FORWARDS,
  ONLY_DECAPSULATES,
  SILENT,
  createNode,
  eventually,
  programOn,
  treatment,
} from '../lab/forwarding/node.ts';
import { BROADCAST, ETHERTYPE, PPP, arp, ethernet, lcp } from '../lab/forwarding/packets.ts';
import { attachBare } from '../lab/forwarding/programs.ts';
import {
  BLOCKS,
  GROUP,
  MAC_PREFIX,
  config,
  sentBy,
  sentTo,
  startForwarder,
  startTap,
  subscriber,
} from '../lab/forwarding/rig.ts';
import { describeLab } from '../lab/suite.ts';

const [alice, bob, carol] = [subscriber(1), subscriber(2), subscriber(3)];

/** Each of our routes as "prefix epoch". */
async function routes(node: Namespace, families = ['-4', '-6']): Promise<string[]> {
  const lists = await Promise.all(
    families.map((family) => node.run(['ip', '-json', family, 'route', 'show', 'protocol', '201'])),
  );
  return lists
    .flatMap((list) => JSON.parse(list) as { dst: string; metric: number }[])
    .map(({ dst, metric }) => `${dst} ${2 ** 24 - metric}`);
}

const blocksAt = (epoch: number) => BLOCKS.map((block) => `${block} ${epoch}`);
const installed = async (node: Namespace) =>
  (await node.run(['sh', '-c', 'ip link; nft list ruleset'])).match(/xdp|bng[0-9a-f]{8}/g) ?? [];

describeLab("a node's data path", ['nft', 'clang', 'ping'], (lab) => {
  test("a worker reads the broadcast PADIs of its own buckets, and no other worker's", async () => {
    const { node, internet } = await createNode(lab());
    const [worker, line] = [await startForwarder(node), await startTap(internet, 'line')];
    const foreign = Array.from({ length: 4096 }, (_, bucket) => bucket % 3 !== 0);
    const stacks = [[], [0x8100_0000], [0x8100_a064], [0x88a8_0007, 0x8100_0fa0], [0x8100_0000, 0x8100_0005]];
    const padis = Array.from({ length: 200 }, (_, n) => {
      const [mac, vlans] = [
        (((n * 2 + 2) * 2 ** 40) % 2 ** 48) + (Math.imul(n, 0x9e37_79b1) >>> 0) * 251,
        stacks[n % 5],
      ];
      const frame = ethernet(BROADCAST, mac, ETHERTYPE.discovery, Buffer.from('11090000000401010000', 'hex'), vlans);
      return { frame, own: !foreign[subscriberHash(mac, vlans) % 4096] };
    });
    const hex = (some: typeof padis) => some.map(({ frame }) => frame.toString('hex'));
    const own = hex(padis.filter((padi) => padi.own));
    await worker.driver.ignoreBuckets(foreign);
    await line.send(...padis.map(({ frame }) => frame));
    await eventually(() => worker.driver.heard()).toEqual(own);
    await worker.driver.ignoreBuckets([]);
    await line.send(...padis.map(({ frame }) => frame));
    await eventually(() => worker.driver.heard()).toEqual([...own, ...hex(padis)]);
    await worker.close();
  });

  test('a group moves between workers with its entries and counters, and the last worker out cleans up', async () => {
    const { node } = await createNode(lab());
    const bpfDir = await lab().bpfFolder();
    const first = await startForwarder(node, { bpfDir });
    await first.driver.setSessions(GROUP, [alice, bob]);
    await first.group().setBlocks(BLOCKS);
    expect([await treatment(first), await routes(node)]).toEqual([SILENT, []]);
    await first.group().own(2);
    expect([await treatment(first), await routes(node)]).toEqual([FORWARDS, blocksAt(2)]);

    // Some drivers reset the port for a swap, so a newcomer leaves a program that is like its own.
    const program = await programOn(node, 'access0');
    const second = await startForwarder(node, { bpfDir });
    expect(await programOn(node, 'access0')).toBe(program ?? 'a program');

    // A copy that lags must neither revive nor remove the owner's entries.
    await first.group().removeSession(bob.sessionId);
    await second.driver.setSessions(GROUP, [alice, bob]);
    await second.group().removeSession(alice.sessionId);
    expect([await treatment(second), (await treatment(second, bob))[1]]).toEqual([FORWARDS, '']);
    await second.group().removeSession(bob.sessionId);
    await first.group().setSession(carol);

    expect(await second.serve([alice], 2)).toBe(false);
    expect(await second.serve([alice], 4)).toBe(true);
    await second.group().retain([alice.sessionId]);
    expect([await first.group().stillOwned(), await first.group().own(3)]).toEqual([false, false]);
    await first.close();
    expect([await treatment(second), await routes(node)]).toEqual([FORWARDS, blocksAt(4)]);
    expect(await second.group().counters(alice.sessionId)).toMatchObject({ packetsIn: 3, packetsOut: 3 });
    expect(await second.driver.occupancy()).toMatchObject({ slots: 1 });

    await second.group().addRoute({ prefix: '192.0.2.8/29', metric: 0, table: 0 });
    await second.group().setBlocks(BLOCKS.slice(1));
    expect(await routes(node, ['-4'])).toEqual(['192.0.2.8/29 4']);
    await node.ip('route flush protocol 201');
    await eventually(() => routes(node, ['-4'])).toEqual(['192.0.2.8/29 4']);
    await second.driver.fence(GROUP, 6);
    await eventually(() => treatment(second)).toEqual(SILENT);
    expect([await routes(node), await second.group().own(5), await second.group().own(8)]).toEqual([[], false, true]);
    const [, silenced] = await Promise.all([second.group().silence(), treatment(second)]);
    expect(silenced).toEqual(ONLY_DECAPSULATES);
    await second.group().release();
    expect(await second.driver.occupancy()).toEqual({ slots: 0, index: 0, trie: 0, lists: 0, natTables: 0 });

    expect(await installed(node)).not.toEqual([]);
    await second.close();
    expect([await installed(node), readdirSync(bpfDir).filter((name) => name.startsWith('net'))]).toEqual([[], []]);
  });

  test("a lone worker's entries and IPv4 routes lapse when it stops renewing, and return when it resumes", async () => {
    const { node } = await createNode(lab());
    const worker = await startForwarder(node);
    await worker.serve([alice]);
    await worker.driver.setRenewing(false);
    await eventually(() => treatment(worker)).toEqual(SILENT);
    await eventually(() => routes(node, ['-4'])).toEqual([]);
    expect(await node.run(['ip', '-6', 'route', 'show', 'protocol', '201'])).toMatch(/^$|expires/);
    await worker.driver.setRenewing(true);
    await eventually(() => routes(node)).toEqual(blocksAt(2));
    expect(await treatment(worker)).toEqual(FORWARDS);
  });

  // Each runs in a mount namespace of its own, with no BPF file system to see.
  test("a frozen sibling loses its routes, and a dead one's entries go too", async () => {
    const { node } = await createNode(lab());
    const [victim, survivor] = await Promise.all([startForwarder(node), startForwarder(node)]);
    await victim.serve([subscriber(1, { prefixes: ['192.0.2.0/28'] })]);
    expect(await treatment(survivor)).toEqual(FORWARDS);

    victim.driver.process.signal('SIGSTOP');
    await eventually(() => routes(node)).toEqual([]);
    expect([await treatment(survivor), await survivor.driver.occupancy()]).toMatchObject([
      SILENT,
      { slots: 1, trie: 1 },
    ]);
    victim.driver.process.signal('SIGCONT');
    await eventually(() => routes(node)).toEqual(blocksAt(2));

    await victim.driver.process.kill();
    await eventually(() => survivor.driver.occupancy()).toEqual({
      slots: 0,
      index: 0,
      trie: 0,
      lists: 0,
      natTables: 0,
    });
    await eventually(() => routes(node)).toEqual([]);
    await survivor.close();
    expect(await installed(node)).toEqual([]);
  });

  test('a new server takes the interfaces of one that was killed, but not of one that lives', async () => {
    const { node } = await createNode(lab());
    const bpfDir = await lab().bpfFolder();
    const other = { bpfDir, server: { macPrefix: MAC_PREFIX + 1 } };
    const old = await startForwarder(node, other);
    const worker = await startForwarder(node, { bpfDir });
    expect(await worker.driver.state()).toMatchObject({
      serving: false,
      problems: [/access0 is taken by another PPPoEServer/, /uplink0 is taken by another PPPoEServer/].map((text) =>
        expect.stringMatching(text),
      ),
    });
    await old.driver.process.kill();
    await eventually(() => worker.driver.state()).toMatchObject({ serving: true, problems: [] });
    await worker.close();
    expect(await installed(node)).toEqual([]);
  });

  test("somebody else's XDP program is named and left alone", async () => {
    const { node } = await createNode(lab());
    await Promise.all([attachBare(node, 'access0'), attachBare(node, 'uplink0')]);
    const foreign = await programOn(node, 'uplink0');
    const worker = await startForwarder(node);
    expect(await worker.driver.state()).toMatchObject({
      serving: false,
      interfaces: [{ xdpMode: 'None' }, { xdpMode: 'None' }],
    });

    await node.ip('link set access0 xdpdrv off');
    const problem = expect.stringContaining(`uplink0 has another XDP program (ID ${foreign})`);
    await eventually(() => worker.driver.state()).toMatchObject({ serving: true, problems: [problem] });
    await worker.close();
    expect(await programOn(node, 'uplink0')).toBe(foreign);
  });

  test('an access link that is missing, goes down or is made anew is named, and served again', async () => {
    const { node, internet } = await createNode(lab());
    await node.ip('link delete access0');
    const worker = await startForwarder(node);
    await worker.serve([alice]);
    const failsWith = (text: string) =>
      eventually(() => worker.driver.state()).toMatchObject({
        serving: false,
        problems: [expect.stringContaining(text)],
      });
    let rounds = 0;
    const servesIn = async (xdpMode: string) => {
      await eventually(() => worker.driver.state()).toMatchObject({
        serving: true,
        problems: [],
        interfaces: [{ xdpMode }, {}],
      });
      const line = await startTap(internet, 'line');
      const request = sentBy(alice, lcp(1, ++rounds), PPP.lcp);
      const answer = sentTo(alice, lcp(2, rounds), PPP.lcp);
      await eventually(() => line.send(request).then(() => worker.driver.heard())).toContain(request.toString('hex'));
      await worker.driver.send(answer.toString('hex'));
      await line.send(sentBy(alice, lcp(9, 1), PPP.lcp));
      for (const wanted of [answer, sentTo(alice, lcp(10, alice.magic!), PPP.lcp)])
        await line.awaitFrame('a reply', (frame) => frame.equals(wanted));
    };
    await failsWith('access0 does not exist');

    // Without GRO at its far end, a veth loses what native XDP sends.
    await node.ip(`link add access0 up type veth peer name line netns ${internet.name}`);
    await failsWith('access0 has no carrier');
    await internet.ip('link set line up');
    await servesIn('Generic');
    await node.ip('link set access0 down');
    await failsWith('ip link set access0 up');
    await node.ip('link set access0 up');
    await servesIn('Generic');

    await node.ip('link delete access0');
    await link(node, 'pending', internet, 'line');
    await node.ip('link set pending down', 'link set pending name access0', 'link set access0 up');
    await servesIn('Native');
  });

  test('a worker that cannot make its veth pair says so, and serves only once it has routes', async () => {
    const { node } = await createNode(lab());
    const bpfDir = await lab().bpfFolder();
    // A node's first worker would delete the device that is in the way.
    await startForwarder(node, { bpfDir });
    const name = deviceName(MAC_PREFIX, 2);
    await node.ip(`link add ${name}p type bridge`);
    const worker = await startForwarder(node, { bpfDir });
    await worker.serve([alice]);
    expect(await worker.driver.state()).toMatchObject({
      serving: false,
      problems: [expect.stringContaining(`the veth pair ${name} could not be set up (file already exists)`)],
    });

    await node.ip(`link delete ${name}p`);
    await eventually(() => worker.driver.state()).toMatchObject({ serving: true, problems: [] });
    await eventually(() => routes(node)).toHaveLength(BLOCKS.length);
  });

  test('names a setting that it may not change, and maps that are full or too small', async () => {
    const { node } = await createNode(lab());
    const readOnly = ['sh', '-c', 'mount --bind -o ro /proc/sys/net /proc/sys/net && exec "$@"', 'sh'];
    const pool = { maxSessionsPerNode: 2 };
    const worker = await startForwarder(node, { pool, server: { ipv6: null }, wrapper: readOnly });
    await node.sysctl({ 'ipv4/ip_forward': 0 });
    await worker.serve([alice, bob]);
    await expect(worker.group().setSession(carol)).rejects.toThrow('raise maxSessionsPerNode');
    await worker.driver.configure(config({ pool: { maxSessionsPerNode: 3 }, server: { ipv6: null } }));
    expect((await worker.driver.state()).problems).toEqual(
      expect.arrayContaining(
        ['sysctl -w net/ipv4/ip_forward=1', '2 forwarding entries are in use', 'once the node has been drained'].map(
          (text) => expect.stringContaining(text),
        ),
      ),
    );
    await worker.group().removeSession(bob.sessionId);
    await worker.group().setSession(carol);
    expect((await treatment(worker, carol))[2]).toBe('echo_answered');
  });

  test('with proxyArp, the owner announces its addresses and a router finds them', async () => {
    const { node, internet, macs } = await createNode(lab());
    const [worker, router, line] = await Promise.all([
      startForwarder(node, { pool: { proxyArp: true } }),
      startTap(internet, 'uplink'),
      startTap(internet, 'line'),
    ]);
    await worker.serve([alice]);
    await worker.group().setSession(bob);
    for (const { ipv4 } of [alice, bob]) {
      const announcement = ethernet(BROADCAST, macs.uplink, ETHERTYPE.arp, arp(1, macs.uplink, ipv4, 0, ipv4));
      await router.awaitFrame(`an announcement of ${ipv4}`, (frame) =>
        frame.subarray(0, announcement.length).equals(announcement),
      );
    }
    await internet.ip(`route add ${BLOCKS[0]} dev uplink`);
    await internet.attempt(['ping', '-c', '1', '-W', '0.1', alice.ipv4]);
    await line.awaitFrame('the ping', (frame) => frame.readUIntBE(0, 6) === alice.mac);
    expect((await worker.driver.verdicts()).arp_answered).toBeGreaterThan(0);
  });
});
