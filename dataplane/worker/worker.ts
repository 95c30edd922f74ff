import { Alarm } from '../../proto/time/alarm.ts';
import type { Tls } from '../../proto/grpc/channel.ts';
import { slewGatewayTime, steadyNow, stepGatewayTime } from '../../proto/time/clock.ts';
import { FEATURE } from '../../proto/agreed/features.ts';
import type { BalancerMessage, Orders, Peer, WorkerConfig } from '../../proto/generated/index.ts';
import { packageVersion } from '../../proto/package-root.ts';
import type { Logger } from '../../telemetry/log.ts';
import { labelGateway } from '../../telemetry/start.ts';
import { BgpWatch } from '../bgp/bgp-watch.ts';
import { openForwarder } from '../forwarding/open.ts';
import { BalancerLink } from './balancer-link.ts';
import { depart, waitUntil } from './departure.ts';
import { Engine } from './engine.ts';
import type { WorkerOptions } from './options.ts';
import { transferAccounting, type PeerHost } from './peer-transport.ts';
import { raisePriority } from './priority.ts';
import { Reporter } from './report.ts';

const OPEN_RETRY = 2000;
const ACCOUNTING_PATIENCE = 2000;

/** One worker: it joins the balancer, starts its engine with the first config, and reports. */
export class Worker {
  readonly #options: WorkerOptions;
  readonly #self: Peer;
  readonly #tls: Tls | undefined;
  readonly #log: Logger;
  readonly #link: BalancerLink;
  readonly #reports: Alarm;
  readonly #bgp = new BgpWatch();
  #engine: Engine | undefined;
  #reporter: Reporter | undefined;
  #config: WorkerConfig | undefined;
  #orders: Orders | undefined;
  #early: BalancerMessage | undefined;
  #problem = 'waiting for a config from the balancer';
  #openAt = 0;
  #opening: Promise<void> | undefined;
  #transferring: Promise<void> | undefined;
  #drainedAt = Infinity;

  constructor(options: WorkerOptions, peerAddress: string, tls: Tls | undefined, log: Logger) {
    const { name, node, pool } = options;
    const startedAt = Math.floor(performance.timeOrigin);
    this.#options = options;
    this.#self = { name, node, startedAt, address: peerAddress, portMac: 0 };
    this.#tls = tls;
    this.#log = log;
    this.#reports = new Alarm(() => this.#report(), { interval: 1000, spacing: 40, share: 0.04 });
    this.#link = new BalancerLink({
      address: options.balancer,
      tls,
      log,
      hello: {
        name,
        node,
        pool,
        startedAt,
        peerAddress,
        pid: process.pid,
        version: packageVersion(),
        features: Object.values(FEATURE),
      },
      opened: () => this.#reports.wake(),
      receive: (message) => this.#receive(message),
    });
  }

  get peerHost(): PeerHost | undefined {
    const engine = this.#engine;
    return (
      engine && {
        receive: (message) => engine.groups.receive(message),
        streamClosed: (from) => engine.groups.ownership.streamClosed(from),
        adoptAccounting: (records) => engine.subscribers.accounting.backlogs.adopt(records),
      }
    );
  }

  /** Why the worker cannot serve subscribers. The balancer's absence is no reason. */
  unready(): string | undefined {
    if (!this.#engine) return this.#problem;
    const { forwarder, groups } = this.#engine;
    if (!forwarder.serving) return forwarder.problems()[0] ?? 'the access link is down';
    const needsGroups = !this.#orders?.drain && !groups.leaving;
    return needsGroups && groups.ownership.ownedGroups.size === 0 ? 'waiting for groups from the balancer' : undefined;
  }

  async stop(deadline: () => number): Promise<void> {
    this.#openAt = Infinity;
    await this.#opening;
    const engine = this.#engine;
    if (engine) {
      const standby = [...engine.groups.ownership.ownedGroups.values()].find((ownedGroup) => ownedGroup.standby)
        ?.standby?.peer;
      this.#reports.wake();
      const ended = await depart({ groups: engine.groups, deadline, balancerAbsence: () => this.#link.absence });
      if (ended > 0) this.#log.warn({ sessions: ended }, 'ended the sessions that no other worker took');
      const { accounting } = engine.subscribers;
      await waitUntil(() => accounting.size === 0, ACCOUNTING_PATIENCE);
      await this.#transferring;
      await this.#transferRecords(this.#orders?.heir ?? standby);
      if (accounting.size > 0) this.#log.error({ records: accounting.size }, 'accounting records are lost');
      engine.close();
    }
    this.#bgp.close();
    this.#reports.stop();
    this.#link.close();
  }

  #receive(message: BalancerMessage): void {
    const { config, placement, orders, time } = message;
    const engine = this.#engine;
    if (time) (engine ? slewGatewayTime : stepGatewayTime)(time);
    if (config) {
      if (config.sameUsers && this.#config) config.userTable = this.#config.userTable;
      this.#config = config;
      labelGateway(config.server?.name ?? '');
      this.#bgp.configure(config);
      if (engine) engine.configure(config);
      this.#open();
    }
    if (placement && !engine) this.#early = message;
    if (placement) engine?.groups.place(placement);
    if (orders) {
      const drainChanged = JSON.stringify(orders.drain) !== JSON.stringify(this.#orders?.drain);
      this.#orders = orders;
      engine?.obey(orders);
      if (drainChanged) this.#reports.wake();
    }
  }

  /** Starts the engine. What stops it is reported, and it is tried again, since the cause may be mended. */
  #open(): void {
    const config = this.#config;
    if (this.#engine || this.#opening || !config?.server || !config.pool || steadyNow() < this.#openAt) return;
    const { bpfDir, sysctlDir, balancer } = this.#options;
    const log = this.#log;
    this.#opening = openForwarder({ server: config.server, pool: config.pool, bpfDir, sysctlDir, log })
      .then(
        (forwarder) => {
          const reportSoon = (): void => this.#reports.wake();
          const engine = new Engine({ self: this.#self, config, forwarder, tls: this.#tls, log, reportSoon });
          this.#engine = engine;
          engine.groups.path.wayBack = this.#bgp.health;
          this.#reporter = new Reporter(engine, this.#bgp.health, this.#options);
          if (this.#config && this.#config !== config) engine.configure(this.#config);
          if (this.#early) this.#receive(this.#early);
          if (this.#orders) engine.obey(this.#orders);
          engine.subscribers.attach(balancer, this.#tls);
          raisePriority();
        },
        (error: unknown) => {
          // The lines after the first are the verifier's log, which is too long for a status.
          const [problem = '', ...detail] = (error instanceof Error ? error.message : String(error)).split('\n');
          if (problem !== this.#problem) log.error({ detail }, `cannot set up forwarding: ${problem}`);
          this.#problem = problem;
          this.#openAt = Math.max(this.#openAt, steadyNow() + OPEN_RETRY);
        },
      )
      .finally(() => {
        this.#opening = undefined;
        this.#reports.wake();
      });
  }

  #report(): void {
    this.#open();
    const now = steadyNow();
    const drain = this.#orders?.drain ?? null;
    const failed = this.#openAt > 0;
    const report = this.#reporter?.report(now, this.#link.connected) ?? { problems: failed ? [this.#problem] : [] };
    this.#link.report({ ...report, drain });

    const drained = drain !== null && report.owned?.length === 0;
    this.#drainedAt = drained ? Math.min(this.#drainedAt, now) : Infinity;
    if (now - this.#drainedAt >= ACCOUNTING_PATIENCE) {
      this.#transferring ??= this.#transferRecords(this.#orders?.heir).finally(() => (this.#transferring = undefined));
    }
  }

  /** Passes on the accounting records that RADIUS has not taken. */
  async #transferRecords(heir: Peer | null | undefined): Promise<void> {
    const accounting = this.#engine?.subscribers.accounting;
    if (!heir || !accounting || accounting.size === 0) return;
    const records = accounting.backlogs.takeAll();
    const count = records.length;
    try {
      await transferAccounting(heir, this.#tls, records);
      this.#log.info({ records: count, peer: heir.name }, 'handed the waiting accounting records over');
    } catch (error) {
      accounting.backlogs.adopt(records);
      this.#log.warn({ peer: heir.name }, `cannot hand accounting records over: ${String(error)}`);
    }
  }
}
