import { END_REASONS, type EndReason } from '../../proto/agreed/session-reasons.ts';
import { receiveIpv6, tickIpv6 } from '../../protocols/ip/ipv6-control.ts';
import type { Ipv6Link } from '../../protocols/ip/ipv6-link.ts';
import type { Family } from '../../protocols/session-events.ts';
import type { Logger } from '../../telemetry/log.ts';
import { loginDuration, type SessionStats } from '../../telemetry/metrics/sessions.ts';
import { forwardsAlike } from '../policy/service-policy.ts';
import type { SessionAccounting } from './accounting.ts';
import { releaseAddresses } from './addresses.ts';
import type { DirectoryLink } from './directory-link.ts';
import { installEntry } from './forwarding-entry.ts';
import { traceEnd } from './login-trace.ts';
import { openPrefixes, type PrefixParts } from './prefixes.ts';
import { setRoutes } from './routes.ts';
import { logClose, logLogin } from './session-log.ts';
import { NONE, type Subscriber } from './subscriber.ts';
import { answerWeb } from './walled-garden.ts';

export interface ServiceParts extends PrefixParts {
  readonly stats: SessionStats;
  readonly directory: DirectoryLink;
  readonly accounting: SessionAccounting;
  readonly log: Logger;
}

/** What a session gets while a family is up: prefixes, forwarding, routes and accounting. */
export class Service {
  readonly #parts: ServiceParts;

  constructor(parts: ServiceParts) {
    this.#parts = parts;
  }

  up(subscriber: Subscriber, family: Family): void {
    const { session } = subscriber;
    if (family === 'ipv4') return this.#opened(subscriber, false);
    const gained = session.ipv6 === null;
    openPrefixes(this.#parts, subscriber, () => {
      if (session.ipv6?.prefix || session.ipv6?.delegatedPrefix || session.grant?.ipv6Address)
        this.#opened(subscriber, gained);
      else if (!session.ipv4) this.#parts.dispatcher.end(subscriber, 'pool_exhausted', 'immediate');
    });
  }

  down(subscriber: Subscriber, family: Family): void {
    const { session } = subscriber;
    if (family === 'ipv6' && session.ipv6) session.ipv6.advertiseAt = 0;
    if (subscriber.installed) this.install(subscriber);
    subscriber.changed();
  }

  packet(subscriber: Subscriber, family: Family, packet: Buffer): void {
    const { session, policy } = subscriber;
    const { ipv6 } = session;
    const now = this.#parts.scheduler.now();
    const answer = answerWeb(session, packet, policy.filter?.redirectHttp ?? '');
    if (answer) this.#send(subscriber, family, answer, now);
    else if (family === 'ipv6' && ipv6)
      this.#send(subscriber, 'ipv6', receiveIpv6(ipv6, packet, this.#ipv6Link(subscriber), now), now);
  }

  tick(subscriber: Subscriber, now: number): void {
    const { accounting, ipv6 } = subscriber.session;
    if (now >= (accounting?.nextInterimAt || Infinity)) this.#parts.accounting.update(subscriber, now);
    if (ipv6 && now >= (ipv6.advertiseAt || Infinity)) {
      this.#send(subscriber, 'ipv6', tickIpv6(ipv6, this.#ipv6Link(subscriber), now), now);
    }
  }

  /** Brings the service in line with the session's policy, and finishes what a former owner had begun. */
  review(subscriber: Subscriber, now: number): void {
    const { session, access } = subscriber;
    if (access.isUp('ipv6') && !session.ipv6) this.up(subscriber, 'ipv6');
    if (session.accounting?.nextInterimAt === 0) this.#parts.accounting.reschedule(subscriber, now);
    const { filter } = subscriber.installed ?? {};
    if (filter && filter.name === session.grant?.filter && filter.id !== subscriber.policy.filter?.id) {
      this.#parts.failures.unknownName(
        subscriber,
        `an edit has removed the filter "${filter.name}", which RADIUS names`,
      );
    }
    const current = subscriber.installed && forwardsAlike(subscriber.installed, subscriber.policy);
    if (subscriber.online && subscriber.served && !current) this.install(subscriber);
  }

  /** Writes the session's forwarding entry. False if there was no room, and the session is being ended. */
  install(subscriber: Subscriber): boolean {
    try {
      installEntry(subscriber);
      return true;
    } catch (error) {
      if (!subscriber.explained) this.#parts.failures.ofLogin(subscriber, 'forwarding_full', (error as Error).message);
      subscriber.explained = true;
      this.#parts.dispatcher.end(subscriber, 'forwarding_full', 'immediate');
      return false;
    }
  }

  ended(subscriber: Subscriber): void {
    const { served, stats, directory, failures, accounting, scheduler } = this.#parts;
    const { session, table } = subscriber;
    const reason = session.closeReason;
    const now = scheduler.now();
    const usage = subscriber.usage();
    served.remove(subscriber);
    table.remove(subscriber);
    subscriber.changed();
    if (subscriber.installed) table.group.forwarding.removeSession(session.sessionId);
    table.mappings.removed(session.sessionId);
    table.keepTraffic(usage);
    releaseAddresses(subscriber);
    directory.ended(subscriber, usage, now);
    setRoutes(subscriber, NONE);
    if (subscriber.online) {
      accounting.stop(subscriber, usage, now);
      logClose(this.#parts.log, subscriber, usage, now);
      return stats.closes.add(reason);
    }
    stats.failures.add(reason);
    if (!subscriber.explained) failures.ofLogin(subscriber, reason, END_REASONS[reason as EndReason]);
    traceEnd(subscriber, reason);
  }

  /** A family has opened and has its addresses. `gained`: some of them are new. */
  #opened(subscriber: Subscriber, gained: boolean): void {
    const { served, stats, directory, accounting, scheduler } = this.#parts;
    const now = scheduler.now();
    if (!this.install(subscriber)) return;
    if (!subscriber.online) {
      subscriber.residence.onlineAt = now;
      served.finishLogin(subscriber);
      accounting.start(subscriber, now);
      directory.entry(subscriber, true);
      stats.logins++;
      logLogin(this.#parts.log, subscriber);
      // It was given the numbering of spared sessions, and is to be counted among them.
      if (this.#parts.settings.nat.isRenumbered(subscriber.session)) subscriber.checked = 0;
      loginDuration.observe(Math.max(0, now - subscriber.session.offeredAt) / 1000);
      traceEnd(subscriber);
    } else if (gained) {
      if (subscriber.session.accounting) accounting.update(subscriber, now);
      else directory.entry(subscriber, false);
    }
    subscriber.changed();
  }

  #ipv6Link({ mtu, policy, session: { grant, ipoe, groupMac } }: Subscriber): Ipv6Link {
    const { macPrefix } = this.#parts.settings.server;
    const gatewayMac = ipoe ? groupMac : undefined;
    return {
      macPrefix,
      gatewayMac,
      dns: policy.ipv6Dns,
      mtu,
      address: grant?.ipv6Address,
      interfaceId: grant?.interfaceId,
    };
  }

  #send(subscriber: Subscriber, family: Family, packet: Buffer | undefined, now: number): void {
    if (packet) this.#parts.dispatcher.dispatch(subscriber, subscriber.access.sendPacket(family, packet, now));
  }
}
