// From a proof of identity to a verdict: who it is, whether it may be online, and with which address.
import { isSameCaller } from '../../proto/agreed/hosts.ts';
import { isSameUser } from '../../proto/agreed/session-filter.ts';
import { END_REASONS, type EndReason } from '../../proto/agreed/session-reasons.ts';
import type { Scheduler } from '../../proto/time/scheduler.ts';
import { formatMac } from '../../protocols/ip/mac.ts';
import { DEFAULT_AUTHORIZATION, type Authorization } from '../../protocols/radius/authorization.ts';
import type { Attempt } from '../../protocols/session-events.ts';
import { radiusUnknownNames } from '../../telemetry/metrics/radius.ts';
import type { Authenticator } from '../aaa/authentication/authenticator.ts';
import type { Verdict } from '../aaa/login.ts';
import { nameOf } from './access-session.ts';
import { NO_ADDRESS, addressesOf, hasPool, markAddresses, staticAddressesOf } from './addresses.ts';
import type { Admission } from './admission.ts';
import type { DirectoryLink } from './directory-link.ts';
import type { Dispatcher } from './dispatcher.ts';
import type { Failures } from './failures.ts';
import { traceContext, traceProof } from './login-trace.ts';
import type { ServedSessions } from './served-sessions.ts';
import type { Settings } from './settings.ts';
import type { Subscriber } from './subscriber.ts';
import { inGatewayTime, startTimeouts } from './timeouts.ts';
import { identityOf } from './views.ts';

/** RFC 8200 section 5. */
const IPV6_MIN_MTU = 1280;

export interface LoginParts {
  /** The worker's. */
  readonly name: string;
  readonly settings: Settings;
  readonly served: ServedSessions;
  readonly directory: DirectoryLink;
  readonly failures: Failures;
  readonly dispatcher: Dispatcher;
  readonly admission: Admission;
  readonly authenticator: Authenticator;
  readonly scheduler: Scheduler;
}

/** Each step may wait, and so each starts by asking whether the session still wants the answer. */
export class Login {
  readonly #parts: LoginParts;
  readonly #subscriber: Subscriber;
  readonly #ticket: number;
  readonly #again: boolean;
  #grant: Authorization = DEFAULT_AUTHORIZATION;
  #welcome = '';
  #local = false;

  constructor(parts: LoginParts, subscriber: Subscriber, attempt: Attempt) {
    this.#parts = parts;
    this.#subscriber = subscriber;
    this.#ticket = attempt.ticket;
    this.#again = attempt.again;
  }

  check(proof: Attempt['proof']): void {
    const { authenticator, admission, scheduler } = this.#parts;
    const { session } = this.#subscriber;
    traceProof(this.#subscriber);
    if (!proof) return this.#judge({ accepted: true, local: false, grant: DEFAULT_AUTHORIZATION, message: '' });
    // Logins that began together would otherwise each get a guess.
    if (!this.#again && admission.lockout(session.mac, session.vlans, scheduler.now()))
      return this.#refuse('locked_out');
    const { user, mac, vlans, groupMac, sessionId, circuitId, remoteId } = session;
    const ipoe = session.ipoe !== null;
    const accountingId = this.#again ? (session.accounting?.id ?? session.grant?.accountingId) : undefined;
    const trace = traceContext(this.#subscriber);
    authenticator.authenticate(
      { user, mac, vlans, groupMac, sessionId, circuitId, remoteId, ipoe, proof, accountingId, trace },
      (verdict) => this.#resume(() => this.#judge(verdict)),
    );
  }

  get #wanted(): boolean {
    return this.#subscriber.served && this.#subscriber.access.awaits(this.#ticket);
  }

  #resume(step: () => void): void {
    try {
      if (this.#wanted) step();
    } catch (error) {
      this.#parts.failures.unexpected(error);
    }
  }

  #judge(verdict: Verdict): void {
    const { admission, dispatcher, scheduler } = this.#parts;
    const { session, access } = this.#subscriber;
    if (verdict.accepted) {
      this.#welcome = verdict.message;
      this.#grant = inGatewayTime(verdict.grant);
      this.#local = verdict.local;
      if (this.#again) this.#accept();
      else if (this.#isServable()) this.#claim();
      return;
    }
    const ourFault = verdict.reason.startsWith('radius_') && verdict.reason !== 'radius_reject';
    const spared = this.#subscriber.sparedFor === 'user_removed';
    if ((ourFault || spared) && this.#again)
      return dispatcher.dispatch(this.#subscriber, access.excuse(this.#ticket, scheduler.now()));
    if (!ourFault) admission.countGuess(session, scheduler.now());
    this.#refuse(verdict.reason, verdict.detail, verdict.message);
  }

  /** False if the login was refused, because the authorization cannot be followed. */
  #isServable(): boolean {
    const { settings, failures, scheduler } = this.#parts;
    if ((this.#grant.terminateAt || Infinity) <= scheduler.now()) return this.#refused('terminate_time');
    for (const { kind, message } of settings.policies.unknownNames(this.#grant)) {
      radiusUnknownNames.inc({ kind });
      if (settings.server.radius?.refuseUnknownFilter) return this.#refused('unknown_filter', message);
      failures.unknownName(this.#subscriber, message);
    }
    return true;
  }

  get #user(): string {
    return this.#grant.user ?? this.#subscriber.session.user;
  }

  /** Most logins conflict with nobody, and need not wait for the balancer. */
  #claim(): void {
    const { settings, directory } = this.#parts;
    if (!this.#makeWay()) return;
    const addresses = staticAddressesOf(this.#grant, settings.server);
    const exclusive = settings.server.ppp.duplicateLogin === 'Deny' && this.#user !== '';
    if (!directory.connected || (addresses.length === 0 && !exclusive)) return this.#takeAddress();
    directory.claim(this.#subscriber, this.#user, addresses, (verdict) =>
      this.#resume(() => {
        if (verdict?.refusal) this.#refuse(verdict.refusal as EndReason, verdict.message);
        else if (this.#makeWay()) this.#takeAddress();
      }),
    );
  }

  /** Ends the sessions on this worker that the login replaces. False if the login was refused instead. */
  #makeWay(): boolean {
    const { served, settings, dispatcher, admission, name } = this.#parts;
    const { session } = this.#subscriber;
    for (let other = served.firstOfMac(session.mac), next; other; other = next) {
      next = other.nextOfMac;
      if (other.session.grant === null) continue;
      const sameUser = isSameUser(nameOf(other.session), this.#user, served.ignoreCase);
      if (isSameCaller(identityOf(other.session), identityOf(session), sameUser))
        dispatcher.end(other, 'replaced', 'silent');
    }
    const describe = ({ session: held }: Subscriber): string => `${nameOf(held)} at ${formatMac(held.mac)} on ${name}`;
    const policy = settings.server.ppp.duplicateLogin;
    const twin = policy === 'Allow' ? undefined : served.ofUser(this.#user);
    if (twin && policy === 'Deny') return this.#refused('duplicate_login', `the user is online as ${describe(twin)}`);
    if (twin) dispatcher.end(twin, 'replaced', 'immediate');

    for (const address of staticAddressesOf(this.#grant, settings.server)) {
      const holder = served.holderOf(address);
      if (holder) return this.#refused('address_in_use', `${address} is held by ${describe(holder)}`);
    }
    return !admission.hasAllSessions(session) || this.#refused('too_many_sessions');
  }

  #takeAddress(): void {
    const { settings } = this.#parts;
    const { server } = settings;
    const { addresses } = this.#subscriber.table.group;
    if (!server.ipv4) return this.#admit('');
    if (this.#grant.ipv4 && settings.nat.translates(this.#grant.ipv4))
      return this.#refuse(
        'static_in_nat_pool',
        `its static address ${this.#grant.ipv4} lies in a pool that is translated`,
      );
    if (this.#grant.ipv4) return this.#admit(this.#grant.ipv4);
    const pool = settings.policyOf(this.#subscriber.access, this.#grant).ipv4Pool;
    if (pool && !hasPool(server, 'Ipv4', pool)) return this.#refuse('unknown_pool', `there is no IPv4 pool "${pool}"`);
    const address = addresses.take('Ipv4', pool, this.#subscriber.access.former?.ipv4);
    if (address) return this.#admit(address);

    void addresses.await('Ipv4', pool).then((late) => {
      this.#resume(() => {
        if (!late) this.#refuse('pool_exhausted', `${pool ? `IPv4 pool "${pool}"` : 'every IPv4 pool'} ${NO_ADDRESS}`);
        else if (this.#makeWay()) this.#admit(late);
      });
      if (late && this.#subscriber.session.ipv4 !== late) addresses.release('Ipv4', late);
    });
  }

  #admit(ipv4: string): void {
    const { served, settings, scheduler } = this.#parts;
    const subscriber = this.#subscriber;
    const { session, residence } = subscriber;
    const nat = settings.nat.forLogin(ipv4, scheduler.now());
    if (nat === undefined) {
      subscriber.table.group.addresses.release('Ipv4', ipv4);
      return this.#refuse(
        'nat_renumbered',
        'sessions that changeGrace spares still hold the public address that it would get',
      );
    }
    session.grant = this.#grant;
    session.ipv4 = ipv4;
    session.nat = nat;
    subscriber.follow(settings.policyOf(subscriber.access));
    startTimeouts(subscriber, scheduler.now());
    residence.localUser = this.#local;
    residence.staticAddresses = staticAddressesOf(this.#grant, settings.server);
    if (residence.staticAddresses.length > 0) markAddresses(subscriber);
    served.prove(subscriber);
    for (const address of addressesOf(subscriber)) served.hold(address, subscriber);
    this.#accept();
  }

  #accept(): void {
    const { settings, dispatcher, scheduler } = this.#parts;
    const subscriber = this.#subscriber;
    const ipv6 = settings.server.ipv6 !== null && subscriber.mtu >= IPV6_MIN_MTU;
    const acceptance = { message: this.#welcome, ipv4: subscriber.session.ipv4, ipv6, settings: subscriber.policy };
    dispatcher.dispatch(subscriber, subscriber.access.accept(this.#ticket, acceptance, scheduler.now()));
  }

  #refused(reason: EndReason, detail?: string): false {
    this.#refuse(reason, detail);
    return false;
  }

  /** `detail` is for the operator, and may name another subscriber; the subscriber is told the general reason. */
  #refuse(reason: EndReason, detail: string = END_REASONS[reason], told?: string): void {
    const { failures, dispatcher, scheduler } = this.#parts;
    const subscriber = this.#subscriber;
    subscriber.explained = true;
    failures.ofLogin(subscriber, reason, detail);
    dispatcher.dispatch(subscriber, subscriber.access.refuse(this.#ticket, reason, told, scheduler.now()));
  }
}
