// How long subscribers are dark when a node's path fails while its worker lives.
import { setTimeout as sleep } from 'node:timers/promises';
import { nextRoundTrips } from '../test/lab/probe.ts';
import type { SiteNode } from '../test/lab/routed-site.ts';
import type { Lab } from '../tools/lab/lab.ts';
import { INTERNET, ROUTER } from '../tools/lab/site.ts';
import { waitFor } from '../tools/lab/wait.ts';
import { inLab } from './in-lab.ts';
import { atMost, reported, type Row } from './row.ts';
import { startTwoNodes, SUBSCRIBERS } from './two-nodes.ts';

const REPEATS = 3;
/** Each of some 24 groups is then probed about every 12 ms. */
const PROBES_PER_SECOND = 2000;

interface Fault {
  readonly what: string;
  readonly targetMs?: number;
  set(node: SiteNode, on: boolean): Promise<unknown>;
}

const FAULTS: Fault[] = [
  { what: 'the uplink loses carrier', targetMs: 1000, set: (node, on) => node.setUplink(!on) },
  { what: 'the switch blocks the access port', targetMs: 3000, set: (node, on) => node.block('access', on) },
  {
    what: 'the default route is withdrawn',
    set: (node, on) => node.namespace.ip(`route ${on ? 'delete' : 'add'} default via ${ROUTER.ipv4}`),
  },
  { what: 'the next hop stops answering', set: (node, on) => node.block('uplink', on) },
];

export function run(): Promise<Row[]> {
  return inLab(measure);
}

async function measure(lab: Lab): Promise<Row[]> {
  const { site, one, two, gateway, simulator } = await startTwoNodes(lab, [1, 2]);

  const gapOf = async (fault: Fault, withBalancer: boolean): Promise<number> => {
    await waitFor('the second node to have its share', async () =>
      (await gateway.workers()).every(({ sessions }) => sessions > 0.4 * SUBSCRIBERS),
    );
    await gateway.settled();
    await sleep(1200);
    if (!withBalancer) await gateway.killBalancer();
    await simulator.startTraffic({ target: INTERNET.ipv4, packetsPerSecond: PROBES_PER_SECOND });
    await sleep(500);
    await fault.set(two, true);
    await sleep(200);
    await nextRoundTrips(simulator);
    const { longestGapMs } = await simulator.stopTraffic();
    if (!withBalancer) await gateway.startBalancer(one);
    await fault.set(two, false);
    await site.peered();
    return longestGapMs;
  };

  const rows: Row[] = [];
  for (const fault of FAULTS) {
    for (const withBalancer of [true, false]) {
      let worst = 0;
      for (let turn = 0; turn < REPEATS; turn++) worst = Math.max(worst, await gapOf(fault, withBalancer));
      const what = `gap when ${fault.what}${withBalancer ? '' : ', with no balancer'}, worst of ${REPEATS}`;
      rows.push(fault.targetMs ? atMost(what, worst, fault.targetMs, 'ms') : reported(what, worst, 'ms'));
    }
  }
  return [...rows, atMost('sessions lost', (await simulator.summary()).drops, 0, '')];
}
