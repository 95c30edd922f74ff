// What a session costs as a worker fills, beside release 0.1.0. Each worker also holds its neighbour's standby copies.
// Both releases are filled, and then rest at the same time, so that a machine's moods fall on both.
import { setTimeout as sleep } from 'node:timers/promises';
import { buildRelease } from '../test/lab/release.ts';
import { cpuSeconds, mapBytes, privateBytes } from './process-use.ts';
import { atLeast, atMost, reported, type Row } from './row.ts';
import { inTown, type Town } from './town.ts';

const WORKERS = 2;
const PER_WORKER = 64_000;
const SESSIONS = WORKERS * PER_WORKER;
const TENTH = SESSIONS / 10;
const ECHO_INTERVAL_MS = 30_000;

interface Costs {
  readonly fullest: number;
  readonly loginGrowth: number;
  readonly kilobytes: number;
  readonly mapKilobytes: number;
  readonly idlePercent: number;
  readonly drops: number;
}

/** Returns the function that measures the town at rest. */
async function fillWorkers(town: Town): Promise<() => Promise<Costs>> {
  const pids = await town.pids();
  const empty = privateBytes(pids);
  // The first tenth also pays for compiling the code, which would flatter the comparison, so the second is the base.
  await town.login({ count: TENTH });
  const early = await town.login({ count: TENTH });
  await town.login({ count: 7 * TENTH });
  const late = await town.login({ count: TENTH });
  return () => rest(town, pids, empty, late / early);
}

async function rest(town: Town, pids: number[], empty: number, loginGrowth: number): Promise<Costs> {
  // Just after its logins a worker still compiles and collects.
  await sleep(1.5 * ECHO_INTERVAL_MS);
  const busy = cpuSeconds(pids);
  await sleep(ECHO_INTERVAL_MS);
  const idlePercent = (100 * (cpuSeconds(pids) - busy)) / WORKERS / (ECHO_INTERVAL_MS / 1000);
  const mapKilobytes = mapBytes(pids[0]!) / SESSIONS / 1000;
  return {
    fullest: Math.max(...(await town.workers()).map((worker) => worker.sessions)),
    loginGrowth,
    kilobytes: (privateBytes(pids) - empty) / SESSIONS / 1000 + mapKilobytes,
    mapKilobytes,
    idlePercent,
    drops: (await town.simulator.summary()).drops,
  };
}

export async function run(): Promise<Row[]> {
  const { bng } = await buildRelease();
  const plan = { subscribers: SESSIONS, workers: WORKERS };
  const [ours, released] = await inTown(plan, (one) =>
    inTown({ ...plan, program: bng }, async (other) => {
      const [restOurs, restReleased] = [await fillWorkers(one), await fillWorkers(other)];
      return Promise.all([restOurs(), restReleased()]);
    }),
  );
  return [
    atLeast('Sessions on the fuller worker', ours.fullest, PER_WORKER, ''),
    atMost('Cost of a login, at 64,000 against 6,400', ours.loginGrowth, 1.3, 'x'),
    atMost('Memory a session, with maps and standby copy', ours.kilobytes, 2, 'kB'),
    reported('Of that, kernel maps', ours.mapKilobytes, 'kB'),
    reported('Memory a session in 0.1.0', released.kilobytes, 'kB'),
    reported('64,000 idle sessions, echoes each 30 s', ours.idlePercent, '% of a core'),
    atMost('The same', ours.idlePercent / released.idlePercent, 0.5, 'x 0.1.0'),
    atMost('Sessions dropped', ours.drops, 0, ''),
  ];
}
