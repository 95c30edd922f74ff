import { connect, type Tls } from '../../proto/channel.ts';
import type { DirectoryOrder, SessionDirectoryClient, WorkerConfig } from '../../proto/generated/index.ts';
import { keepStream } from '../../proto/redial.ts';
import type { Logger } from '../../telemetry/log.ts';
import { observeSessions, SessionStats } from '../../telemetry/metrics/sessions.ts';
import { Aaa } from '../aaa/aaa.ts';
import { receiveFrame } from '../access/pppoe/frame-dispatch.ts';
import { Offers } from '../access/pppoe/offers.ts';
import { PadrQueue } from '../access/pppoe/padr-queue.ts';
import type { Group, GroupSessions, GroupChoice } from '../groups/group.ts';
import { stopLostSessions } from './accounting.ts';
import { Admission } from './admission.ts';
import type { Context, Port } from './context.ts';
import { DirectoryLink } from './directory-link.ts';
import { Failures } from './failures.ts';
import { HostedSessions } from './group-sessions.ts';
import { Lifecycle } from './lifecycle.ts';
import { answerQuery, evict } from './orders.ts';
import { Roster } from './roster.ts';
import { SessionTable, type Traffic } from './session-table.ts';
import { Settings } from './settings.ts';
import { SparedSessions } from './spared-sessions.ts';
import { Taps } from './taps.ts';
import { TrafficMeter } from './traffic-meter.ts';

export interface SubscribersOptions {
  /** The worker's. */
  readonly name: string;
  readonly port: Port;
  readonly groups: GroupChoice;
  readonly log: Logger;
}

/** Every session of one worker. Frames are ignored until `configure` has been called. */
export class Subscribers implements Context {
  readonly name: string;
  readonly port: Port;
  readonly groups: GroupChoice;
  readonly log: Logger;
  readonly aaa: Aaa;
  readonly stats: SessionStats = new SessionStats();
  readonly roster: Roster = new Roster();
  readonly admission: Admission = new Admission(this);
  readonly padrQueue: PadrQueue = new PadrQueue(this);
  readonly lifecycle: Lifecycle = new Lifecycle(this);
  readonly failures: Failures = new Failures(this);
  readonly spared: SparedSessions = new SparedSessions(this);
  readonly taps: Taps = new Taps(this);
  readonly directory: DirectoryLink = new DirectoryLink(this, (order) => this.#obey(order));
  readonly #offers = new Offers(this);
  readonly #meter = new TrafficMeter();
  #settings: Settings | undefined;
  #review: NodeJS.Immediate | undefined;
  #detach: (() => void) | undefined;

  constructor({ name, port, groups, log }: SubscribersOptions) {
    this.name = name;
    this.port = port;
    this.groups = groups;
    this.log = log;
    this.aaa = new Aaa(log);
    observeSessions(this);
  }

  get settings(): Settings {
    if (!this.#settings) throw new Error('sessions need a config, and none has arrived');
    return this.#settings;
  }

  get accounting(): Aaa['accounting'] {
    return this.aaa.accounting;
  }

  configure(config: WorkerConfig): void {
    this.#settings = new Settings(config, this.#settings);
    this.aaa.configure(config);
    this.admission.configure(this.#settings.limits);
    clearImmediate(this.#review);
    this.#reviewGroups([...this.roster.tables.values()]);
  }

  /** The bytes need only stay valid during the call. */
  receive(frame: Buffer): void {
    try {
      if (this.#settings) receiveFrame(this, this.#offers, frame);
    } catch (error) {
      this.failures.unexpected(error);
    }
  }

  open(group: Group): GroupSessions {
    return new HostedSessions(this, new SessionTable(group, this.accounting.backlogs), this.#meter);
  }

  /** Keeps the directory stream to the balancer alive. */
  attach(address: string, tls?: Tls): void {
    const { directory } = this;
    const dial = (): SessionDirectoryClient => connect('SessionDirectory', address, tls);
    this.#detach = keepStream(dial, (client) => client.attach(), {
      opened: (call) => {
        call.on('data', (order: DirectoryOrder) => directory.receive(order));
        call.on('drain', () => directory.drained());
        directory.opened(call);
      },
      closed: () => directory.closed(),
    });
  }

  population(): { online: number; pending: number } {
    const pending = this.roster.pending.size;
    return { online: this.roster.size - pending, pending };
  }

  /** Running totals, with `failed_`, `closed_` and `dropped_` for each reason seen. */
  counters(): Record<string, number> {
    const { logins, discovery, failures, closes, drops } = this.stats;
    const counters: Record<string, number> = {
      logins,
      ...Object.fromEntries(discovery.totals),
    };
    for (const [prefix, tally] of Object.entries({ failed: failures, closed: closes, dropped: drops })) {
      for (const [reason, total] of tally.totals) if (total > 0) counters[`${prefix}_${reason}`] = total;
    }
    return counters;
  }

  traffic(): Traffic {
    return this.#meter.read();
  }

  close(): void {
    observeSessions(undefined);
    clearImmediate(this.#review);
    this.directory.close();
    this.#detach?.();
    this.#offers.close();
    this.padrQueue.close();
    this.lifecycle.close();
    this.aaa.close();
  }

  /** Has every session held against the new settings, one group in each turn of the event loop. */
  #reviewGroups(tables: SessionTable[]): void {
    const table = tables.pop();
    if (table?.active) for (const subscriber of table.slots) if (subscriber) this.lifecycle.hurry(subscriber);
    if (tables.length > 0) this.#review = setImmediate(() => this.#reviewGroups(tables));
  }

  #obey({ evictions, choices, handovers, taps, queries, lost }: DirectoryOrder): void {
    for (const sessions of lost) stopLostSessions(this, sessions);
    for (const eviction of evictions) evict(this, eviction);
    for (const choice of choices) this.#offers.follow(choice);
    for (const { padi } of handovers) this.#offers.takeOver(padi);
    if (taps) this.taps.set(taps.taps);
    for (const query of queries) this.directory.answer(answerQuery(this, query));
  }
}
