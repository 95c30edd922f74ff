// NAT beside nftables' masquerade and our own untranslated forwarding, and what it costs in memory and in a move.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Filter } from '../proto/generated/index.ts';
import { parseIpv4 } from '../protocols/ip/prefix.ts';
import { startForwarder, type RemoteForwarder } from '../test/lab/forwarding/rig.ts';
import type { Lab } from '../tools/lab/lab.ts';
import type { Namespace } from '../tools/lab/namespace.ts';
import { startRemote } from '../tools/lab/remote.ts';
import { INTERNET } from '../tools/lab/site.ts';
import { longFilter } from './filters.ts';
import { entryOf } from './forwarding-load.ts';
import { SERVER, median } from './forwarding-node.ts';
import { GATEWAY_MAC, routePlainly, wire } from './forwarding.ts';
import { inLab } from './in-lab.ts';
import { moveGaps } from './move-gaps.ts';
import { FLOWS, NUMBERING, SUBSCRIBERS, type FlowGenerator, type Flows } from './nat-load.ts';
import { mapBytes, privateBytes } from './process-use.ts';
import { atLeast, atMost, reported, type Row } from './row.ts';
import { startTwoNodes, SUBSCRIBERS as TOWN } from './two-nodes.ts';

const ROUNDS = 9;
const PACKETS_A_ROUND = 150_000;
const MASQUERADE =
  'table ip nat { chain out { type nat hook postrouting priority srcnat; oifname "uplink0" masquerade; }; }';

async function serve(node: Namespace, translated: boolean, filter?: Filter): Promise<RemoteForwarder> {
  const server = { ...SERVER, nat: translated ? [...NUMBERING.pools] : [], filters: filter && [filter] };
  const forwarder = await startForwarder(node, {
    server,
    pool: { maxSessionsPerNode: 2 * SUBSCRIBERS, spread: 'Never' },
  });
  const entries = Array.from({ length: SUBSCRIBERS }, (_, n) => entryOf(n));
  for (const [group, members] of Map.groupBy(entries, (entry) => entry.group)) {
    const bound = members.map((entry) => ({
      ...entry,
      filter: filter?.id,
      nat: translated ? NUMBERING.bindingOf(parseIpv4(entry.ipv4!)) : null,
    }));
    await forwarder.driver.setSessions(group, bound);
    await forwarder.group(group).own(2);
  }
  return forwarder;
}

async function packetRows(lab: Lab): Promise<Row[]> {
  const ends = await lab.namespace('ends');
  await ends.sysctl({ 'ipv6/conf/default/disable_ipv6': 1 });
  const [nat, plain] = [
    await serve(await wire(ends, 'bngNat'), true),
    await serve(await wire(ends, 'bngPlain'), false),
  ];
  await serve(await wire(ends, 'bngAll'), true, longFilter());
  const kernel = await wire(ends, 'masq');
  await routePlainly(kernel);
  await kernel.run(['nft', MASQUERADE]);
  await kernel.sysctl({
    'netfilter/nf_conntrack_udp_timeout': 3600,
    'netfilter/nf_conntrack_udp_timeout_stream': 3600,
  });
  // That limit is the whole machine's, and so is not ours to raise. Fewer flows only favour the kernel.
  const room = Number(readFileSync('/proc/sys/net/netfilter/nf_conntrack_max', 'utf8'));
  const flowsOf = {
    bngNat: FLOWS,
    bngAll: FLOWS,
    bngPlain: FLOWS,
    masq: Math.min(FLOWS, Math.floor((0.9 * room) / SUBSCRIBERS)),
  };
  const generator = await startRemote<FlowGenerator>(ends, {
    name: 'generator',
    module: join(import.meta.dirname, 'nat-load.ts'),
    factory: 'openFlowGenerator',
    options: {},
    wrapper: ['taskset', '--cpu-list', '0'],
  });
  async function cost(contender: Flows['contender'], way: Flows['way']): Promise<number> {
    const [flows, sink] = [flowsOf[contender], `${contender}-${way === 'down' ? 'access' : 'uplink'}`];
    const before = await generator.received(sink);
    const packets = way === 'open' ? SUBSCRIBERS * flows : PACKETS_A_ROUND;
    const { nanoseconds, sent } = await generator.sendFlows({
      contender,
      gatewayMac: GATEWAY_MAC,
      flows,
      way,
      packets,
    });
    const delivered = (await generator.received(sink)) - before;
    if (delivered < 0.99 * sent) throw new Error(`${contender} delivered ${delivered} of ${sent} packets, ${way}`);
    return nanoseconds;
  }

  await sleep(5000);
  const [ours, theirs] = [await cost('bngNat', 'open'), await cost('masq', 'open')];
  await cost('bngAll', 'open');
  const rows = [
    reported('Mappings, ours', SUBSCRIBERS * FLOWS, ''),
    reported("Mappings, conntrack's", SUBSCRIBERS * flowsOf.masq, ''),
    reported('New mappings, ours', 1e9 / ours, 'a second'),
    reported("New mappings, conntrack's", 1e9 / theirs, 'a second'),
  ];
  for (const way of ['up', 'down'] as const) {
    const rounds: number[][] = [];
    for (let round = 0; round < ROUNDS; round++)
      rounds.push([
        await cost('bngNat', way),
        await cost('masq', way),
        await cost('bngPlain', way),
        await cost('bngAll', way),
      ]);
    const against = (other: number, own = 0): number => median(rounds.map((costs) => costs[other]! / costs[own]!));
    rows.push(
      atLeast(`${way}: against masquerade`, against(1), 1.5, 'x'),
      atLeast(`${way}: against untranslated`, against(2), 0.75, 'x'),
      reported(`${way}, with 64 rules too: against the plan alone`, against(2, 3), 'x'),
    );
  }
  const [withNat, without] = [nat, plain].map(({ driver }) => mapBytes(driver.process.child.pid!)) as [number, number];
  return [
    ...rows,
    atMost('Tables for a translated subscriber', (withNat - without) / SUBSCRIBERS / 1000, 32, 'kB'),
    atMost('Tables where nat is unset', (await plain.driver.occupancy()).natTables, 0, ''),
  ];
}

async function moveRows(lab: Lab): Promise<Row[]> {
  const ipv4 = { gateway: '100.64.0.1', pools: [{ name: 'default', cidr: '100.64.0.0/18' }] };
  const server = { ipv4, nat: [{ pool: 'default', public: ['192.0.2.0/24'] }] };
  const site = await startTwoNodes(lab, [1, 2], undefined, server);
  const { gateway, workers, simulator } = site;
  gateway.pool.rebalance = false;
  const pids = workers.map(({ process }) => process.child.pid!);
  const before = privateBytes(pids);
  await simulator.startTraffic({ target: INTERNET.ipv4, packetsPerSecond: 10_000, ports: FLOWS });
  while ((await simulator.trafficReport()).sent < TOWN * FLOWS) await sleep(500);
  await simulator.stopTraffic();
  const growth = (privateBytes(pids) - before) / TOWN / 1000;

  const row = reported("Workers' growth a subscriber, as its mappings are made and copied", growth, 'kB');
  return [row, ...(await moveGaps(site, FLOWS))];
}

export async function run(): Promise<Row[]> {
  return [...(await inLab(packetRows)), ...(await inLab(moveRows))];
}
