import type { UntypedServiceImplementation } from '@grpc/grpc-js';
import { gatewayNow, steadyNow, toWallClock } from '../../../proto/clock.ts';
import type { DirectoryEntryInit, DirectoryReport, GatewayConfig, SessionEnd } from '../../../proto/generated/index.ts';
import { NOBODY } from '../../../proto/session-filter.ts';
import { END_REASONS, type EndReason } from '../../../proto/session-reasons.ts';
import type { Logger } from '../../../telemetry/log.ts';
import { DynamicAuthorizationServer } from '../dynamic-authorization.ts';
import type { FleetAccess, FleetEvent } from '../fleet-access.ts';
import { routeCoa } from './coa.ts';
import { Entry } from './entry.ts';
import { Exclusivity } from './exclusivity.ts';
import { History } from './history.ts';
import { Roster } from './roster.ts';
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
  readonly #log: Logger;
  readonly #links = new Map<string, WorkerLink>();
  readonly #roster = new Roster();
  readonly #history = new History();
  readonly #state: DirectoryState;
  readonly #exclusivity: Exclusivity;
  readonly #steering: Steering;
  readonly #coa: DynamicAuthorizationServer;
  readonly #sweeper: NodeJS.Timeout;
  /** Groups whose sessions are lost, and since when, until their new owner has spoken of them. */
  readonly #lostAt = new Map<number, number>();
  /** For how many sweeps the fleet and the roster have disagreed about a group. */
  #disagreements = new Map<number, number>();

  constructor({ fleet, log }: { fleet: FleetAccess; log: Logger }) {
    const roster = this.#roster;
    const links = this.#links;
    const attached = (worker: string): boolean => links.get(worker)?.open ?? false;
    this.#log = log;
    this.#state = {
      fleet,
      roster,
      links,
      history: this.#history,
      taps: new Taps(links),
      startedAt: steadyNow(),
      config: undefined,
    };
    this.#exclusivity = new Exclusivity(roster, {
      attached,
      evict: ({ group, sessionId, mac }, silent) =>
        links.get(roster.workerOf(group) ?? '')?.send({ evictions: [{ group, sessionId, mac, silent }] }),
    });
    this.#steering = new Steering({
      attached,
      workers: () => fleet.workers(),
      sessionsOn: (worker) => roster.sessionsOn(worker),
    });
    this.#coa = new DynamicAuthorizationServer({ log, apply: (request) => routeCoa(this.#state, request) });
    this.#sweeper = setInterval(() => this.#sweep(), SWEEP_MS).unref();
    this.workerServices = { SessionDirectory: { attach: (stream: WorkerStream) => this.#attach(stream) } };
    this.adminServices = { Sessions: sessionsService(this.#state) };
  }

  configure(config: GatewayConfig): void {
    if (!config.server) return;
    this.#state.config = config;
    this.#steering.algorithm = config.server.algorithm;
    this.#exclusivity.setPolicy(config.server.ppp?.duplicateLogin ?? 'Allow', gatewayNow());
    this.#coa.configure(config.server);
  }

  publish({ kind, message, worker = '', group = 0 }: FleetEvent): void {
    this.#history.record({ at: Date.now(), kind, message, worker, subject: { ...NOBODY, group } });
  }

  noteLoss(group: number, at: number): void {
    this.#lostAt.set(group, at);
  }

  /** Addresses and prefixes that sessions hold, or logins have claimed, and that no pool handed out. */
  staticAddresses(): string[] {
    return this.#exclusivity.staticAddresses();
  }

  close(): void {
    clearInterval(this.#sweeper);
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
    const link = new WorkerLink(name, stream);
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
    const now = gatewayNow();
    for (const claim of report.syncingGroups) this.#roster.beginSync(worker, claim);
    for (const end of report.ended) this.#end(worker, end);
    for (const reported of report.entries) {
      const entry = this.#roster.put(worker, reported);
      // A login just before a move may be heard of after it. It is still news, though the new owner sends the entry.
      if (reported.login) {
        const at = toWallClock(reported.startedAt);
        this.#history.record({ at, kind: 'login', worker, subject: entry ?? new Entry(reported) });
        this.#steering.arrived(worker);
      }
      if (!entry) continue;
      this.#exclusivity.release(entry);
      this.#exclusivity.settle(entry);
    }
    for (const group of report.syncedGroups) this.#endSync(link, group);
    for (const failure of report.failures) this.#history.recordFailure(worker, failure);
    if (report.claims.length > 0) {
      link.send({ verdicts: report.claims.map((claim) => this.#exclusivity.claim(claim, now)) });
    }
    for (const { id } of report.steer) {
      link.sendUnlessCongested({ choices: [{ id, worker: this.#steering.choose(worker, now) }] });
    }
    for (const answer of report.answers) link.answered(answer);
    for (const frame of report.traced) this.#state.taps.deliver(frame);
    for (const handover of report.handovers) {
      this.#links.get(handover.worker)?.sendUnlessCongested({ handovers: [handover] });
    }
  }

  #end(worker: string, end: SessionEnd): void {
    const entry = this.#roster.get(end.group, end.sessionId);
    const owns = this.#roster.workerOf(end.group) === worker;
    if (owns) this.#exclusivity.release(end);
    // A former owner's last word counts until the new owner has spoken of the session.
    if (!entry || !(owns || entry.stale)) return;
    this.#roster.remove(entry);
    const { at, reason } = end;
    const message = entry.eviction || END_REASONS[reason as EndReason];
    this.#history.record({ at, kind: 'close', worker, subject: entry, reason, message });
  }

  #endSync(link: WorkerLink, group: number): void {
    const gone = this.#roster.endSync(link.name, group);
    this.#recordLost(link.name, gone);
    // Any other session that is gone may have ended properly, and had its Stop.
    const at = this.#lostAt.get(group);
    if (at === undefined || this.#roster.workerOf(group) !== link.name) return;
    this.#lostAt.delete(group);
    const entries = gone.filter(({ usage }) => usage.length > 0) as unknown as DirectoryEntryInit[];
    if (entries.length > 0) link.send({ lost: [{ group, at, entries }] });
  }

  #recordLost(worker: string, entries: readonly Entry[]): void {
    const message = 'it ended while its worker was out of touch, or was lost with that worker';
    for (const subject of entries) {
      this.#history.record({ at: Date.now(), kind: 'close', worker, subject, reason: 'unreported', message });
    }
  }

  /** Drops deleted groups, and has a worker send everything again if it owns a group that the roster puts elsewhere. */
  #sweep(): void {
    this.#exclusivity.expireClaims(gatewayNow());
    const { fleet } = this.#state;
    const known = new Set(fleet.groups().map(({ id }) => id));
    const disagreements = new Map<number, number>();
    for (const group of new Set([...known, ...this.#roster.groupIds()])) {
      const listed = this.#roster.workerOf(group);
      const owner = this.#links.get(fleet.ownerOf(group) ?? '');
      if (known.has(group) && (!owner || owner.name === listed)) continue;
      const sweeps = (this.#disagreements.get(group) ?? 0) + 1;
      if (sweeps < PATIENCE_SWEEPS) disagreements.set(group, sweeps);
      else if (!known.has(group)) this.#recordLost(listed ?? '', this.#roster.drop(group));
      else if (owner) {
        this.#log.warn({ group, owner: owner.name, listed }, 'the directory is behind; asking the owner to resync');
        this.#roster.forgetEpoch(group);
        owner.close(`the directory has not heard of group ${group} from its owner`);
      }
    }
    this.#disagreements = disagreements;
  }
}
