// The cost of a packet through kube-bng, plain kernel routing and a bare XDP redirect. Each has its own namespace on
// the same kind of links from one generator, and they take turns, so that a busy machine slows them all alike.
import { join } from 'node:path';
import { formatMac } from '../protocols/ip/mac.ts';
import { attachBare } from '../test/lab/forwarding/programs.ts';
import { MAC_PREFIX, subscriber, type RemoteForwarder } from '../test/lab/forwarding/rig.ts';
import { link } from '../tools/lab/links.ts';
import type { Namespace } from '../tools/lab/namespace.ts';
import { startRemote, type Remote } from '../tools/lab/remote.ts';
import { GROUPS, POOLS, SESSIONS, entryOf, type Generator, type Load } from './forwarding-load.ts';
import { NEXT_HOP, fixNextHop, median, serveEveryone } from './forwarding-node.ts';
import { inLab } from './in-lab.ts';
import { mapBytes } from './process-use.ts';
import { atLeast, atMost, reported, type Row } from './row.ts';

const ROUNDS = 9;
const PACKETS_A_ROUND = 200_000;
const LEAST_DELIVERED = 0.95;
const MTU = 1516;
export const GATEWAY_MAC = 0x0200_0000_0001;

// IP lengths. A 64-byte frame carries 46 bytes; IPv6 with TCP needs 60.
const IMIX = [46, 576, 46, 46, 576, 46, 1492, 46, 576, 46, 576, 46];
const MIXES = [
  { title: '64 bytes', sizes: [46], ipv6: false },
  { title: 'IMIX', sizes: IMIX, ipv6: false },
  { title: 'IPv6 78 bytes', sizes: [60], ipv6: true },
];

// A veth takes redirected frames only if its far end runs XDP too, which costs the kernel's packets a copy there.
// So the kernel is also measured on links without that: `unhooked`.
const CONTENDERS = ['bng', 'kernel', 'unhooked', 'bare'] as const;
type Contender = (typeof CONTENDERS)[number];

export function startGenerator(ends: Namespace): Promise<Remote<Generator>> {
  return startRemote<Generator>(ends, {
    name: 'generator',
    module: join(import.meta.dirname, 'forwarding-load.ts'),
    factory: 'openGenerator',
    options: {},
    wrapper: ['taskset', '--cpu-list', '0'],
  });
}

export async function wire(ends: Namespace, contender: string): Promise<Namespace> {
  const node = await ends.lab.namespace(contender);
  for (const side of ['access', 'uplink']) {
    await link(ends, `${contender}-${side}`, node, `${side}0`, MTU);
    await node.ip(`link set dev ${side}0 address ${formatMac(GATEWAY_MAC)}`);
    await node.run(['ethtool', '-K', `${side}0`, 'gro', 'off']);
    await ends.run(['ethtool', '-K', `${contender}-${side}`, 'gro', 'off']);
    if (contender !== 'unhooked') await attachBare(ends, `${contender}-${side}`);
  }
  await fixNextHop(node);
  return node;
}

export async function routePlainly(node: Namespace): Promise<void> {
  const hops = { ipv4: '192.0.2.2', ipv6: 'fe80::2' };
  await node.sysctl({ 'ipv4/ip_forward': 1, 'ipv6/conf/all/forwarding': 1 });
  await node.ip(
    'address add 192.0.2.1/24 dev access0',
    ...Object.values(hops).map((hop) => `neighbour add ${hop} lladdr ${NEXT_HOP} dev access0 nud permanent`),
    ...POOLS.map((pool) => `route add ${pool} via ${pool.includes(':') ? hops.ipv6 : hops.ipv4} dev access0`),
  );
}

/** A contender whose name starts with "bng" is sent subscribers' frames from the access side. */
export async function cost(
  generator: Remote<Generator>,
  contender: string,
  mix: Pick<Load, 'sizes' | 'ipv6' | 'upstream' | 'ipoe'>,
): Promise<number> {
  const [from, to] = mix.upstream ? ['access', 'uplink'] : ['uplink', 'access'];
  const before = await generator.received(`${contender}-${to}`);
  const { nanoseconds, sent } = await generator.send({
    ...mix,
    interface: `${contender}-${from}`,
    gatewayMac: GATEWAY_MAC,
    macPrefix: contender.startsWith('bng') && mix.upstream ? MAC_PREFIX : undefined,
    packets: PACKETS_A_ROUND,
  });
  const delivered = (await generator.received(`${contender}-${to}`)) - before;
  if (delivered < LEAST_DELIVERED * sent) throw new Error(`${contender} delivered ${delivered} of ${sent} packets`);
  return nanoseconds;
}

async function tableRows(forwarder: RemoteForwarder): Promise<Row[]> {
  const newcomers = Array.from({ length: 1500 }, (_, n) => entryOf(SESSIONS + n));
  const written: string[] = [];
  for (const n of [1, 2, 3, 4]) {
    const entry = subscriber(n, {
      sessionId: 4000 + n,
      prefixes: [`2001:db8:1:${n}::/64`],
      upload: 1e9,
      download: 1e9,
    });
    await forwarder.group().setSession(entry);
    written.push(...(await forwarder.linesWrittenFor(entry)));
  }
  if (written.length === 0) throw new Error('the test packets were not forwarded');
  return [
    atMost('cache lines written for more than one session', written.length - new Set(written).size, 0, ''),
    reported('install and remove a dual-stack session', await forwarder.driver.churn(GROUPS + 1, newcomers, 100), 'µs'),
    reported(
      'kernel maps a session of maxSessionsPerNode',
      mapBytes(forwarder.driver.process.child.pid!) / (2 * SESSIONS),
      'bytes',
    ),
  ];
}

export function run(): Promise<Row[]> {
  return inLab(async (lab) => {
    const ends = await lab.namespace('ends');
    await ends.sysctl({ 'ipv6/conf/default/disable_ipv6': 1 });
    const nodes = {} as Record<Contender, Namespace>;
    for (const contender of CONTENDERS) nodes[contender] = await wire(ends, contender);
    await Promise.all([routePlainly(nodes.kernel), routePlainly(nodes.unhooked)]);
    await Promise.all([attachBare(nodes.bare, 'access0', 'uplink0'), attachBare(nodes.bare, 'uplink0', 'access0')]);
    const forwarder = await serveEveryone(nodes.bng);
    const generator = await startGenerator(ends);

    const rows: Row[] = [];
    for (const { title, ...mix } of MIXES) {
      for (const upstream of [true, false]) {
        const rounds: Record<Contender, number>[] = [];
        for (let round = 0; round < ROUNDS; round++) {
          const costs = {} as Record<Contender, number>;
          for (const contender of CONTENDERS) costs[contender] = await cost(generator, contender, { ...mix, upstream });
          rounds.push(costs);
        }
        const against = (other: Contender): number => median(rounds.map((costs) => costs[other] / costs.bng));
        const what = `${upstream ? 'up' : 'down'}, ${title}`;
        rows.push(
          atLeast(`${what}: against kernel routing`, against('kernel'), 1, 'x'),
          reported(`${what}: against kernel, no XDP sink`, against('unhooked'), 'x'),
          upstream
            ? atLeast(`${what}: against a bare redirect`, against('bare'), 0.9, 'x')
            : reported(`${what}: against a bare redirect`, against('bare'), 'x'),
          reported(`${what}: a packet, with generator`, median(rounds.map(({ bng }) => bng)), 'ns'),
        );
      }
    }
    return [...rows, ...(await tableRows(forwarder))];
  });
}
