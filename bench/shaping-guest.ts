// The guest's side of shaping.ts. It prints each figure as a row.
import { exec, spawn } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { formatMac } from '../protocols/ip/mac.ts';
import { formatIpv4 } from '../protocols/ip/prefix.ts';
import { openDriver } from '../test/lab/forwarding/driver.ts';
import { ip, ipFrame, udp } from '../test/lab/forwarding/packets.ts';
import { GROUP_MAC, MAC_PREFIX, config, subscriber } from '../test/lab/forwarding/rig.ts';
import { FIRST_ADDRESS, Generator, entryOf, readdress } from './forwarding-load.ts';
import { atLeast, atMost, reported, type Row } from './row.ts';

const SUBSCRIBERS = 10_000;
const IN_A_ROW = 5;
const ROUNDS = 3;
const PLANS_MBIT = [10, 30, 100];
const PINGS = 200;
const GATEWAY_MAC = 0x02cc_0000_0001;
const SERVER = '203.0.113.1';

const print = (row: Row): boolean => process.stdout.write(`row ${JSON.stringify(row)}\n`);
const shell = async (script: string): Promise<string> => (await promisify(exec)(`set -e; ${script}`)).stdout;

/** A network namespace, held by a process since the guest's root is no mount point. */
async function namespace(): Promise<{ pid: number; run(script: string): Promise<string> }> {
  const holder = spawn('unshare', ['--net', 'sh', '-c', 'ip link set lo up; echo; exec sleep 1000000']);
  await new Promise((resolve) => holder.stdout.once('data', resolve));
  return { pid: holder.pid!, run: (script) => shell(`nsenter --net --target ${holder.pid} sh -ec '${script}'`) };
}

function busyNanoseconds(): number {
  const [up, idle] = readFileSync('/proc/uptime', 'utf8').split(' ').map(Number);
  return (up! - idle!) * 1e9;
}

await shell(`echo 1 >/proc/sys/net/ipv6/conf/default/disable_ipv6
  for pair in access0:line uplink0:core htb-up:htb-core htb-down:htb-line hop:source; do
    ip link add \${pair%:*} address ${formatMac(GATEWAY_MAC)} mtu 1516 up type veth peer name \${pair#*:} mtu 1516
    ip link set \${pair#*:} up
  done
  ip address add 198.51.100.2/24 dev uplink0; ip route add default via 198.51.100.1`);
const driver = await openDriver({
  ...config({
    server: { ipv6: null, ipoe: {}, forwarding: { download: 'Shape' } },
    pool: { maxSessionsPerNode: 16_384, spread: 'Never' },
  }),
  bpfDir: '/sys/fs/bpf',
});

const router = await namespace();

/** Each subscriber gets a few packets in a row, so that all but the first must wait. */
async function compareCosts(): Promise<void> {
  const entries = Array.from({ length: SUBSCRIBERS }, (_, n) => ({ ...entryOf(n), download: 1e6, shaped: true }));
  for (const [group, members] of Map.groupBy(entries, (entry) => entry.group)) {
    driver.setSessions(group, members);
    driver.group(group, 'own', 1);
  }
  const classes = entries.map((_, n) => {
    const id = `1:${(n + 1).toString(16)}`;
    return `class add dev htb-down parent 1: classid ${id} htb rate 1mbit burst 1 cburst 1 quantum 1514
      qdisc add dev htb-down parent ${id} fq_codel flows 16`;
  });
  writeFileSync('/run/classes', `${classes.join('\n')}\n`);
  const htb = await namespace();
  await shell(`ip link set htb-up netns ${htb.pid}; ip link set htb-down netns ${htb.pid}`);
  await htb.run(`echo 1 >/proc/sys/net/ipv4/ip_forward
    tc qdisc add dev htb-down root handle 1: htb; tc -batch /run/classes
    tc filter add dev htb-down parent 1: protocol ip handle 1 flow map key dst addend -${formatIpv4(FIRST_ADDRESS)} baseclass 1:1
    ip link set htb-up up; ip link set htb-down up; ip address add 192.0.2.1/24 dev htb-down
    ip neighbour add 192.0.2.2 lladdr 02:aa:00:00:00:01 dev htb-down; ip route add default via 192.0.2.2`);

  // Without a router before them, packets would wait on the account of the sender's socket, and fill it.
  await shell(`for name in hop core htb-core; do ip link set $name netns ${router.pid}; done`);
  await router.run(`echo 1 >/proc/sys/net/ipv4/ip_forward; ip link set hop up
    for name in core htb-core; do
      ip link set $name up; ip neighbour add 198.51.100.2 lladdr ${formatMac(GATEWAY_MAC)} dev $name
    done`);

  const generator = new Generator();
  const frame = ipFrame(GATEWAY_MAC, 0x02dd_0000_0001, ip({ from: SERVER, to: SERVER, body: udp(972) }));
  const templates = Array.from({ length: 50 }, () => ({ frame, ipAt: 14 }));
  async function cost(way: string, sink: string): Promise<number> {
    await router.run(`ip route replace default via 198.51.100.2 dev ${way} onlink`);
    const [before, busy] = [generator.received(sink), busyNanoseconds()];
    let next = 0;
    const { sent } = generator.sendLike('source', templates, SUBSCRIBERS * IN_A_ROW, (bytes, ipAt) =>
      readdress(
        { macPrefix: undefined, ipv6: false, upstream: false },
        bytes,
        ipAt,
        Math.floor(next++ / IN_A_ROW) % SUBSCRIBERS,
      ),
    );
    await sleep(200);
    const delivered = generator.received(sink) - before;
    if (delivered < 0.99 * sent)
      throw new Error(`${sink} got ${delivered} of ${sent} packets: ${JSON.stringify(driver.verdicts())}`);
    return (busyNanoseconds() - busy) / delivered;
  }
  await sleep(2000);
  const rounds: [number, number][] = [];
  for (let round = 0; round < ROUNDS; round++)
    rounds.push([await cost('core', 'line'), await cost('htb-core', 'htb-line')]);
  const [ours, theirs] = rounds.toSorted((a, b) => a[0] / a[1] - b[0] / b[1])[ROUNDS >> 1]!;
  const { downstream_queued: queued = 0, downstream_redirected: direct = 0 } = driver.verdicts();
  print(reported('Of our packets, those that waited', (100 * queued) / (queued + direct), '%'));
  print(reported('A packet with HTB and fq_codel, its sender and a router', theirs, 'instructions'));
  print(atMost('A packet with our shaper', ours / theirs, 1, 'x that'));
  for (const { group } of entries) driver.group(group, 'silence');
  process.kill(htb.pid);
}

async function compareLatency(): Promise<void> {
  const [home, server] = [await namespace(), await namespace()];
  const host = subscriber(1, { ipoe: true, mtu: 1500, prefixes: [], ipv4: '100.127.0.1' });
  const group = GROUP_MAC - MAC_PREFIX * 0x10000;
  driver.group(group, 'own', 2);
  await shell(`ip link set line netns ${home.pid}
    ip link add far netns ${router.pid} type veth peer name near netns ${server.pid}
    ip neighbour replace 198.51.100.1 lladdr 02:dd:00:00:00:01 dev uplink0`);
  // The delay is on the way up, and a router orphans the sender's packets, so that it feels no back-pressure.
  await home.run(`ip link set line address ${formatMac(host.mac)} mtu 1500 gso_max_segs 1 up
    ip address add ${host.ipv4}/10 dev line; ethtool -K line tx off >/dev/null
    ip neighbour add 100.64.0.1 lladdr ${formatMac(GROUP_MAC)} dev line; ip route add default via 100.64.0.1
    tc qdisc add dev line root netem delay 20ms limit 100000`);
  await router.run(`ip link set core address 02:dd:00:00:00:01 up; ip link set far up
    ip address add 198.51.100.1/24 dev core; ip address add 203.0.113.2/24 dev far
    ip route replace default via 198.51.100.2 dev core`);
  await server.run(`ip link set near gso_max_segs 1 up; ethtool -K near tx off >/dev/null; ip address add ${SERVER}/24 dev near
    ip route add default via 203.0.113.2; iperf3 --server --daemon`);

  async function pings(count: number): Promise<{ lost: number; p99: number }> {
    const said = await home.run(`busybox ping -c ${count} -i 0.02 ${SERVER} || true`);
    const times = [...said.matchAll(/time=([\d.]+)/g)].map(([, ms]) => Number(ms)).toSorted((a, b) => a - b);
    return { lost: count - times.length, p99: times[Math.ceil(0.99 * times.length) - 1] ?? Infinity };
  }
  driver.setSessions(group, [host]);
  await pings(3);
  const idle = (await pings(20)).p99;
  print(reported('Idle round trip', idle, 'ms'));
  for (const plan of PLANS_MBIT) {
    for (const shaper of ['Shape', 'CAKE', 'Police']) {
      driver.setSessions(group, [
        { ...host, download: shaper === 'CAKE' ? 0 : plan * 1e6, shaped: shaper === 'Shape' },
      ]);
      await router.run(
        `tc qdisc replace dev core root ${shaper === 'CAKE' ? `cake bandwidth ${plan}mbit overhead 0` : 'pfifo'}`,
      );
      for (const sender of ['cubic', 'bbr']) {
        const [report, { lost, p99 }] = await Promise.all([
          home.run(`iperf3 --client ${SERVER} --reverse --parallel 4 --congestion ${sender} --omit 1 --time 5 --json`),
          sleep(1500).then(() => pings(PINGS)),
        ]);
        const { end } = JSON.parse(report) as { end: { sum_received: { bits_per_second: number } } };
        const goodput = end.sum_received.bits_per_second / plan / 1e4;
        const what = `${plan} Mbit/s, ${shaper}, ${sender}`;
        const rows = [
          atLeast(`${what}: goodput`, goodput, 95, '%'),
          atMost(`${what}: pings lost`, lost, 0, ''),
          atMost(`${what}: p99 over idle`, p99 - idle, 5, 'ms'),
        ];
        for (const row of rows) print(shaper === 'Shape' ? row : { what: row.what, measured: row.measured });
        await sleep(500);
      }
    }
  }
}

await compareCosts();
await compareLatency();
process.exit();
