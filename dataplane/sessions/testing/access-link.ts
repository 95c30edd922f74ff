// Workers and modems on one link, in virtual time, with the balancer's end of the directory stream in the test's hands.
import { pino } from 'pino';
import { expect, onTestFinished, vi } from 'vitest';
import { codec } from '../../../proto/codec/schema.ts';
import { packUsers } from '../../../proto/codec/user-table.ts';
import type {
  DirectoryOrder,
  DirectoryOrderInit,
  DirectoryReport,
  DirectoryReportInit,
  PoolConfigInit,
  ServerConfigInit,
  WorkerConfig,
  WorkerConfigInit,
} from '../../../proto/generated/index.ts';
import { carriesPlainIp } from '../../../protocols/ip/ethernet.ts';
import { parseFrame, type Frame } from '../../../protocols/pppoe/frame.ts';
import type { Authorization } from '../../../protocols/radius/authorization.ts';
import { seededRandom } from '../../../protocols/testing/seeded-random.ts';
import type { GroupSessions } from '../../groups/group.ts';
import { Subscribers } from '../../worker/subscribers.ts';
import { FakeGroup, MAC_PREFIX } from './fake-group.ts';
import { Modem, type ModemOptions } from './modem.ts';

export type Settings = ServerConfigInit & { pool?: PoolConfigInit; revision?: number };

function overTheWire<Init, Full>(type: string, message: Init): Full {
  const { serialize, deserialize } = codec<Init, Full>(type);
  return deserialize(serialize(message));
}

export const USERS = ['alice', 'bob', 'carol'].map((name) => ({ name, password: 'secret' }));

export const DUAL_STACK: Settings = {
  ipv6: {},
  addressPools: [{ kind: 'Ipv4' }, { kind: 'Ipv6' }, { kind: 'Delegated' }],
};

function configOf({ pool = {}, users = USERS, revision = 0, ...server }: Settings) {
  const config: WorkerConfigInit = {
    pool,
    revision,
    userTable: packUsers(users),
    server: {
      key: Buffer.alloc(32, 7),
      macPrefix: MAC_PREFIX,
      ipv4: { gateway: '100.64.0.1' },
      addressPools: [{ name: 'default', kind: 'Ipv4' }],
      limits: {},
      ...server,
      discovery: { acName: 'test', maxPayload: 1492, threeCom: true, ...server.discovery },
      ppp: { authentication: ['CHAP'], echoIntervalMs: 30_000, echoFailures: 3, ...server.ppp },
    },
  };
  return overTheWire<WorkerConfigInit, WorkerConfig>('WorkerConfig', config);
}

export class TestWorker {
  readonly name: string;
  readonly subscribers: Subscribers;
  group: FakeGroup;
  sessions: GroupSessions;
  answers = true;
  draining = false;
  doubtsAccess = false;
  /** The balancer reads nothing while this is set. */
  blocked = false;
  cancelled = false;
  reports: DirectoryReport[] = [];
  readonly #link: AccessLink;

  constructor(link: AccessLink, name: string, groupId: number, settings: Settings) {
    this.#link = link;
    this.name = name;
    this.subscribers = new Subscribers({
      name,
      config: configOf(settings),
      port: { send: (frame) => link.toModems(Buffer.from(frame)), passEchoReplies: () => {} },
      groups: {
        answers: () => this.answers,
        offer: () => (this.draining ? undefined : this.group),
        admits: () => !this.draining,
        doubtsAccess: () => this.doubtsAccess,
        inDoubt: () => false,
        overslept: () => false,
      },
      random: seededRandom(groupId),
      log: pino({ level: 'silent' }),
    });
    this.group = new FakeGroup(groupId);
    this.sessions = this.subscribers.core.open(this.group);
    this.sessions.activate('', 'new');
    this.connect();
  }

  configure(settings: Settings) {
    this.subscribers.configure(configOf(settings));
  }

  connect() {
    this.reports = [];
    this.subscribers.core.directory.opened({
      write: (report) => {
        this.reports.push(overTheWire<DirectoryReportInit, DirectoryReport>('DirectoryReport', report));
        return !this.blocked;
      },
      cancel: () => {
        this.cancelled = true;
        this.subscribers.detached();
      },
    });
  }

  reported<Field extends Exclude<keyof DirectoryReport, 'worker'>>(field: Field) {
    return this.reports.flatMap((report): unknown[] => report[field]) as DirectoryReport[Field];
  }

  async order(order: DirectoryOrderInit) {
    this.subscribers.obey(overTheWire<DirectoryOrderInit, DirectoryOrder>('DirectoryOrder', order));
    await this.#link.pass(50);
  }

  /** Every user is accepted with this grant, as by a RADIUS server. */
  grant(grant: Authorization) {
    const { authenticator } = this.subscribers.aaa;
    vi.spyOn(authenticator, 'authenticate').mockImplementation((_, done) =>
      done({ accepted: true, grant, message: '' }),
    );
  }

  records() {
    return this.sessions.ids().map((id) => this.sessions.encode(id)!);
  }

  /** Gives up its own group for another worker's. */
  takeOver(from: TestWorker, records: Uint8Array[], cause: 'move' | 'failover') {
    const { attachments } = from.sessions;
    const attached = attachments.keys().map((key) => [key, attachments.encode(key)!] as const);
    attachments.handedOver();
    from.sessions.discard();
    this.sessions.discard();
    this.group = new FakeGroup(from.group.id);
    this.group.epoch = from.group.epoch + 2;
    this.sessions = this.subscribers.core.open(this.group);
    for (const record of records) this.sessions.restore(record);
    for (const [key, value] of attached) this.sessions.attachments.restore(key, value);
    for (const [id, usage] of from.group.usage) this.group.usage.set(id, usage);
    this.sessions.activate(from.name, cause);
    [this.answers, from.answers] = [true, false];
  }

  moveFrom(from: TestWorker) {
    from.sessions.freeze();
    this.takeOver(from, from.records(), 'move');
  }
}

export class AccessLink {
  readonly workers: TestWorker[] = [];
  /** What was sent to IPoE hosts. */
  readonly toHosts: Buffer[] = [];
  readonly #modems = new Map<number, Modem>();
  #deliveries: (() => void)[] = [];

  constructor() {
    vi.useFakeTimers();
    onTestFinished(() => {
      for (const { subscribers } of this.workers) subscribers.close();
      vi.useRealTimers();
      for (const { subscribers } of this.workers)
        expect(subscribers.counters()).not.toHaveProperty('dropped_internal_error');
    });
  }

  /** The first worker answers every PADI. */
  worker(settings: Settings = {}) {
    const number = this.workers.length + 1;
    const worker = new TestWorker(this, `worker-${number}`, number, settings);
    worker.answers = number === 1;
    this.workers.push(worker);
    return worker;
  }

  /** It replaces any modem with the same MAC. */
  modem(options: ModemOptions = {}) {
    const modem = new Modem(options, (frame) => this.toWorkers(frame));
    this.#modems.set(modem.mac, modem);
    return modem;
  }

  /** Sends a PADI and delivers all that follows from it at once. */
  dial(options: ModemOptions = {}) {
    const modem = this.modem(options);
    modem.discover();
    this.deliver();
    return modem;
  }

  toWorkers(frame: Buffer) {
    this.#deliveries.push(() => this.workers.forEach(({ subscribers }) => subscribers.receive(frame)));
  }

  toModems(bytes: Buffer) {
    if (carriesPlainIp(bytes)) return void this.toHosts.push(bytes);
    const frame = parseFrame(bytes) as Frame;
    this.#deliveries.push(() => this.#modems.get(frame.destination)?.hear(frame));
  }

  deliver() {
    while (this.#deliveries.length > 0) for (const delivery of this.#deliveries.splice(0)) delivery();
  }

  async pass(ms: number) {
    for (let left = ms; left > 0; left -= 500) {
      this.deliver();
      await vi.advanceTimersByTimeAsync(Math.min(left, 500));
    }
    this.deliver();
  }
}

export function startWorker(settings: Settings = {}) {
  const link = new AccessLink();
  return { link, worker: link.worker(settings) };
}
