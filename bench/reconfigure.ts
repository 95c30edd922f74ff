// How long a full worker stops when its config changes. Its standbys take over after 700 ms.
import { loadavg } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { MOST_USERS } from '../operator/api/user-file.ts';
import { formatIpv4, parseIpv4 } from '../protocols/ip/prefix.ts';
import { config, startForwarder } from '../test/lab/forwarding/rig.ts';
import type { Manifest } from '../tools/lab/gateway.ts';
import { createSite } from '../tools/lab/site.ts';
import { inLab } from './in-lab.ts';
import { atMost, reported, type Row } from './row.ts';
import { StallMeter, worstOf, type Stall } from './stalls.ts';
import { inTown, type Town } from './town.ts';

const SESSIONS = 64_000;
/** So many of the sessions have a static address, and so a route of their own. */
const STATIC_SESSIONS = 16_000;
/** The most that Kubernetes supports. */
const NODES = 5000;
const REPEATS = 3;
const TARGET_MS = 50;
/** For a worker to get a config and go through its sessions. */
const SETTLING_MS = 4000;

const IPV4 = { gateway: '100.64.0.1', pools: [{ name: 'default', cidr: '100.64.0.0/12' }], dns: ['192.0.2.53'] };
const IPV6 = {
  pools: [{ name: 'default', cidr: '2001:db8:100::/44' }],
  delegationPools: [{ name: 'default', cidr: '2001:db8:1000::/36', prefixLength: 56 }],
};
const FIRST_STATIC = parseIpv4('100.72.0.0');

/** The largest user file. The users who do not dial have static addresses too, which the pool must keep free. */
function users(edition: number): string {
  return Array.from({ length: MOST_USERS }, (_, n) => {
    const password = n === MOST_USERS - 1 ? `edition${edition}` : `secret${n}`;
    return `user${n} ${password} ${n < SESSIONS - STATIC_SESSIONS ? '*' : formatIpv4(FIRST_STATIC + n)}\n`;
  }).join('');
}

/** What the operator denies: each node's addresses and pod prefixes. */
function nodePrefixes(nodes: number): string[] {
  return Array.from({ length: nodes }, (_, n) => [
    `${formatIpv4(parseIpv4('172.16.0.1') + n)}/32`,
    `${formatIpv4(parseIpv4('10.0.0.0') + 256 * n)}/24`,
    `fd00:1::${(n + 1).toString(16)}/128`,
    `fd00:2:0:${(n + 1).toString(16)}::/64`,
  ]).flat();
}

const BASE = {
  users: users(0),
  server: { ipv4: IPV4, ipv6: IPV6, forwarding: { denyTo: nodePrefixes(60) } },
  pool: { governor: { rebalance: false } },
} satisfies Manifest;

/** Each is made `REPEATS` times, with a turn from one up. */
const EDITS: Record<string, (turn: number) => Manifest> = {
  'A DNS server': (turn) => ({ server: { ipv4: { ...IPV4, dns: [`192.0.2.${turn}`] } } }),
  "Everybody's speed plan": (turn) => ({ server: { rateLimit: { download: `${turn}00M`, upload: `${turn}M` } } }),
  'One more address pool': (turn) => ({
    server: { ipv4: { ...IPV4, pools: [...IPV4.pools, { name: 'more', cidr: `100.${100 + turn}.0.0/16` }] } },
  }),
  'A password, among 250,000 users': (turn) => ({ users: users(turn) }),
  "A node's prefixes, among 60 nodes'": (turn) => ({ server: { forwarding: { denyTo: nodePrefixes(60 + turn) } } }),
};

function rowOf(what: string, { ownMs, wallMs }: Stall): Row {
  const row = atMost(what, ownMs, TARGET_MS, 'ms');
  return { ...row, measured: `${row.measured} (${Math.round(wallMs)} by the clock)` };
}

async function editConfig(town: Town, meter: StallMeter): Promise<Row[]> {
  const { gateway, simulator } = town;
  await simulator.dial({ count: SESSIONS, inFlight: 512, ipv6: true });
  await simulator.settle(120_000);
  const [full] = await town.pids();
  const balancer = [gateway.process.child.pid!];
  await meter.take([full!]);
  await town.target.patchPool('isp', { replicas: 2 });
  await gateway.process.waitFor('a second worker', async () => (await town.workers())[1]?.serving);
  await town.replicated(SESSIONS);
  const rows = [rowOf('A worker joins, and gets a copy of every session', await meter.take([full!]))];

  const pids = await town.pids();
  await meter.take([...pids, ...balancer]);
  await sleep(REPEATS * SETTLING_MS);
  rows.push(rowOf('Nothing changes', await meter.take(pids)));
  const reloads = (): number => gateway.process.output.split('reloaded the configuration').length;
  for (const [what, edit] of Object.entries(EDITS)) {
    for (let turn = 1; turn <= REPEATS; turn++) {
      const before = reloads();
      const { server, ...more } = edit(turn);
      town.reload({ ...BASE, ...more, server: { ...BASE.server, ...server }, workers: 2, subscribers: SESSIONS });
      await gateway.process.waitFor('the reload', () => reloads() > before);
      await sleep(SETTLING_MS);
      await town.replicated(SESSIONS);
    }
    rows.push(rowOf(what, await meter.take(pids)));
  }
  return [
    ...rows,
    reported('Longest stall of bng serve, which reads the files', (await meter.take(balancer)).ownMs, 'ms'),
    atMost('Sessions dropped', (await simulator.summary()).drops, 0, ''),
  ];
}

/** A spec may deny only 256 prefixes, so a large cluster's list goes straight to a worker's forwarding part. */
function joinLargeCluster(): Promise<Row> {
  return inLab(async (lab) => {
    const meter = new StallMeter(lab);
    const denying = (nodes: number): ReturnType<typeof config> =>
      config({ server: { forwarding: { denyTo: nodePrefixes(nodes) } } });
    const wrapper = ['env', ...Object.entries(meter.env).map(([name, value]) => `${name}=${value}`)];
    const { driver } = await startForwarder((await createSite(lab)).gateway, { ...denying(NODES - REPEATS), wrapper });
    const pids = [driver.process.child.pid!];
    const stalls: Stall[] = [];
    await meter.take(pids);
    for (let turn = 1; turn <= REPEATS; turn++) {
      await driver.configure(denying(NODES - REPEATS + turn));
      await sleep(100);
      stalls.push(await meter.take(pids));
    }
    return rowOf("A node's prefixes, among 5,000 nodes': forwarding alone", worstOf(stalls));
  });
}

export async function run(): Promise<Row[]> {
  let meter: StallMeter;
  const rows = await inTown(
    (site) => {
      meter = new StallMeter(site.gateway.lab);
      return Promise.resolve({ ...BASE, subscribers: SESSIONS, workers: 1, env: meter.env });
    },
    (town) => editConfig(town, meter),
  );
  return [...rows, await joinLargeCluster(), reported('Load average of the last five minutes', loadavg()[1]!, '')];
}
