// A town's power comes back: everybody dials at once, beside subscribers who never left.
import { INTERNET } from '../tools/lab/site.ts';
import { startReflector, startSimulator } from '../tools/simulator/remote.ts';
import { cpuSeconds } from './process-use.ts';
import { atMost, reported, type Row } from './row.ts';
import { inTown } from './town.ts';

const DIALLING = 64_000;
const ESTABLISHED = 1000;

export function run(): Promise<Row[]> {
  return inTown({ subscribers: DIALLING }, async (town) => {
    // They have a port and a process of their own, so that what they lose is the gateway's doing and not the crowd's.
    const street = await town.site.gateway.lab.namespace('established');
    await town.site.access.plug(street, 'eth0');
    const established = await startSimulator(street, { firstMac: 0x0252_0000_0000 });
    await startReflector(town.site.internet, { address: INTERNET.ipv4 });
    await established.dial({ count: ESTABLISHED, inFlight: 100, echoIntervalMs: 1000 });
    await established.settle();
    await established.startTraffic({ target: INTERNET.ipv4, packetsPerSecond: ESTABLISHED });

    const pids = await town.pids();
    const cpuBefore = cpuSeconds(pids);
    const startedAt = performance.now();
    await town.simulator.dial({ count: DIALLING });
    const { loginMs } = await town.simulator.settle(300_000);
    const seconds = (performance.now() - startedAt) / 1000;
    const cpu = cpuSeconds(pids) - cpuBefore;
    const { sent, lost } = await established.stopTraffic();
    return [
      atMost('64,000 dialling at once: all up after', seconds, 30, 's'),
      reported('Median wait', loginMs.p50 / 1000, 's'),
      reported('Logins meanwhile', DIALLING / cpu, 'a second of worker CPU'),
      atMost('Established sessions dropped', (await established.summary()).drops, 0, `of ${ESTABLISHED}`),
      atMost('Their packets lost', lost, 0, `of ${sent}`),
    ];
  });
}
