// How long forwarding stops when a group changes its owner, with two nodes, a learning bridge and BIRD.
import { setTimeout as sleep } from 'node:timers/promises';
import type { SpreadWorker } from '../test/lab/spread-gateway.ts';
import type { Lab } from '../tools/lab/lab.ts';
import { INTERNET } from '../tools/lab/site.ts';
import { percentiles } from '../tools/simulator/views.ts';
import { inLab } from './in-lab.ts';
import { atMost, reported, type Row } from './row.ts';
import { startTwoNodes } from './two-nodes.ts';

const MOVES = 10;
const CRASHES = 3;
/** One group is probed each millisecond; the others are not, so that the probes do not load the machine. */
const PROBES_PER_SECOND = 1000;

export function run(): Promise<Row[]> {
  return inLab(measure);
}

async function measure(lab: Lab): Promise<Row[]> {
  const { two, gateway, workers, simulator } = await startTwoNodes(lab, [1, 1, 2]);
  const [home, neighbour, away] = workers as [SpreadWorker, SpreadWorker, SpreadWorker];
  gateway.pool.rebalance = false;
  await gateway.reportPool();

  const everyone = await simulator.list();
  const group = (await gateway.groups()).find(({ mac }) => mac === everyone[0]?.serverMac);
  if (!group) throw new Error('the first subscriber did not log in');
  const subscribers = everyone.filter(({ serverMac }) => serverMac === group.mac).map(({ n }) => n);

  /** The longest run of probes that did not come back, in milliseconds; zero if all did. */
  const gapDuring = async (from: SpreadWorker, event: () => Promise<unknown>): Promise<number> => {
    await gateway.move(group.id, from);
    await gateway.settled();
    await sleep(1200);
    await simulator.startTraffic({ target: INTERNET.ipv4, packetsPerSecond: PROBES_PER_SECOND, subscribers });
    await sleep(200);
    await event();
    await sleep(1500);
    const { lost, longestGapMs, unanswered } = await simulator.stopTraffic();
    if (unanswered.length > 0) throw new Error('forwarding did not come back');
    return lost === 0 ? 0 : longestGapMs;
  };
  const series = async (count: number, once: (turn: number) => Promise<number>): Promise<number[]> => {
    const gaps: number[] = [];
    for (let turn = 0; turn < count; turn++) gaps.push(await once(turn));
    return gaps;
  };
  const toAndFro = (a: SpreadWorker, b: SpreadWorker): Promise<number[]> =>
    series(MOVES, (turn) => gapDuring(turn % 2 ? b : a, () => gateway.move(group.id, turn % 2 ? a : b)));
  const crashes = (crash: (victim: SpreadWorker) => Promise<unknown>): Promise<number[]> =>
    series(CRASHES, async () => {
      const victim = gateway.addWorker(two);
      await gateway.settled();
      const gap = await gapDuring(victim, () => crash(victim));
      await victim.process.kill();
      return gap;
    });

  const idle = await series(1, () => gapDuring(home, () => Promise.resolve()));
  const within = await toAndFro(home, neighbour);
  const between = await toAndFro(home, away);
  await away.process.stop();
  const killed = await crashes((victim) => victim.process.kill());
  const dark = await series(1, async () => {
    const victim = gateway.addWorker(two);
    await gateway.settled();
    return gapDuring(victim, async () => {
      victim.process.signal('SIGSTOP');
      await two.setLinks(false);
    });
  });
  const { drops } = await simulator.summary();
  return [
    reported('gap with nothing happening', Math.max(...idle), 'ms'),
    atMost(`gap of a move within a node, worst of ${MOVES}`, Math.max(...within), 0, 'ms'),
    reported('gap of a move between nodes, median', percentiles(between).p50, 'ms'),
    atMost(`gap of a move between nodes, worst of ${MOVES}`, Math.max(...between), 50, 'ms'),
    atMost(`gap after SIGKILL of a worker, worst of ${CRASHES}`, Math.max(...killed), 1000, 'ms'),
    atMost('gap after the loss of a node', Math.max(...dark), 1000, 'ms'),
    atMost('sessions lost', drops, 0, ''),
  ];
}
