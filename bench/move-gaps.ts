import { setTimeout as sleep } from 'node:timers/promises';
import { INTERNET } from '../tools/lab/site.ts';
import { median } from './forwarding-node.ts';
import { atMost, reported, type Row } from './row.ts';
import type { TwoNodes } from './two-nodes.ts';

const MOVES = 10;

/** Moves the largest group between two nodes, while its subscribers send from so many ports each. */
export async function moveGaps(site: TwoNodes, ports: number): Promise<Row[]> {
  const { gateway, workers, simulator } = site;
  gateway.pool.rebalance = false;
  const everyone = await simulator.list();
  const { id, mac, owner } = (await gateway.groups()).toSorted((a, b) => b.sessions - a.sessions)[0]!;
  const subscribers = everyone.filter(({ serverMac }) => serverMac === mac).map(({ n }) => n);
  const turns = workers[0]!.name === owner ? workers.toReversed() : workers;
  const gaps: number[] = [];
  for (let turn = 0; turn < MOVES; turn++) {
    await simulator.startTraffic({ target: INTERNET.ipv4, packetsPerSecond: 1000, ports, subscribers });
    await sleep(200);
    await gateway.move(id, turns[turn % 2]!);
    await sleep(1500);
    const { lost, longestGapMs } = await simulator.stopTraffic();
    gaps.push(lost === 0 ? 0 : longestGapMs);
    await gateway.settled();
  }
  return [
    reported(`Gap of a move of ${subscribers.length} subscribers, median`, median(gaps), 'ms'),
    atMost(`The same, worst of ${MOVES}`, Math.max(...gaps), 50, 'ms'),
  ];
}
