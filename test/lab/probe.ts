import { INTERNET } from '../../tools/lab/site.ts';
import { waitFor } from '../../tools/lab/wait.ts';
import type { RemoteSimulator } from '../../tools/simulator/remote.ts';

/** Waits for a round in which every subscriber that is up hears back from the reflector on the internet. */
export async function everyoneAnswered(simulator: RemoteSimulator) {
  await waitFor('an answer to every subscriber', async () => {
    const { up } = await simulator.summary();
    await simulator.startTraffic({ target: INTERNET.ipv4, packetsPerSecond: 1000 });
    await waitFor('a probe from every subscriber', async () => (await simulator.trafficReport()).sent > up);
    const report = await simulator.stopTraffic();
    if (report.unanswered.length > 0) throw new Error(JSON.stringify(report));
    return true;
  });
}

/** With traffic running, waits until every subscriber has had one more reply than it has now. */
export async function nextRoundTrips(simulator: RemoteSimulator, timeoutMs?: number) {
  const before = await simulator.list();
  const probe = async () => {
    const stuck = (await simulator.list()).filter(({ replies, n }) => replies <= before[n]!.replies);
    if (stuck.length === 0) return true;
    throw new Error(`${stuck.length} are stuck, such as ${JSON.stringify(stuck[0])}`);
  };
  await waitFor('a round trip for every subscriber', probe, { timeoutMs, intervalMs: 500 });
}
