import type { UntypedServiceImplementation } from '@grpc/grpc-js';
import { toWallClock } from '../../../proto/time/clock.ts';
import { eventLoop, type Cancel, type Scheduler } from '../../../proto/time/scheduler.ts';
import type { DirectoryEntryInit, DirectoryReport, GatewayConfig, SessionEnd } from '../../../proto/generated/index.ts';
import { NOBODY } from '../../../proto/agreed/session-filter.ts';
import { END_REASONS, type EndReason } from '../../../proto/agreed/session-reasons.ts';
import { formatMac } from '../../../protocols/ip/mac.ts';
import type { Logger } from '../../../telemetry/log.ts';
import { countVlanClose, recordVlanSessions } from '../../../telemetry/metrics/vlan-sessions.ts';
import { logSession } from '../../../telemetry/session-log.ts';
import { DynamicAuthorizationServer } from '../dynamic-authorization.ts';
import type { FleetAccess, FleetEvent } from '../fleet-access.ts';
import { routeCoa } from './coa.ts';
import { Entry } from './entry.ts';
import { Exclusivity } from './exclusivity.ts';
import { History } from './history.ts';
import { HostPlacement } from './host-placement.ts';
import { OnlineSessions } from './online-sessions.ts';
import { sessionsService } from './sessions-service.ts';
import type { DirectoryState } from './state.ts';
import { Steering } from './steering.ts';
import { Taps } from './taps.ts';
import { WorkerLink, type WorkerStream } from './worker-link.ts';

const SWEEP_MS = 1000;
/** The fleet and the directory hear from a worker on separate streams, so they may differ for a few sweeps. */
const PATIENCE_SWEEPS = 5;

/** Who is online where. It is rebuilt from the workers after a restart, and logins go on without it. */
export class Directory {
  readonly workerServices: Record<string, UntypedServiceImplementation>;
  readonly adminServices: Record<string, UntypedServiceImplementation>;
  readonly history: History = new History();
  readonly #log: Logger;
  readonly #links = new Map<string, WorkerLink>();
  readonly #online = new OnlineSessions();
  readonly #state: DirectoryState;
  readonly #exclusivity: Exclusivity;
  readonly #steering: Steering;
  readonly #hosts: HostPlacement;
  readonly #coa: DynamicAuthorizationServer;
  readonly #scheduler: Scheduler;
  readonly #stopSweeping: Cancel;
  /** Groups whose sessions are lost, and since when, until their new owner has spoken of them. */
  readonly #lostAt = new Map<number, number>();
  /** For how many sweeps the fleet and the directory have disagreed about a group. */
  #disagreements = new Map<number, number>();

  constructor({ fleet, log, scheduler = eventLoop }: { fleet: FleetAccess; log: Logger; scheduler?: Scheduler }) {
    this.#scheduler = scheduler;
    const online = this.#online;
    const links = this.#links;
    const attached = (worker: string): boolean => links.get(worker)?.open ?? false;
    this.#log = log;
    this.#state = {
      fleet,
      online,
      links,
      history: this.history,
      taps: new Taps(links),
      startedAt: scheduler.steadyNow(),
      config: undefined,
    };
    this.#exclusivity = new Exclusivity(online, {
      attached,
      evict: ({ group, sessionId, mac }, silent) =>
        links.get(online.workerOf(group) ?? '')?.send({ evictions: [{ group, sessionId, mac, silent }] }),
    });
    this.#steering = new Steering({
      attached,
      workers: () => fleet.workers(),
      sessionsOn: (worker) => online.sessionsOn(worker),
    });
    this.#hosts = new HostPlacement(online, fleet, scheduler.now());
    this.#coa = new DynamicAuthorizationServer({ log, apply: (request) => routeCoa(this.#state, request) });
    this.#stopSweeping = scheduler.every(SWEEP_MS, () => this.#sweep());
    this.workerServices = { SessionDirectory: { attach: (stream: WorkerStream) => this.#attach(stream) } };
    this.adminServices = { Sessions: sessionsService(this.#state) };
  }

  configure(config: GatewayConfig): void {
    if (!config.server) return;
    this.#state.config = config;
    this.#steering.algorithm = config.server.algorithm;
    this.#hosts.sessionsPerCircuit = config.server.ipoe?.sessionsPerCircuitId ?? 0;
    this.#exclusivity.setPolicy(
      config.server.ppp?.duplicateLogin ?? 'Allow',
      config.server.ignoreUserCase,
      this.#scheduler.now(),
    );
    this.#coa.configure(config.server);
  }

  publish({ kind, message, worker = '', group = 0 }: FleetEvent): void {
    this.history.record({ at: Date.now(), kind, message, worker, subject: { ...NOBODY, group } });
  }

  noteLoss(group: number, at: number): void {
    this.#lostAt.set(group, at);
  }

  /** Addresses and prefixes that sessions hold, or logins have claimed, and that no pool handed out. */
  staticAddresses(): string[] {
    return this.#exclusivity.staticAddresses();
  }

  close(): void {
    this.#stopSweeping();
    this.#coa.close();
    for (const link of this.#links.values()) link.close();
  }

  #attach(stream: WorkerStream): void {
    let link: WorkerLink | undefined;
    stream.on('data', (report: DirectoryReport) => {
      link ??= this.#admit(report.worker, stream);
      if (link.open) this.#apply(link, report);
    });
    const detach = (): void => {
      if (!link) return void stream.end();
      link.close();
      if (this.#links.get(link.name) === link) this.#links.delete(link.name);
    };
    stream.once('end', detach).once('close', detach);
  }

  #admit(name: string, stream: WorkerStream): WorkerLink {
    const link = new WorkerLink(name, stream, this.#scheduler);
    if (!name) {
      link.close("a stream's first report must name its worker");
      return link;
    }
    this.#links.get(name)?.close('the worker has opened a newer stream');
    this.#links.set(name, link);
    if (this.#state.taps.size > 0) link.send({ taps: this.#state.taps.list() });
    return link;
  }

  #apply(link: WorkerLink, report: DirectoryReport): void {
    const worker = link.name;
    const now = this.#scheduler.now();
    for (const claim of report.syncingGroups) this.#online.beginSync(worker, claim);
    for (const end of report.ended) this.#end(worker, end);
    for (const reported of report.entries) {
      const entry = this.#online.put(worker, reported);
      // A login just before a move may be heard of after it. It is still news, though the new owner sends the entry.
      if (reported.login) {
        const at = toWallClock(reported.startedAt);
        this.history.record({ at, kind: 'login', worker, subject: entry ?? new Entry(reported) });
        if (!reported.host) this.#steering.arrived(worker);
      }
      if (!entry) continue;
      this.#hosts.arrived(entry);
      this.#exclusivity.release(entry);
      this.#exclusivity.settle(entry);
    }
    for (const group of report.syncedGroups) this.#endSync(link, group);
    for (const failure of report.failures) this.history.recordFailure(worker, failure);
    if (report.claims.length > 0) {
      link.send({ verdicts: report.claims.map((claim) => this.#exclusivity.claim(claim, now)) });
    }
    for (const { id } of report.steer) {
      link.sendUnlessCongested({ choices: [{ id, worker: this.#steering.choose(worker, now) }] });
    }
    if (report.hosts.length > 0) {
      link.sendUnlessCongested({ hosts: report.hosts.map((query) => this.#hosts.answer(worker, query, now)) });
    }
    for (const answer of report.answers) link.answered(answer);
    for (const frame of report.traced) this.#state.taps.deliver(frame);
    for (const handover of report.handovers) {
      this.#links.get(handover.worker)?.sendUnlessCongested({ handovers: [handover] });
    }
  }

  #end(worker: string, end: SessionEnd): void {
    const entry = this.#online.get(end.group, end.sessionId);
    const owns = this.#online.workerOf(end.group) === worker;
    if (owns) this.#exclusivity.release(end);
    // A former owner's last word counts until the new owner has spoken of the session.
    if (!entry || !(owns || entry.stale)) return;
    this.#online.remove(entry);
    const { at, reason } = end;
    this.#hosts.left(entry, reason, this.#scheduler.now());
    const message = entry.eviction || END_REASONS[reason as EndReason];
    countVlanClose(entry.vlans[0] ?? 0);
    this.history.record({ at, kind: 'close', worker, subject: entry, reason, message });
  }

  #endSync(link: WorkerLink, group: number): void {
    const gone = this.#online.endSync(link.name, group);
    this.#recordLost(link.name, gone);
    // Any other session that is gone may have ended properly, and had its Stop.
    const at = this.#lostAt.get(group);
    if (at === undefined || this.#online.workerOf(group) !== link.name) return;
    this.#lostAt.delete(group);
    for (const { user, mac, vlans, access, sessionId, ipv4, accountingId } of gone) {
      const who = { user, mac: formatMac(mac), vlans: [...vlans], access, group, sessionId, ipv4, accountingId };
      logSession(this.#log, { event: 'close', ...who, reason: 'unreported' }, 'close');
    }
    const entries = gone.filter(({ usage }) => usage.length > 0) as unknown as DirectoryEntryInit[];
    if (entries.length > 0) link.send({ lost: [{ group, at, entries }] });
  }

  #recordLost(worker: string, entries: readonly Entry[]): void {
    const message = 'it ended while its worker was out of touch, or was lost with that worker';
    for (const subject of entries) {
      countVlanClose(subject.vlans[0] ?? 0);
      this.#hosts.left(subject, 'unreported', this.#scheduler.now());
      this.history.record({ at: Date.now(), kind: 'close', worker, subject, reason: 'unreported', message });
    }
  }

  /** Drops deleted groups, and has a worker send everything again if it owns a group that the directory puts elsewhere. */
  #sweep(): void {
    this.#exclusivity.expireClaims(this.#scheduler.now());
    recordVlanSessions(this.#online.byVlan);
    const { fleet } = this.#state;
    const known = new Set(fleet.groups().map(({ id }) => id));
    const disagreements = new Map<number, number>();
    for (const group of new Set([...known, ...this.#online.groupIds()])) {
      const listed = this.#online.workerOf(group);
      const owner = this.#links.get(fleet.ownerOf(group) ?? '');
      if (known.has(group) && (!owner || owner.name === listed)) continue;
      const sweeps = (this.#disagreements.get(group) ?? 0) + 1;
      if (sweeps < PATIENCE_SWEEPS) disagreements.set(group, sweeps);
      else if (!known.has(group)) this.#recordLost(listed ?? '', this.#online.drop(group));
      else if (owner) {
        this.#log.warn({ group, owner: owner.name, listed }, 'the directory is behind; asking the owner to resync');
        this.#online.forgetEpoch(group);
        owner.close(`the directory has not heard of group ${group} from its owner`);
      }
    }
    this.#disagreements = disagreements;
  }
}
