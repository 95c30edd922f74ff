import { DISCOVERY_REASONS, type DiscoveryReason } from '../../proto/agreed/session-reasons.ts';
import { toWallClock } from '../../proto/time/clock.ts';
import type { Scheduler } from '../../proto/time/scheduler.ts';
import { formatMac } from '../../protocols/ip/mac.ts';
import { vlanIds } from '../../protocols/ip/vlan.ts';
import type { Random } from '../../protocols/random.ts';
import type { Logger } from '../../telemetry/log.ts';
import type { SessionStats } from '../../telemetry/metrics/sessions.ts';
import { accessOf, type Origin } from './access-session.ts';
import type { DirectoryLink } from './directory-link.ts';
import { RateTable } from './rate-table.ts';
import type { Subscriber } from './subscriber.ts';

/** Discovery and logins have a budget each, so that a flood of requests hides no wrong password. */
const Budget = { Discovery: 1, Login: 2 } as const;

export interface FailureParts {
  readonly stats: SessionStats;
  readonly directory: DirectoryLink;
  readonly scheduler: Scheduler;
  readonly random: Random;
  readonly log: Logger;
}

/** Tells the balancer and the log why subscribers do not get online, at a bounded rate. */
export class Failures {
  readonly #parts: FailureParts;
  readonly #discoveryByMac: RateTable;
  readonly #reports: RateTable;
  readonly #logLines: RateTable;

  constructor(parts: FailureParts) {
    this.#parts = parts;
    this.#discoveryByMac = new RateTable(parts.random, 12, 5000, 1);
    this.#reports = new RateTable(parts.random, 10, 1000, 200);
    this.#logLines = new RateTable(parts.random, 10, 1000, 10);
  }

  /** Counts a request for a session that gets no answer. */
  ofDiscovery(frame: Origin, reason: DiscoveryReason, now: number, circuitId = ''): void {
    const { stats, directory } = this.#parts;
    stats.drops.add(reason);
    if (!this.#discoveryByMac.take(frame.source, now) || !this.#reports.take(Budget.Discovery, now)) return;
    const message = DISCOVERY_REASONS[reason];
    directory.failure({
      at: toWallClock(now),
      mac: frame.source,
      vlans: vlanIds(frame.vlans),
      circuitId,
      access: accessOf(frame),
      stage: 'discovery',
      reason,
      message,
    });
  }

  ofLogin(subscriber: Subscriber, reason: string, message: string): void {
    const { directory, log } = this.#parts;
    const { mac, user, circuitId, grant } = subscriber.session;
    const vlans = vlanIds(subscriber.session.vlans);
    const access = subscriber.access.kind;
    const stage = grant ? 'network' : subscriber.access.stage === 'establish' ? 'establish' : 'authenticate';
    const now = this.#parts.scheduler.now();
    if (this.#reports.take(Budget.Login, now))
      directory.failure({ at: toWallClock(now), mac, vlans, user, circuitId, access, stage, reason, message });
    if (this.#logLines.take(Budget.Login, now))
      log.info({ user, mac: formatMac(mac), vlans, stage, reason }, `login failed: ${message}`);
  }

  /** For a login that goes on without something that RADIUS named. */
  unknownName({ session: { user } }: Subscriber, message: string): void {
    if (this.#logLines.take(Budget.Login, this.#parts.scheduler.now()))
      this.#parts.log.warn({ user }, `${message}; the session goes on without it`);
  }

  /** A fault of ours while serving one subscriber must not take the others down. */
  unexpected(error: unknown): void {
    this.#parts.stats.drops.add('internal_error');
    if (this.#logLines.take(Budget.Discovery, this.#parts.scheduler.now()))
      this.#parts.log.error({ err: error }, 'a session could not be served');
  }
}
