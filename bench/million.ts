// A million sessions on one server. What an operator does to it is timed at a tenth of that, and again at full size.
import { setTimeout as sleep } from 'node:timers/promises';
import { raisePriority } from '../dataplane/worker/priority.ts';
import { run as runCommand } from '../tools/lab/command.ts';
import { BNG } from '../tools/lab/gateway.ts';
import { waitFor } from '../tools/lab/wait.ts';
import { userFile } from '../tools/simulator/profile.ts';
import { startSimulator, type RemoteSimulator } from '../tools/simulator/remote.ts';
import { cpuSeconds, privateBytes } from './process-use.ts';
import { atMost, type Row } from './row.ts';
import { inTown, type Town, type TownPlan } from './town.ts';

const SESSIONS = Number(process.env.BNG_BENCH_SESSIONS ?? 1_000_000);
const WORKERS = 4;
/** Each has a simulator, and the same user names as the others: a user file lists 250,000 at most. */
const DISTRICTS = 4;
const METRICS_ADDRESS = '127.0.0.1:9300';
/** The routers only answer. With echoes of their own, simulating them would take half of two cores. */
const ECHO_SECONDS = 60;
const REST_MS = 15_000;
const CPU_FOR_LOGIN = "The balancer's CPU for a login, µs";
const PATIENCE = { timeoutMs: 240_000, intervalMs: 250 };

const USERS = userFile(SESSIONS / DISTRICTS);
const planWith = (download: string): TownPlan => ({
  subscribers: SESSIONS,
  workers: WORKERS,
  users: USERS,
  args: ['--metrics-address', METRICS_ADDRESS],
  server: {
    ipv4: { gateway: '100.64.0.1', pools: [{ name: 'default', cidr: '100.64.0.0/11' }] },
    rateLimit: { download, upload: '20M' },
    ppp: { echo: { interval: `${ECHO_SECONDS}s` } },
  },
});

/** By their titles, which end with the unit. */
type Figures = Map<string, number>;

async function seconds(action: () => Promise<unknown>): Promise<number> {
  const startedAt = performance.now();
  await action();
  return (performance.now() - startedAt) / 1000;
}

async function startDistricts({ site }: Town): Promise<RemoteSimulator[]> {
  const districts: RemoteSimulator[] = [];
  for (let nth = 0; nth < DISTRICTS; nth++) {
    const namespace = await site.gateway.lab.namespace('district');
    await site.access.plug(namespace, 'eth0');
    const district = await startSimulator(namespace, { firstMac: 0x0260_0000_0000 + nth * 2 ** 32 });
    // Real routers have CPUs of their own, so these must not wait behind the workers.
    raisePriority(district.process.child.pid);
    districts.push(district);
  }
  return districts;
}

async function listAll({ gateway }: Town, sessions: number): Promise<void> {
  const options = { env: { BNG_STATE_DIR: gateway.stateDir }, timeoutMs: PATIENCE.timeoutMs };
  const lines = Number(await runCommand(['bash', '-o', 'pipefail', '-c', '"$0" sessions | wc -l', BNG], options));
  if (lines !== sessions + 1) throw new Error(`bng sessions printed ${lines} lines for ${sessions} sessions`);
}

async function crashWorker(town: Town, sessions: number, note: (what: string, value: number) => void): Promise<void> {
  const victim = (await town.workers()).toSorted((a, b) => b.sessions - a.sessions)[0]!;
  const served = async (): Promise<boolean> => {
    const others = (await town.workers()).filter(({ pid }) => pid !== victim.pid);
    return others.reduce((sum, worker) => sum + worker.sessions, 0) === sessions;
  };
  process.kill(victim.pid, 'SIGKILL');
  const failover = await seconds(() => waitFor('the failover', served, { ...PATIENCE, intervalMs: 100 }));
  note("A worker's crash, until others serve all its sessions, s", failover);
  note('The same, until all have a standby again, s', failover + (await seconds(() => town.replicated(sessions))));
}

/** Those that the routers have noticed so far, each of which is printed with its reason. */
async function countDrops(districts: RemoteSimulator[], after: string): Promise<number> {
  const summaries = await Promise.all(districts.map((district) => district.summary()));
  for (const { drops, dropReasons } of summaries) if (drops > 0) console.error(`dropped, after ${after}:`, dropReasons);
  return summaries.reduce((sum, summary) => sum + summary.drops, 0);
}

async function measure(town: Town, districts: RemoteSimulator[], before: number, sessions: number): Promise<Figures> {
  const figures: Figures = new Map();
  const note = (what: string, value: number): void => {
    figures.set(what, value);
    console.error(`${sessions} sessions: ${what}: ${value.toPrecision(3)}`);
  };
  const balancer = (): number[] => [town.gateway.process.child.pid!];
  const added = sessions - before;

  let busy = cpuSeconds(balancer());
  const filling = await seconds(async () => {
    for (const district of districts)
      await district.dial({ count: added / DISTRICTS, inFlight: 750, echoIntervalMs: 0 });
    await Promise.all(districts.map((district) => district.settle(6 * PATIENCE.timeoutMs)));
    await town.replicated(sessions);
  });
  note('Filling, s', filling);
  note(CPU_FOR_LOGIN, ((cpuSeconds(balancer()) - busy) * 1e6) / added);
  await countDrops(districts, 'filling');
  busy = cpuSeconds(balancer());
  await sleep(REST_MS);
  note("The balancer's CPU at rest, % of a core", ((cpuSeconds(balancer()) - busy) * 1e5) / REST_MS);
  note("The balancer's memory, MB", privateBytes(balancer()) / 1e6);
  note("All workers' memory, MB", privateBytes(await town.pids()) / 1e6);

  const { mac, ipv4 } = (await districts[0]!.list([0]))[0]!;
  const found = async (...words: string[]): Promise<boolean> => (await town.gateway.bng(...words)).includes(ipv4);
  const find = (...words: string[]): Promise<unknown> => waitFor(words.join(' '), () => found(...words), PATIENCE);
  note('bng why, s', await seconds(() => find('why', mac)));
  note('bng sessions --user, s', await seconds(() => find('sessions', '--user', 'user0')));
  note('bng sessions, s', await seconds(() => listAll(town, sessions)));

  const download = `${sessions / 1000}M`;
  const rated = async (): Promise<boolean> => {
    const shown = await town.gateway.json<{ download: number }[]>('sessions', 'show', '--user', 'user0');
    return shown.length === DISTRICTS && shown.every((session) => session.download === sessions * 1000);
  };
  town.reload(planWith(download));
  note(
    "A change of everybody's plan, until four sessions show it, s",
    await seconds(() => waitFor('the plan', rated, PATIENCE)),
  );
  await town.replicated(sessions);

  const restart = async (): Promise<void> => {
    await town.crashServer(planWith(download));
    const scrape = ['curl', '--silent', `http://${METRICS_ADDRESS}/metrics`];
    const known = async (): Promise<boolean> =>
      Number(/^bng_vlan_sessions\S* (\d+)$/m.exec(await town.site.gateway.run(scrape))?.[1]) === sessions;
    await waitFor('a full directory', known, PATIENCE);
  };
  note("The balancer's crash, until it knows everybody again, s", await seconds(restart));
  await countDrops(districts, "the balancer's crash");
  await crashWorker(town, sessions, note);
  await waitFor('a new worker', async () => (await town.gateway.attempt('status')).code === 0, PATIENCE);
  // A router that is silent would not notice its loss, so the workers' count must be whole too.
  await town.replicated(sessions);
  return figures;
}

export function run(): Promise<Row[]> {
  return inTown(planWith('50M'), async (town) => {
    const districts = await startDistricts(town);
    const small = await measure(town, districts, 0, SESSIONS / 10);
    const large = await measure(town, districts, SESSIONS / 10, SESSIONS);
    const drops = await countDrops(districts, "the worker's crash");
    const ratios = [...large].map(([what, value]) => {
      const base = small.get(what)!;
      const due = what === CPU_FOR_LOGIN ? 1 : 10;
      return atMost(`${what}: ${value.toPrecision(3)} against ${base.toPrecision(3)}`, value / base, due, 'x');
    });
    return [...ratios, atMost('Sessions dropped', drops, 0, `of ${SESSIONS.toLocaleString('en')}`)];
  });
}
