// `bng serve`: the balancer and the pool loops in one process, with workers as its children.
import { status } from '@grpc/grpc-js';
import { RpcError, connect, handleUnary } from '../../proto/grpc/channel.ts';
import type { FleetClient, PatchPoolRequest } from '../../proto/generated/index.ts';
import type { Logger } from '../../telemetry/log.ts';
import { configRefused } from '../../telemetry/metrics/config.ts';
import { abridge } from '../api/fault.ts';
import type { Gateway } from '../api/files/manifests.ts';
import { poolOnNode } from '../api/node-ports.ts';
import { startBalancer, type Balancer } from '../balancer/balancer.ts';
import { fleetCalls } from '../governor/fleet-calls.ts';
import { ConfigurationError, loadGateway, type Choice } from './configuration.ts';
import { fileStore } from './file-store.ts';
import { historyFiles } from './history-files.ts';
import { presentInterfaces, thisNode } from './machine.ts';
import { PoolRunner } from './pool-runner.ts';
import { ProcessPlatform, type Launch } from './process-platform.ts';
import { BALANCER_SOCKET } from './sockets.ts';
import { SpeakerRunner } from './speaker-runner.ts';
import type { StateFolder } from './state-folder.ts';
import { WorkerProcess } from './worker-process.ts';

export interface ServerOptions extends Launch {
  readonly choice: Choice;
  /** Runs once the files have proved good, before any worker starts. */
  readonly beforeWorkers: () => void;
}

export class Server {
  readonly #choice: Choice;
  readonly #log: Logger;
  readonly #launch: Launch;
  readonly #key: Uint8Array;
  readonly #balancer: Balancer;
  readonly #client: FleetClient;
  readonly #pools: Map<string, PoolRunner>;
  readonly #speaker: SpeakerRunner;
  #gateway: Gateway | undefined;

  private constructor(
    choice: Choice,
    launch: Launch,
    key: Uint8Array,
    balancer: Balancer,
    pools: Map<string, PoolRunner>,
  ) {
    this.#choice = choice;
    this.#log = launch.log;
    this.#launch = launch;
    this.#key = key;
    this.#balancer = balancer;
    this.#client = connect<FleetClient>('Fleet', launch.folder.socketAddress(BALANCER_SOCKET));
    this.#pools = pools;
    this.#speaker = new SpeakerRunner(launch);
  }

  /** If it fails, workers left by an earlier server go on serving. */
  static async start({ choice, beforeWorkers, ...launch }: ServerOptions): Promise<Server> {
    const { folder, log } = launch;
    const key = await folder.prepare();
    const adopted = WorkerProcess.find(folder.path);
    const { gateway, warnings } = loadGateway(choice, key, adopted.length > 0 ? undefined : presentInterfaces());
    for (const warning of warnings) log.warn(warning);
    beforeWorkers();
    const pools = new Map<string, PoolRunner>();
    const balancer = await listenIn(folder, pools, log);
    const server = new Server(choice, launch, key, balancer, pools);
    if (adopted.length > 0) log.info({ workers: adopted.map(({ mark }) => mark.name) }, 'adopted the running workers');
    await server.#apply(gateway, adopted);
    server.#setFaults([]);
    log.info({ server: gateway.name, stateDir: folder.path }, 'started');
    return server;
  }

  /** Not to be called twice at once. A fault leaves everything as it was. */
  async reload(): Promise<void> {
    // A port that is in use already may be away for a moment; workers wait for it.
    const pools = this.#gateway?.config.pools.map((pool) => poolOnNode(pool, thisNode().name)) ?? [];
    const inUse = pools.flatMap(({ access, uplink }) => [access, uplink]);
    try {
      const { gateway, warnings } = loadGateway(this.#choice, this.#key, [
        ...presentInterfaces(),
        ...inUse.filter(Boolean),
      ]);
      for (const warning of warnings) this.#log.warn(warning);
      await this.#apply(gateway, []);
      this.#setFaults([]);
      this.#log.info('reloaded the configuration');
    } catch (error) {
      if (!(error instanceof ConfigurationError)) throw error;
      for (const line of error.message.split('\n')) this.#log.error(line);
      this.#setFaults(error.faults);
      this.#log.error('refused the new configuration; the last good one stays');
    }
  }

  /** Why not every wanted worker serves. */
  unready(): string | undefined {
    return [...this.#pools.values()].find(({ ready }) => !ready.status)?.ready.message;
  }

  metricsAddresses(): { name: string; address: string }[] {
    return [...this.#pools.values()].flatMap(({ platform }) => platform.metricsAddresses());
  }

  /** Ends every session and worker. */
  async stop(): Promise<void> {
    await Promise.all([...this.#pools.values()].map((pool) => pool.stop()));
    await this.#speaker.stop();
    this.#client.close();
    await this.#balancer.close();
    this.#launch.folder.empty();
  }

  /** Cuts a slow `stop` short. */
  killWorkers(): void {
    for (const { platform } of this.#pools.values()) platform.kill();
  }

  #setFaults(faults: readonly string[]): void {
    this.#balancer.setConfigFaults(abridge(faults));
    configRefused.set(Number(faults.length > 0));
  }

  async #apply(gateway: Gateway, adopted: readonly WorkerProcess[]): Promise<void> {
    const fleet = fleetCalls(this.#client);
    const byPool = Map.groupBy(adopted, ({ mark }) => mark.pool);
    const added = gateway.pools
      .filter(({ metadata }) => !this.#pools.has(metadata.name))
      .map(
        ({ metadata: { name }, spec }) =>
          [name, new PoolRunner(name, spec, this.#launch, fleet, byPool.get(name) ?? [])] as const,
      );

    // Workers go before their pool's config does, so that they end their sessions properly and free the port.
    for (const name of new Set([...this.#pools.keys(), ...byPool.keys()])) {
      if (gateway.pools.some(({ metadata }) => metadata.name === name)) continue;
      this.#log.info({ pool: name }, 'stopping a pool that is no longer in the files');
      await (this.#pools.get(name) ?? this.#orphans(name, byPool.get(name) ?? [])).stop();
      this.#pools.delete(name);
    }
    this.#balancer.configure(gateway.config);
    const routed = gateway.config.pools.find(({ bgp }) => bgp);
    this.#speaker.configure(routed?.bgp ? { pool: routed.name, bgp: routed.bgp } : undefined);
    this.#gateway = gateway;
    for (const [name, runner] of added) {
      this.#pools.set(name, runner);
      runner.start();
    }
    for (const { metadata, spec } of gateway.pools) await this.#pools.get(metadata.name)?.configure(spec);
  }

  #orphans(pool: string, workers: readonly WorkerProcess[]): ProcessPlatform {
    const newName = (): Promise<string> => Promise.reject(new Error(`there is no WorkerPool ${pool}`));
    return new ProcessPlatform(pool, this.#launch, workers, { newName, onExit: () => undefined });
  }
}

function listenIn(folder: StateFolder, pools: ReadonlyMap<string, PoolRunner>, log: Logger): Promise<Balancer> {
  const patchPool = handleUnary(async ({ pool, patch }: PatchPoolRequest) => {
    const runner = pools.get(pool);
    if (!runner) throw new RpcError(status.NOT_FOUND, `there is no WorkerPool ${pool}`);
    await runner.patch(parsePatch(patch));
    return {};
  });
  return startBalancer({
    address: folder.socketAddress(BALANCER_SOCKET),
    store: fileStore(folder.file('groups')),
    history: historyFiles(folder.file('history')),
    log,
    services: [{ name: 'PoolSettings', implementation: { patchPool }, role: 'admin' }],
  });
}

function parsePatch(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    throw new RpcError(status.INVALID_ARGUMENT, 'the patch is not JSON');
  }
}
