// From a worker's process starting to the balancer seeing it serve.
import { waitFor } from '../tools/lab/wait.ts';
import { percentiles } from '../tools/simulator/views.ts';
import { ageSeconds } from './process-use.ts';
import { atMost, type Row } from './row.ts';
import { inTown, type Town } from './town.ts';

const STARTS = 5;

async function addWorker(town: Town): Promise<number> {
  const known = await town.pids();
  await town.target.patchPool('isp', { replicas: known.length + 1 });
  const serving = async (): Promise<number | undefined> =>
    (await town.workers()).find((worker) => worker.serving && !known.includes(worker.pid))?.pid;
  return ageSeconds(await waitFor('a new worker to serve', serving, { intervalMs: 20 }));
}

export function run(): Promise<Row[]> {
  return inTown({ subscribers: 10_000, workers: 1 }, async (town) => {
    const seconds: number[] = [];
    while (seconds.length < STARTS) seconds.push(await addWorker(town));
    return [atMost(`Worker start to serving, median of ${STARTS}`, percentiles(seconds).p50, 1, 's')];
  });
}
