// Ports and nodes that are set up in other ways than the plainest. Bonds and VLAN devices are tested in the guest.
import { cpus, setPriority } from 'node:os';
import { expect, test } from 'vitest';
import { link } from '../../tools/lab/links.ts';
import { INTERNET, ROUTER } from '../../tools/lab/site.ts';
import { FORWARDS, createNode, eventually, programOn, treatment } from '../lab/forwarding/node.ts';
import { PPP, ip, ipFrame, lcp, udp } from '../lab/forwarding/packets.ts';
import { startStream } from '../lab/forwarding/programs.ts';
import {
  BLOCKS,
  POD_CAPABILITIES,
  config,
  sentBy,
  sentTo,
  startForwarder,
  startTap,
  subscriber,
  type RemoteForwarder,
} from '../lab/forwarding/rig.ts';
import { describeLab } from '../lab/suite.ts';

const alice = subscriber(1);
const POOLS = { addressPools: [{ kind: 'Ipv4' as const, cidrs: [BLOCKS[0]!] }] };

const problemsOf = async (worker: RemoteForwarder) => (await worker.driver.state()).problems;

describeLab("a node's wiring", ['nft', 'clang', 'iptables-legacy', 'iptables-nft'], (lab) => {
  test('ports may go by their alternative names', async () => {
    const { node } = await createNode(lab());
    const pool = { access: 'to-the-access-switch-in-rack-7', uplink: 'core' };
    await node.ip(`link property add dev access0 altname ${pool.access}`, 'link property add dev uplink0 altname core');
    const worker = await startForwarder(node, { pool });
    await worker.serve([alice]);
    expect(await treatment(worker)).toEqual(FORWARDS);
    expect(await worker.driver.state()).toMatchObject({
      serving: true,
      problems: [],
      wayOut: [],
      interfaces: Object.values(pool).map((name) => ({ name, up: true, xdpMode: 'Native' })),
    });
  });

  test("every link of the uplink's multipath route keeps the fast path, and its hook when it goes down", async () => {
    const { node, internet, macs } = await createNode(lab());
    await link(node, 'uplink1', internet, 'second');
    await node.ip(
      'address add 192.0.2.2/24 dev uplink1',
      'neighbour add 192.0.2.1 lladdr 02:00:00:00:00:77 dev uplink1 nud permanent',
      `route replace default nexthop via ${ROUTER.ipv4} nexthop via 192.0.2.1`,
    );
    const worker = await startForwarder(node, { server: POOLS });
    await worker.serve([alice]);
    const hops = new Set<string>();
    for (let host = 1; host < 40; host++) {
      const { verdict, frame } = await worker.run(
        'access0',
        sentBy(alice, ip({ from: alice.ipv4, to: `203.0.113.${host}` })),
      );
      hops.add(`${verdict} ${frame.readUIntBE(0, 6)}`);
    }
    expect(hops).toEqual(new Set([macs.router, 0x0200_0000_0077].map((mac) => `upstream_redirected ${mac}`)));
    const download = ipFrame(0, 0, ip({ from: INTERNET.ipv4, to: alice.ipv4 }));
    expect((await worker.run('uplink1', download)).verdict).toBe('downstream_redirected');

    await internet.ip('link set second down');
    await eventually(() => worker.driver.state()).toMatchObject({
      interfaces: [{}, {}, { name: 'uplink1', role: 'uplink', up: false, xdpMode: 'Native' }],
    });
  });

  test('a jumbo MTU keeps native mode, and frames that the driver refuses are counted and named', async () => {
    const { node, internet, macs } = await createNode(lab());
    await Promise.all([node.ip('link set uplink0 mtu 9000'), internet.ip('link set uplink mtu 9000')]);
    const bpfDir = await lab().bpfFolder();
    const [worker, router, line] = await Promise.all([
      startForwarder(node, { wrapper: POD_CAPABILITIES, bpfDir }),
      startTap(internet, 'uplink'),
      startTap(internet, 'line'),
    ]);
    // More than the access port carries.
    await worker.serve([subscriber(1, { mtu: 8000 })]);
    expect(await worker.driver.state()).toMatchObject({
      problems: [],
      interfaces: [{}, { mtu: 9000, xdpMode: 'Native', notes: [] }],
    });
    const download = (length: number) => ({ from: INTERNET.ipv4, to: alice.ipv4, body: udp(length) });
    await router.send(ipFrame(macs.uplink, macs.router, ip(download(1000))));
    await line.awaitFrame('a packet', (frame) => frame.equals(sentTo(alice, ip({ ...download(1000), ttl: 63 }))));
    expect(await worker.driver.verdicts()).toMatchObject({ drop_refused_by_driver: 0 });

    let sent = 0;
    await eventually(async () => {
      await router.send(ipFrame(macs.uplink, macs.router, ip(download(7000))));
      sent++;
      return problemsOf(worker);
    }).toEqual(['access0 refuses frames that XDP sends on it: they are too long for it; raise its MTU']);
    await eventually(() => worker.driver.verdicts()).toMatchObject({ drop_refused_by_driver: sent });
  });

  test("a fall-back to generic mode gives the driver's reason, to later workers too", async () => {
    const { node, internet } = await createNode(lab());
    await node.ip(
      'link delete access0',
      `link add access0 up numrxqueues 1 numtxqueues 1 type veth peer name line numtxqueues 2 numrxqueues 1 netns ${internet.name}`,
    );
    await internet.ip('link set line up');
    await internet.run(['ethtool', '-K', 'line', 'gro', 'on']);
    const reason = /access0 .*refused native XDP at MTU 1508 \(veth: XDP expects number of rx queues/;
    await startForwarder(node);
    const worker = await startForwarder(node);
    expect(await worker.driver.state()).toMatchObject({
      serving: true,
      problems: [expect.stringMatching(reason)],
      interfaces: [{ xdpMode: 'Generic' }, {}],
    });
  });

  test('a newly named access port is hooked once, and the former keeps its hook until the new one is proven', async () => {
    const { node, internet } = await createNode(lab());
    await link(node, 'access1', internet, 'line1', 1516);
    const worker = await startForwarder(node);
    await worker.driver.configure(config({ pool: { access: 'access1' } }));
    const hooks = () => Promise.all(['access0', 'access1'].map((name) => programOn(node, name)));
    expect(await hooks()).not.toContain(undefined);

    // As a port that the hook has reset.
    await internet.ip('link set line1 down');
    await eventually(() => problemsOf(worker)).toEqual([expect.stringContaining('access0 stays in use')]);
    await internet.ip('link set line1 up');
    await eventually(() => problemsOf(worker)).toEqual([]);
    expect(worker.driver.process.output.match(/"interface":"access\d".*attached/g)).toHaveLength(2);
    await worker.driver.endTrial(true);
    expect(await hooks()).toEqual([undefined, expect.any(String)]);
  });

  test.each([
    ['iptables-nft -P FORWARD DROP', 'the chain ip filter FORWARD'],
    ['iptables-legacy -P FORWARD DROP', 'the FORWARD chain of iptables-legacy'],
    ['ip6tables-legacy -P FORWARD DROP', 'the FORWARD chain of ip6tables-legacy'],
    [
      "nft 'add table inet site; add chain inet site transit { type filter hook forward priority 0; policy drop; }'",
      'the chain inet site transit',
    ],
  ])('after %s, the slow path is said to be blocked, and the remedy opens it', async (command, chain) => {
    const { node, internet, macs } = await createNode(lab());
    await node.run(['sh', '-c', command]);
    const slow = { pool: { uplink: '' } };
    const [worker, router, line] = await Promise.all([
      startForwarder(node, slow),
      startTap(internet, 'uplink'),
      startTap(internet, 'line'),
    ]);
    await worker.serve([alice]);
    const [problem = '', ...others] = await problemsOf(worker);
    expect([problem, others]).toEqual([expect.stringContaining(`${chain} has the FORWARD policy DROP`), []]);

    const family = command.startsWith('ip6') ? 'ipv6' : 'ipv4';
    const download = (port: number) => ({ from: INTERNET[family], to: alice[family], body: udp(18, port) });
    await router.send(ipFrame(macs.uplink, macs.router, ip(download(1))));
    const remedies = problem.match(/(?<=run "|and ")[^"]+|(?<=')[io]ifname[^']+/g)!;
    for (const remedy of remedies) {
      const argv = remedy.includes('ifname') ? ['nft', `add rule inet site transit ${remedy}`] : remedy.split(' ');
      await node.run(argv[0] === 'iptables' ? ['iptables-nft', ...argv.slice(1)] : argv);
    }
    await router.send(ipFrame(macs.uplink, macs.router, ip(download(2))));
    const delivery = (port: number) => sentTo(alice, ip({ ...download(port), ttl: 63 }));
    await line.awaitFrame('the second packet', (frame) => frame.equals(delivery(2)));
    expect(await line.frames()).not.toContainEqual(delivery(1));
    expect(await problemsOf(await startForwarder(node, slow))).toEqual([]);
  });

  test('spread hands data to another core in order, when told to or once a core is busy', async () => {
    const { node, internet } = await createNode(lab());
    const town = Array.from({ length: 200 }, (_, n) => subscriber(n + 1, { vlans: [0x88a8_0007, 0x8100_0064] }));
    const first = town[0]!;
    const bpfDir = await lab().bpfFolder();
    const [worker, stream, line] = await Promise.all([
      startForwarder(node, { pool: { spread: 'Always' }, wrapper: POD_CAPABILITIES, bpfDir }),
      startStream(internet, { first, sessions: town.length, sessionsInGroup: town.length, sinks: ['uplink'] }),
      startTap(internet, 'line'),
    ]);
    await worker.serve(town);
    const spread = async () => (await worker.driver.verdicts()).upstream_spread;
    const { sent, received, reordered } = await stream.send('line', 80, { window: 1000 });
    expect({ received, reordered, spread: await spread() }).toEqual({ received: sent, reordered: 0, spread: sent });
    const [receiving, ...others] = await worker.driver.verdictByCore('upstream_redirected');
    expect([receiving, others.reduce((sum, count) => sum + count)]).toEqual([0, sent]);
    expect((await worker.driver.state()).interfaces[0]!.notes).toEqual([
      expect.stringMatching(/^spread over \d+ cores/),
    ]);

    // Another core cannot answer on the spot, and what is for the kernel must still reach it from there.
    await line.send(
      sentBy(first, lcp(9, 1), PPP.lcp),
      sentBy(first, ip({ from: first.ipv4, to: INTERNET.ipv4, ttl: 1 })),
    );
    await line.awaitFrame('the echo reply', (frame) => frame.equals(sentTo(first, lcp(10, first.magic!), PPP.lcp)));
    await line.awaitFrame('"time exceeded"', (frame) => frame.readUInt16BE(28) === PPP.ipv4 && frame[50] === 11);

    await worker.driver.configure(config({ pool: { spread: 'Auto' } }));
    const before = await spread();
    expect(await stream.send('line', 1, { window: 0 })).toMatchObject({ received: 240 });
    expect(await spread()).toBe(before);
    setPriority(stream.process.child.pid!, -15);
    const notes = async () => (await worker.driver.state()).interfaces[0]!.notes.join();
    await eventually(() => stream.send('line', 3000, {}).then(notes)).toMatch(
      cpus().length > 2 ? /^spread over/ : /one other core would be no faster/,
    );

    await worker.driver.configure(config({ pool: { spread: 'Always', xdpMode: 'Generic' } }));
    expect(await problemsOf(worker)).toEqual([
      expect.stringMatching(/not spread over cores, since its XDP mode is generic/),
    ]);
  });
});
