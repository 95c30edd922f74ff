// A directory behind real gRPC, with workers whose every report the test writes.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pino } from 'pino';
import { expect, onTestFinished, vi } from 'vitest';
import { connect, listen } from '../../../../proto/grpc/channel.ts';
import type {
  DirectoryEntryInit,
  DirectoryOrder,
  DirectoryReportInit,
  GatewayConfig,
  GatewayConfigInit,
  GroupView,
  ServerConfigInit,
  SessionDirectoryClient,
  SessionsClient,
  WorkerQuery,
  WorkerView,
} from '../../../../proto/generated/index.ts';
import { codec } from '../../../../proto/codec/schema.ts';
import { gatewayNow } from '../../../../proto/time/clock.ts';
import { Directory } from '../directory.ts';

export const eventually = <T>(check: () => T | Promise<T>) => vi.waitFor(check, { timeout: 30_000, interval: 5 });

export function entry(group: number, sessionId: number, fields: DirectoryEntryInit = {}) {
  const mac = 0x020000000000 + group * 0x10000 + sessionId;
  const ipv4 = `100.${63 + group}.${sessionId >> 8}.${sessionId & 255}`;
  return { group, sessionId, user: `user-${group}-${sessionId}`, mac, ipv4, startedAt: gatewayNow(), ...fields };
}
type TestEntry = ReturnType<typeof entry>;

export class ScriptedWorker {
  readonly name: string;
  readonly groups = new Map<number, TestEntry[]>();
  readonly orders: DirectoryOrder[] = [];
  ended = false;
  /** Runs before each answer; returning false leaves the query unanswered. */
  onQuery: (query: WorkerQuery) => boolean | void = () => {};
  readonly #stream;
  #markers = 0;

  constructor(name: string, client: SessionDirectoryClient) {
    this.name = name;
    this.#stream = client.attach();
    this.#stream.on('error', () => {}).on('status', () => (this.ended = true));
    this.#stream.on('data', (order: DirectoryOrder) => {
      this.orders.push(order);
      for (const query of order.queries) if (this.onQuery(query) !== false) this.#answer(query);
    });
    this.#stream.write({ worker: name });
  }

  got<Field extends Exclude<keyof DirectoryOrder, 'taps'>>(field: Field) {
    return this.orders.flatMap((order): unknown[] => order[field]) as DirectoryOrder[Field];
  }

  /** Resolves once the directory has applied the report, and this worker has all that it was sent because of it. */
  async report(report: DirectoryReportInit = {}) {
    const padi = Buffer.from(`marker ${this.#markers++}`);
    this.#stream.write({ ...report, handovers: [...(report.handovers ?? []), { worker: this.name, padi }] });
    await eventually(() => expect(this.got('handovers').some((handover) => handover.padi.equals(padi))).toBe(true));
  }

  serve(id: number, epoch: number, entries: TestEntry[]) {
    this.groups.set(id, entries);
    return this.report({ syncingGroups: [{ id, epoch }], entries, syncedGroups: [id] });
  }

  login(session: TestEntry) {
    this.groups.get(session.group)?.push(session);
    return this.report({ entries: [{ ...session, login: true }] });
  }

  end({ group, sessionId }: TestEntry, reason: string) {
    this.groups.set(group, this.groups.get(group)?.filter((one) => one.sessionId !== sessionId) ?? []);
    return this.report({ ended: [{ group, sessionId, reason, at: Date.now() }] });
  }

  async claim(session: TestEntry) {
    await this.report({ claims: [session] });
    return this.got('verdicts').at(-1);
  }

  hangUp() {
    this.#stream.cancel();
  }

  #answer({ id, list, disconnect, change }: WorkerQuery) {
    const key = disconnect ?? change;
    if (key) {
      const found = this.groups.get(key.group)?.some((one) => one.sessionId === key.sessionId) ?? false;
      return void this.#stream.write({ answers: [{ id, found }] });
    }
    const { group, user } = list?.filter ?? {};
    const held = [...this.groups].filter(([one]) => !group || one === group);
    const all = held.flatMap(([, entries]) => entries).filter((one) => !user || one.user === user);
    const end = list!.cursor + 1000;
    const sessions = all
      .slice(list!.cursor, end)
      .map((one) => ({ ...one, worker: this.name, phase: 'network', online: true }));
    this.#stream.write({ answers: [{ id, found: held.length > 0, sessions, nextCursor: end < all.length ? end : 0 }] });
  }
}

export async function startDirectory(server: ServerConfigInit = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'bng-directory-'));
  const views: WorkerView[] = [];
  const owners = new Map<number, string>();
  const directory = new Directory({
    log: pino({ level: 'silent' }),
    fleet: {
      workers: () => views,
      groups: () => [...owners].map(([id, owner]) => ({ id, owner, sessions: 0 }) as GroupView),
      ownerOf: (id) => owners.get(id),
    },
  });
  const configs = codec<GatewayConfigInit, GatewayConfig>('GatewayConfig');
  const configure = (fields: ServerConfigInit) =>
    directory.configure(configs.deserialize(configs.serialize({ server: fields })));
  configure(server);
  const services = Object.entries({ ...directory.workerServices, ...directory.adminServices });
  const listener = await listen(
    `unix:${folder}/balancer.sock`,
    undefined,
    services.map(([name, implementation]) => ({ name, implementation, role: 'admin' as const })),
  );
  const workerClient = connect<SessionDirectoryClient>('SessionDirectory', listener.address);
  const admin = connect<SessionsClient>('Sessions', listener.address);
  onTestFinished(() => {
    for (const closable of [directory, workerClient, admin, listener]) closable.close();
    rmSync(folder, { recursive: true });
  });
  return {
    folder,
    directory,
    admin,
    configure,
    owners,
    /** Attaches a worker that owns the given groups, empty, at epoch 2. */
    async worker(name: string, groups: number[] = [], view: Partial<WorkerView> = {}) {
      views.push({
        name,
        pool: 'isp',
        state: 'ACTIVE',
        serving: true,
        connected: true,
        problems: [],
        ...view,
      } as WorkerView);
      const worker = new ScriptedWorker(name, workerClient);
      await worker.report();
      for (const id of groups) {
        owners.set(id, name);
        await worker.serve(id, 2, []);
      }
      return worker;
    },
    async list(request = {}) {
      return (await admin.listSessions(request).toArray()).flatMap((page) => page.sessions);
    },
    async events(request = {}) {
      return (await admin.listEvents({ last: 1000, ...request }).toArray()).flatMap((batch) => batch.events);
    },
  };
}
