import type { DirectoryOrder, WorkerConfig } from '../../proto/generated/index.ts';
import type { Cancel, Scheduler } from '../../proto/time/scheduler.ts';
import type { Random } from '../../protocols/random.ts';
import type { SessionEvent } from '../../protocols/session-events.ts';
import type { Logger } from '../../telemetry/log.ts';
import { SessionStats } from '../../telemetry/metrics/sessions.ts';
import type { Aaa } from '../aaa/aaa.ts';
import type { Group, GroupChoice, GroupSessions } from '../groups/group.ts';
import type { AccessSession } from './access-session.ts';
import { SessionAccounting } from './accounting.ts';
import { Admission } from './admission.ts';
import { DirectoryLink } from './directory-link.ts';
import { Dispatcher } from './dispatcher.ts';
import { Failures } from './failures.ts';
import { HostedSessions, type HostingParts } from './group-sessions.ts';
import { traceStart } from './login-trace.ts';
import { Login, type LoginParts } from './login.ts';
import { NatWatch } from './nat-watch.ts';
import { answerQuery, evict, type OrderParts } from './orders.ts';
import { type Port, Sender } from './sender.ts';
import { ServedSessions } from './served-sessions.ts';
import { Service } from './service.ts';
import { SessionTable } from './session-table.ts';
import { Settings } from './settings.ts';
import { SparedSessions } from './spared-sessions.ts';
import { Subscriber } from './subscriber.ts';
import { Taps } from './taps.ts';
import { Timers } from './timers.ts';
import { TrafficMeter } from './traffic-meter.ts';
import { TrafficWatch } from './traffic-watch.ts';
import { takeTurn } from './turns.ts';

export interface CoreOptions {
  /** The worker's. */
  readonly name: string;
  readonly config: WorkerConfig;
  readonly port: Port;
  readonly groups: GroupChoice;
  readonly aaa: Aaa;
  readonly scheduler: Scheduler;
  readonly random: Random;
  readonly log: Logger;
  /** Throws on a record that no access protocol can use. */
  decode(record: Uint8Array): AccessSession;
  /** A copy of a frame that is safe to show. */
  mask(frame: Buffer): Buffer;
}

/** Joins the parts of this folder, each of which is given only those made before it. */
export class SessionCore {
  readonly stats: SessionStats = new SessionStats();
  readonly served: ServedSessions = new ServedSessions();
  readonly meter: TrafficMeter = new TrafficMeter();
  readonly settings: Settings;
  readonly directory: DirectoryLink;
  readonly failures: Failures;
  readonly taps: Taps;
  readonly sender: Sender;
  readonly dispatcher: Dispatcher;
  readonly admission: Admission;
  readonly spared: SparedSessions;
  /** Undefined until the server has NAT, or a session with it arrives. */
  natWatch: NatWatch | undefined;
  readonly #options: CoreOptions;
  readonly #timers: Timers;
  readonly #trafficWatch: TrafficWatch;
  readonly #accounting: SessionAccounting;
  readonly #service: Service;
  readonly #logins: LoginParts;
  readonly #hosting: HostingParts;
  readonly #orders: OrderParts;
  #cancelReview: Cancel | undefined;

  constructor(options: CoreOptions) {
    const { name, port, groups, aaa, scheduler, random, log, decode, mask } = options;
    const { authenticator } = aaa;
    const { stats, served, meter } = this;
    const settings = new Settings(options.config);
    served.ignoreCase = settings.server.ignoreUserCase;
    const directory = new DirectoryLink(name, served, scheduler);
    const failures = new Failures({ stats, directory, scheduler, random, log });
    const fault = (error: unknown): void => failures.unexpected(error);
    const taps = new Taps({ port, directory, random, mask });
    const timers: Timers = new Timers(settings, scheduler, (subscriber, now) => takeTurn(turns, subscriber, now));
    const dispatcher = new Dispatcher(scheduler, {
      event: (subscriber, event) => this.#route(subscriber, event),
      settled: (subscriber) => timers.reschedule(subscriber),
      fault,
    });
    const admission = new Admission({ settings, served, dispatcher, random });
    const spared = new SparedSessions({ settings, served, timers, authenticator });
    const accounting = new SessionAccounting(aaa.accounting, directory, random);
    const service = new Service({
      settings,
      served,
      stats,
      directory,
      failures,
      dispatcher,
      accounting,
      scheduler,
      log,
    });
    const turns = { settings, groups, timers, dispatcher, service, spared, fault };
    this.#logins = { name, settings, served, directory, failures, dispatcher, admission, authenticator, scheduler };
    this.#hosting = {
      name,
      settings,
      served,
      directory,
      dispatcher,
      timers,
      spared,
      accounting,
      meter,
      scheduler,
      random,
      decode: (record) => {
        const access = decode(record);
        this.#watchNat(access.session.nat !== null);
        return access;
      },
      fault,
    };
    this.#orders = { name, settings, served, dispatcher, service, accounting, scheduler };
    this.#options = options;
    this.#timers = timers;
    this.#trafficWatch = new TrafficWatch(served, scheduler);
    this.#accounting = accounting;
    this.#service = service;
    this.settings = settings;
    this.directory = directory;
    this.failures = failures;
    this.taps = taps;
    this.sender = new Sender(port, taps);
    this.dispatcher = dispatcher;
    this.admission = admission;
    this.spared = spared;
    this.#configureNat();
  }

  configure(config: WorkerConfig): void {
    const bearsOnSessions = this.settings.apply(config);
    this.admission.configure();
    this.#configureNat();
    this.served.ignoreCase = this.settings.server.ignoreUserCase;
    if (!bearsOnSessions) return;
    this.#cancelReview?.();
    this.#review([...this.served.tables.values()]);
  }

  open(group: Group): GroupSessions {
    const { aaa, random } = this.#options;
    return new HostedSessions(this.#hosting, new SessionTable(group, aaa.accounting.backlogs, random));
  }

  /** Starts a login in an active group. */
  begin(table: SessionTable, access: AccessSession, now: number): void {
    const subscriber = new Subscriber(access, table, this.settings.policyOf(access), now);
    subscriber.checked = this.settings.version;
    table.add(subscriber);
    this.served.add(subscriber);
    traceStart(subscriber);
    this.dispatcher.dispatch(subscriber, access.start(now));
  }

  /** A session has been told its circuit ID after its start, which may choose another profile. */
  learnedLine(subscriber: Subscriber): void {
    if (subscriber.online) this.directory.entry(subscriber, false);
    subscriber.checked = 0;
    subscriber.changed();
  }

  obey({ lost, evictions, taps, queries }: DirectoryOrder): void {
    for (const sessions of lost) this.#accounting.stopLost(sessions, this.served.tables.get(sessions.group));
    for (const eviction of evictions) evict(this.#orders, eviction);
    if (taps) this.taps.set(taps.taps);
    for (const query of queries) this.directory.answer(answerQuery(this.#orders, query));
  }

  close(): void {
    this.#cancelReview?.();
    this.natWatch?.close();
    this.#trafficWatch.close();
    this.directory.close();
    this.#timers.close();
  }

  #configureNat(): void {
    const { nat, server } = this.settings;
    nat.configure(server.nat, server.changeGraceMs > 0, this.#options.scheduler.now());
    this.#watchNat(server.nat.length > 0);
  }

  #watchNat(wanted: boolean): void {
    if (wanted) this.natWatch ??= new NatWatch(this.served, this.#options.scheduler);
  }

  #route(subscriber: Subscriber, event: SessionEvent): void {
    switch (event.kind) {
      case 'send':
        return this.sender.send(subscriber, event.frame, event.opens);
      case 'authenticate':
        this.taps.identified(subscriber.session);
        return new Login(this.#logins, subscriber, event).check(event.proof);
      case 'up':
        return this.#service.up(subscriber, event.family);
      case 'down':
        return this.#service.down(subscriber, event.family);
      case 'packet':
        return this.#service.packet(subscriber, event.family, event.packet);
      case 'changed':
        return subscriber.changed();
      case 'ended':
        this.#timers.cancel(subscriber);
        this.spared.forget(subscriber);
        return this.#service.ended(subscriber);
    }
  }

  /** Has every session held against the new settings, one group in each turn of the event loop. */
  #review(tables: SessionTable[]): void {
    const table = tables.pop();
    if (table?.active) for (const subscriber of table.slots) if (subscriber) this.#timers.hurry(subscriber);
    if (tables.length > 0) this.#cancelReview = this.#options.scheduler.soon(() => this.#review(tables));
  }
}
