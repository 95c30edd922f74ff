// A town's power comes back: everybody dials at once, beside subscribers who never left.
import type { Namespace } from '../tools/lab/namespace.ts';
import { INTERNET } from '../tools/lab/site.ts';
import { startReflector, startSimulator } from '../tools/simulator/remote.ts';
import { cpuSeconds } from './process-use.ts';
import { atMost, reported, type Row } from './row.ts';
import { inTown, type Town } from './town.ts';

const DIALLING = 64_000;
const ESTABLISHED = 1000;

interface LinkCounts {
  readonly ifname: string;
  readonly stats64: { readonly tx: { readonly dropped: number } };
}

/** What the gateway has dropped, by cause, and what each veth of the lab could not pass to its peer. */
async function losses(town: Town, street: Namespace): Promise<Map<string, number>> {
  const found = new Map<string, number>();
  for (const [name, count] of (await town.workers()).flatMap((worker) => Object.entries(worker.counters))) {
    // XDP's counts are the node's, and each worker reports them. A socket's are one worker's.
    if (name.startsWith('xdp_drop_')) found.set(name, count);
    if (name.startsWith('lost_')) found.set(name, (found.get(name) ?? 0) + count);
  }
  const { access, gateway, internet } = town.site;
  for (const [place, namespace] of Object.entries({ street, switch: access.namespace, gateway, internet })) {
    const links = JSON.parse(await namespace.run(['ip', '-json', '-stats', 'link'])) as LinkCounts[];
    for (const { ifname, stats64 } of links) found.set(`sending on ${ifname} of the ${place}`, stats64.tx.dropped);
  }
  return found;
}

export function run(): Promise<Row[]> {
  return inTown({ subscribers: DIALLING }, async (town) => {
    // They have a port and a process of their own, so that what they lose is the gateway's doing and not the crowd's.
    const street = await town.site.gateway.lab.namespace('established');
    await town.site.access.plug(street, 'eth0');
    const established = await startSimulator(street, { firstMac: 0x0252_0000_0000 });
    const reflector = await startReflector(town.site.internet, { address: INTERNET.ipv4 });
    await established.dial({ count: ESTABLISHED, inFlight: 100, echoIntervalMs: 1000 });
    await established.settle();
    await established.startTraffic({ target: INTERNET.ipv4, packetsPerSecond: ESTABLISHED });

    const lossesBefore = await losses(town, street);
    const pids = await town.pids();
    const cpuBefore = cpuSeconds(pids);
    const startedAt = performance.now();
    await town.simulator.dial({ count: DIALLING });
    const { loginMs } = await town.simulator.settle(300_000);
    const seconds = (performance.now() - startedAt) / 1000;
    const cpu = cpuSeconds(pids) - cpuBefore;
    const { sent, lost } = await established.stopTraffic();
    const places = [...(await losses(town, street))]
      .map(([place, count]) => [place, count - (lossesBefore.get(place) ?? 0)] as const)
      .filter(([, count]) => count > 0);
    return [
      atMost('64,000 dialling at once: all up after', seconds, 30, 's'),
      reported('Median wait', loginMs.p50 / 1000, 's'),
      reported('Logins meanwhile', DIALLING / cpu, 'a second of worker CPU'),
      atMost('Established sessions dropped', (await established.summary()).drops, 0, `of ${ESTABLISHED}`),
      atMost('Their packets lost', lost, 0, `of ${sent}`),
      reported('Of those, on the way up', sent - (await reflector.report()).packets, ''),
      ...places.map(([place, count]) => reported(`Frames of anybody's lost meanwhile: ${place}`, count, '')),
    ];
  });
}
