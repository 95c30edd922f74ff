// What an upstream packet costs the core that receives it, with and without `interfaces.spread`, from one queue.
// A relay turns the generator's packets into XDP frames, as a NIC would deliver them. The access port is polled by a
// kernel thread of its own on core 0, which runs once a burst is queued. That thread's time is the receiving cost.
import { readFileSync, readdirSync } from 'node:fs';
import { attachBare, startStream } from '../test/lab/forwarding/programs.ts';
import { config, type RemoteForwarder } from '../test/lab/forwarding/rig.ts';
import { run as runCommand } from '../tools/lab/command.ts';
import { link } from '../tools/lab/links.ts';
import type { Namespace } from '../tools/lab/namespace.ts';
import { GROUPS, SESSIONS, entryOf } from './forwarding-load.ts';
import { SERVER, fixNextHop, median, serveEveryone } from './forwarding-node.ts';
import { inLab } from './in-lab.ts';
import { atMost, reported, type Row } from './row.ts';

const ROUNDS = 9;
const BURSTS_A_ROUND = 1000;
const PACE = { window: 0, pauseMs: 0.2 };
const MTU = 1516;

/** The kernel threads whose names begin so, by process ID. */
function threads(prefix: string): string[] {
  return readdirSync('/proc').filter((pid) => {
    try {
      return /^\d+$/.test(pid) && readFileSync(`/proc/${pid}/comm`, 'latin1').startsWith(prefix);
    } catch {
      return false;
    }
  });
}

function nanosecondsOf(pids: readonly string[]): number {
  return pids.reduce((sum, pid) => sum + Number.parseInt(readFileSync(`/proc/${pid}/schedstat`, 'latin1')), 0);
}

/** Gives the threads that `action` starts. */
async function newThreads(prefix: string, action: () => Promise<unknown>): Promise<string[]> {
  const before = threads(prefix);
  await action();
  return threads(prefix).filter((pid) => !before.includes(pid));
}

async function pollInThread(node: Namespace): Promise<string[]> {
  const script = 'echo 1 >/sys/class/net/access0/threaded';
  const pids = await newThreads('napi/access0', () => node.run(['sh', '-c', script]));
  if (pids.length !== 1) throw new Error(`the access port has ${pids.length} polling threads, not one`);
  await runCommand(['taskset', '--pid', '--cpu-list', '0', pids[0]!]);
  return pids;
}

function spread(forwarder: RemoteForwarder, mode: 'Always' | 'Never'): Promise<string[]> {
  return newThreads('cpumap/', () => forwarder.driver.configure(config({ server: SERVER, pool: { spread: mode } })));
}

export function run(): Promise<Row[]> {
  return inLab(async (lab) => {
    const [ends, node] = await Promise.all([lab.namespace('ends'), lab.namespace('node')]);
    await ends.sysctl({ 'ipv6/conf/default/disable_ipv6': 1 });
    await link(ends, 'source', ends, 'relay', MTU);
    for (const side of ['access', 'uplink']) await link(ends, side, node, `${side}0`, MTU);
    await Promise.all([attachBare(ends, 'relay', 'access'), fixNextHop(node)]);
    const sessions = { first: entryOf(0), sessions: SESSIONS, sessionsInGroup: SESSIONS / GROUPS };
    const stream = await startStream(ends, { ...sessions, sinks: ['uplink'] });
    // The polling thread must not take the core in the middle of a burst.
    await runCommand(['chrt', '--fifo', '--pid', '1', String(stream.process.child.pid)]);
    const forwarder = await serveEveryone(node);
    const receiver = await pollInThread(node);

    const faults = { lost: 0, reordered: 0 };
    const measure = async (mode: 'Always' | 'Never'): Promise<{ receiving: number; rest: number }> => {
      const others = await spread(forwarder, mode);
      const before = [nanosecondsOf(receiver), nanosecondsOf(others)] as const;
      const { sent, received, reordered } = await stream.send('source', BURSTS_A_ROUND, PACE);
      faults.lost += sent - received;
      faults.reordered += reordered;
      return {
        receiving: (nanosecondsOf(receiver) - before[0]) / sent,
        rest: (nanosecondsOf(others) - before[1]) / sent,
      };
    };
    const rounds: { whole: number; receiving: number; rest: number }[] = [];
    for (let round = 0; round < ROUNDS; round++) {
      rounds.push({ whole: (await measure('Never')).receiving, ...(await measure('Always')) });
    }
    const share = (part: 'receiving' | 'rest'): number => median(rounds.map((one) => (100 * one[part]) / one.whole));
    return [
      reported('a packet, not spread', median(rounds.map(({ whole }) => whole)), 'ns'),
      reported('spread: on the receiving core', median(rounds.map(({ receiving }) => receiving)), 'ns'),
      reported('spread: on the other cores', median(rounds.map(({ rest }) => rest)), 'ns'),
      atMost("the receiving core's cost, against not spread", share('receiving'), 40, '%'),
      reported("the other cores' cost, against not spread", share('rest'), '%'),
      atMost('packets out of order', faults.reordered, 0, ''),
      atMost('packets lost', faults.lost, 0, ''),
    ];
  });
}
