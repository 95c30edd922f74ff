// A full worker is emptied into a new one, as in an upgrade.
import { get } from 'node:http';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { unary } from '../proto/grpc/channel.ts';
import { waitFor } from '../tools/lab/wait.ts';
import { atMost, type Row } from './row.ts';
import { inTown, type Town } from './town.ts';

const SESSIONS = 64_000;
const PROBE_PAUSE_MS = 5;

/** Asks a worker's liveness probe again and again. The slowest answer bounds the longest stall of its event loop. */
async function longestStall(socketPath: string, signal: AbortSignal): Promise<number> {
  let longest = 0;
  while (!signal.aborted) {
    const askedAt = performance.now();
    const answered = await new Promise<boolean>((resolve) => {
      const request = get({ socketPath, path: '/livez' }, (answer) => answer.resume().on('end', () => resolve(true)));
      request.on('error', () => resolve(false));
    });
    // The drained worker is removed once it is empty.
    if (!answered && longest > 0) break;
    if (!answered) throw new Error(`no worker answers at ${socketPath}`);
    longest = Math.max(longest, performance.now() - askedAt);
    await sleep(PROBE_PAUSE_MS);
  }
  return longest;
}

async function measure(town: Town): Promise<Row[]> {
  const { gateway, simulator, target } = town;
  await simulator.dial({ count: SESSIONS, inFlight: 512 });
  await simulator.settle(300_000);
  await gateway.bng('workers', 'add');
  await gateway.ready();
  await town.replicated(SESSIONS);
  const workers = await town.workers();
  const source = workers.find(({ sessions }) => sessions === SESSIONS)?.name;
  if (!source) throw new Error('no worker has all the sessions');

  const ended = new AbortController();
  const sockets = workers.map(({ name }) => join(gateway.stateDir, 'sockets', `${name}.metrics`));
  await Promise.all(sockets.map((socket) => longestStall(socket, AbortSignal.timeout(500))));
  const stalls = Promise.all(sockets.map((socket) => longestStall(socket, ended.signal)));
  const startedAt = performance.now();
  await unary(target.fleet, target.fleet.drain, { worker: source, onTimeout: 'Migrate', reason: 'manual' });
  // Otherwise a third worker would start in its place, on the same cores.
  await target.patchPool('isp', { replicas: 1 });
  const emptied = async (): Promise<boolean> =>
    (await town.workers()).every(({ name, sessions }) => name !== source || sessions === 0);
  await waitFor('the drain to end', emptied, { intervalMs: 50 });
  const seconds = (performance.now() - startedAt) / 1000;
  // The last group's entries are freed a second after it has left.
  await sleep(1500);
  ended.abort();

  const held = (await town.workers()).reduce((sum, worker) => sum + worker.sessions, 0);
  return [
    atMost('Drain of 64,000 sessions', seconds, 5, 's'),
    atMost('Longest event-loop stall of either worker', Math.max(...(await stalls)), 50, 'ms'),
    atMost('Sessions lost', SESSIONS - held + (await simulator.summary()).drops, 0, ''),
  ];
}

export function run(): Promise<Row[]> {
  return inTown({ subscribers: SESSIONS, workers: 1, pool: { governor: { rebalance: false } } }, measure);
}
