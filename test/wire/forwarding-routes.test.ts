// Framed routes with several holders, and routing tables, in one node's data path.
import { expect, test } from 'vitest';
import { groupMac } from '../../proto/agreed/group-mac.ts';
import { link } from '../../tools/lab/links.ts';
import { INTERNET } from '../../tools/lab/site.ts';
import { createNode, eventually } from '../lab/forwarding/node.ts';
import { ip, ipFrame, pppoe } from '../lab/forwarding/packets.ts';
import { GROUP, MAC_PREFIX, macOf, sentBy, startForwarder, startTap, subscriber } from '../lab/forwarding/rig.ts';
import { describeLab } from '../lab/suite.ts';

const FAMILIES = ['ipv4', 'ipv6'] as const;
const PREFIXES = ['100.65.6.8/29', '2001:db8:77::/48'];
const BEHIND = { ipv4: '100.65.6.9', ipv6: '2001:db8:77::9' };

describeLab('routes', ['nft'], (lab) => {
  test('the lowest metric carries a prefix, the next takes over, and every holder may send from it', async () => {
    const [{ node }, bpfDir] = await Promise.all([createNode(lab()), lab().bpfFolder()]);
    const [first, second] = [await startForwarder(node, { bpfDir }), await startForwarder(node, { bpfDir })];
    const holder = (n: number, metric: number) =>
      subscriber(n, { routes: PREFIXES.map((prefix) => ({ prefix, metric })) });
    const [main, spare, last, stranger] = [holder(1, 1), holder(2, 20), holder(3, 300), subscriber(4)];
    const carriers = async () => {
      const macs = [];
      for (const family of FAMILIES) {
        const { verdict, frame } = await first.run(
          'uplink0',
          ipFrame(0, 0, ip({ from: INTERNET[family], to: BEHIND[family] })),
        );
        if (verdict) macs.push(frame.readUIntBE(0, 6));
      }
      return macs;
    };
    const sending = async (entry: typeof main, group: number) => {
      const verdicts = [];
      for (const family of FAMILIES) {
        const packet = ip({ from: BEHIND[family], to: INTERNET[family] });
        verdicts.push(
          (await first.run('access0', pppoe(groupMac(MAC_PREFIX, group), entry.mac, entry, packet))).verdict,
        );
      }
      return [...new Set(verdicts)].join();
    };

    await first.serve([main, last, stranger]);
    await second.group(GROUP + 1).setSession(spare);
    await second.group(GROUP + 1).own(2);
    expect(await carriers()).toEqual([main.mac, main.mac]);
    expect([await sending(spare, GROUP + 1), await sending(last, GROUP), await sending(stranger, GROUP)]).toEqual([
      'upstream_redirected',
      'upstream_redirected',
      'drop_spoofed_source',
    ]);

    await second.group(GROUP + 1).removeSession(spare.sessionId);
    expect(await carriers()).toEqual([main.mac, main.mac]);
    await second.group(GROUP + 1).setSession(spare);
    await first.group().removeSession(main.sessionId);
    expect(await carriers()).toEqual([spare.mac, spare.mac]);
    await second.driver.process.kill();
    await eventually(carriers).toEqual([last.mac, last.mac]);
    await first.group().setSession({ ...last, routes: [] });
    expect([await carriers(), await sending(last, GROUP)]).toEqual([[], 'drop_spoofed_source']);
    expect(await first.driver.occupancy()).toMatchObject({ trie: 0, lists: 0 });
  });

  test('a routing table alone routes a session, on the fast path and the slow one', async () => {
    const { node, internet } = await createNode(lab());
    await link(node, 'private0', internet, 'private');
    const hop = { ipv4: '10.7.0.2', ipv6: 'fd07::2' };
    await node.ip('address add 10.7.0.1/24 dev private0', 'address add fd07::1/64 dev private0 nodad');
    await internet.ip(`address add ${hop.ipv4}/24 dev private`, `address add ${hop.ipv6}/64 dev private nodad`);
    await node.ip(`route add default via ${hop.ipv4} table 70000`, `route add ::/0 via ${hop.ipv6} table 70000`);
    const profiles = [70_000, 101].map((routingTable) => ({ name: `t${routingTable}`, routingTable }));
    const worker = await startForwarder(node, { server: { profiles } });
    const [alice, bob] = [subscriber(1, { table: 70_000 }), subscriber(2, { table: 101 })];
    await worker.serve([alice, bob]);
    expect((await worker.driver.state()).problems).toEqual([]);
    const [line, inTable, outside] = await Promise.all(
      ['line', 'private', 'uplink'].map((name) => startTap(internet, name)),
    );
    const carrying = (packet: Buffer) => (frame: Buffer) => frame.includes(packet.subarray(-26));

    for (const family of FAMILIES) {
      // The next hop is not known yet, so the kernel gets this one.
      const packet = ip({ from: alice[family], to: INTERNET[family] });
      await line.send(sentBy(alice, packet));
      await inTable.awaitFrame(`an ${family} packet by the table`, carrying(packet));
      expect((await outside.frames()).filter(carrying(packet))).toEqual([]);
      const { verdict, frame } = await worker.run('access0', sentBy(alice, packet));
      expect([verdict, frame.readUIntBE(0, 6)]).toEqual(['upstream_redirected', await macOf(internet, 'private')]);
      const unroutable = sentBy(bob, ip({ from: bob[family], to: INTERNET[family] }));
      expect((await worker.run('access0', unroutable)).verdict).toBe('drop_not_forwardable');
    }

    // The table's default route covers the node's own addresses, and an expiring packet goes to the kernel.
    const unheard = async () => /UdpNoPorts\s+(\d+)/.exec(await node.run(['nstat', '-asz', 'UdpNoPorts']))![1];
    const after = ip({ from: alice.ipv4, to: INTERNET.ipv4, options: Buffer.of(1, 1, 1, 1) });
    await inTable.clear();
    await line.send(sentBy(alice, ip({ from: alice.ipv4, to: '10.7.0.1', ttl: 1 })), sentBy(alice, after));
    await inTable.awaitFrame('the packet behind it', carrying(after));
    expect(await unheard()).toBe('0');

    await worker.group().addRoute({ prefix: '100.65.6.8/29', metric: 0, table: 70_000 });
    expect(await node.ip('route show table 70000')).toContain('100.65.6.8/29 dev bng');
    expect(await node.ip('route show')).not.toContain('100.65.6.8');
    await worker.close();
    const left = [
      await node.ip('rule'),
      await node.run(['ip', '-6', 'rule']),
      await node.run(['nft', 'list', 'tables']),
    ];
    expect(left.join()).not.toMatch(/fwmark|bng/);
  });
});
