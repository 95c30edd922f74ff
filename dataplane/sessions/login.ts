// From a proof of identity to a verdict: who it is, whether it may be online, and with which address.
import { gatewayNow } from '../../proto/clock.ts';
import { END_REASONS, type EndReason } from '../../proto/session-reasons.ts';
import { formatMac } from '../../protocols/ip/mac.ts';
import type { Attempt } from '../../protocols/ppp/host.ts';
import { accept, awaits, excuse, refuse } from '../../protocols/ppp/session.ts';
import { vlanKey } from '../../protocols/pppoe/frame.ts';
import { DEFAULT_GRANT, type Grant } from '../../protocols/radius/grant.ts';
import type { Verdict } from '../aaa/login.ts';
import { addressesOf, hasPool, markAddresses, staticAddressesOf } from './addresses.ts';
import type { Context } from './context.ts';
import { traceContext, traceProof } from './login-trace.ts';
import type { Subscriber } from './subscriber.ts';

/** Each step may wait, and so each starts by asking whether the session still wants the answer. */
export class Login {
  readonly #context: Context;
  readonly #subscriber: Subscriber;
  readonly #ticket: number;
  readonly #again: boolean;
  #grant: Grant = DEFAULT_GRANT;
  #welcome = '';
  #local = false;

  constructor(context: Context, subscriber: Subscriber, attempt: Attempt) {
    this.#context = context;
    this.#subscriber = subscriber;
    this.#ticket = attempt.ticket;
    this.#again = attempt.again;
  }

  check(proof: Attempt['proof']): void {
    const { aaa, admission } = this.#context;
    const { session } = this.#subscriber;
    traceProof(this.#subscriber);
    if (!proof) return this.#judge({ accepted: true, local: false, grant: DEFAULT_GRANT, message: '' });
    // Logins that began together would otherwise each get a guess.
    if (!this.#again && admission.lockout(session.mac, session.vlans, gatewayNow())) return this.#refuse('locked_out');
    const { user, mac, vlans, groupMac, sessionId, circuitId, remoteId } = session;
    const accountingId = this.#again ? (session.accounting?.id ?? session.grant?.accountingId) : undefined;
    const trace = traceContext(this.#subscriber);
    aaa.authenticator.authenticate(
      { user, mac, vlans, groupMac, sessionId, circuitId, remoteId, proof, accountingId, trace },
      (verdict) => this.#resume(() => this.#judge(verdict)),
    );
  }

  get #wanted(): boolean {
    return this.#subscriber.served && awaits(this.#subscriber.session, this.#ticket);
  }

  #resume(step: () => void): void {
    try {
      if (this.#wanted) step();
      this.#context.lifecycle.reschedule(this.#subscriber);
    } catch (error) {
      this.#context.failures.unexpected(error);
    }
  }

  #judge(verdict: Verdict): void {
    const { admission, lifecycle } = this.#context;
    const { session } = this.#subscriber;
    if (verdict.accepted) {
      this.#welcome = verdict.message;
      this.#grant = verdict.grant;
      this.#local = verdict.local;
      return this.#again ? this.#accept() : this.#claim();
    }
    const ourFault = verdict.reason.startsWith('radius_') && verdict.reason !== 'radius_reject';
    const spared = this.#context.spared.reasonOf(this.#subscriber) === 'user_removed';
    if ((ourFault || spared) && this.#again) return excuse(session, this.#ticket, gatewayNow(), lifecycle);
    if (!ourFault) admission.countGuess(session, gatewayNow());
    this.#refuse(verdict.reason, verdict.detail, verdict.message);
  }

  /** Most logins conflict with nobody, and need not wait for the balancer. */
  #claim(): void {
    const { settings, directory } = this.#context;
    if (!this.#makeWay()) return;
    const addresses = staticAddressesOf(this.#grant, settings.server);
    const exclusive = settings.link.ppp.duplicateLogin === 'Deny' && this.#subscriber.session.user !== '';
    if (!directory.connected || (addresses.length === 0 && !exclusive)) return this.#takeAddress();
    directory.claim(this.#subscriber, addresses, (verdict) =>
      this.#resume(() => {
        if (verdict?.refusal) this.#refuse(verdict.refusal as EndReason, verdict.message);
        else if (this.#makeWay()) this.#takeAddress();
      }),
    );
  }

  /** Ends the sessions on this worker that the login replaces. False if the login was refused instead. */
  #makeWay(): boolean {
    const { roster, settings, lifecycle, admission, name } = this.#context;
    const { session } = this.#subscriber;
    for (let other = roster.firstOfMac(session.mac), next; other; other = next) {
      next = other.nextOfMac;
      const sameUser = other.session.grant !== null && other.session.user === session.user;
      if (sameUser && (session.user !== '' || vlanKey(other.session.vlans) === vlanKey(session.vlans))) {
        lifecycle.end(other, 'replaced', 'silent');
      }
    }
    const describe = ({ session: held }: Subscriber): string => `${held.user} at ${formatMac(held.mac)} on ${name}`;
    const policy = settings.link.ppp.duplicateLogin;
    const twin = policy === 'Allow' ? undefined : roster.ofUser(session.user);
    if (twin && policy === 'Deny') return this.#refused('duplicate_login', `the user is online as ${describe(twin)}`);
    if (twin) lifecycle.end(twin, 'replaced', 'immediate');

    for (const address of staticAddressesOf(this.#grant, settings.server)) {
      const holder = roster.holderOf(address);
      if (holder) return this.#refused('address_in_use', `${address} is held by ${describe(holder)}`);
    }
    return !admission.hasAllSessions(session) || this.#refused('too_many_sessions');
  }

  #takeAddress(): void {
    const { server } = this.#context.settings;
    const { addresses } = this.#subscriber.table.group;
    if (!server.ipv4) return this.#admit('');
    if (this.#grant.ipv4) return this.#admit(this.#grant.ipv4);
    const pool = this.#grant.ipv4Pool;
    if (pool && !hasPool(server, 'Ipv4', pool)) return this.#refuse('unknown_pool', `there is no IPv4 pool "${pool}"`);
    const address = addresses.take('Ipv4', pool);
    if (address) return this.#admit(address);

    void addresses.await('Ipv4', pool).then((late) => {
      this.#resume(() => {
        if (!late) this.#refuse('pool_exhausted', `${pool ? `IPv4 pool "${pool}"` : 'every IPv4 pool'} is exhausted`);
        else if (this.#makeWay()) this.#admit(late);
      });
      if (late && this.#subscriber.session.ipv4 !== late) addresses.release('Ipv4', late);
    });
  }

  #admit(ipv4: string): void {
    const { roster, settings } = this.#context;
    const subscriber = this.#subscriber;
    const { session, residence } = subscriber;
    session.grant = this.#grant;
    session.ipv4 = ipv4;
    residence.localUser = this.#local;
    residence.staticAddresses = staticAddressesOf(this.#grant, settings.server);
    if (residence.staticAddresses.length > 0) markAddresses(subscriber);
    roster.prove(subscriber);
    for (const address of addressesOf(subscriber)) roster.hold(address, subscriber);
    this.#accept();
  }

  #accept(): void {
    const { settings, lifecycle } = this.#context;
    const { session } = this.#subscriber;
    const welcome = { message: this.#welcome, ipv4: session.ipv4, ipv6: settings.server.ipv6 !== null };
    accept(session, this.#ticket, welcome, gatewayNow(), lifecycle);
  }

  #refused(reason: EndReason, detail?: string): false {
    this.#refuse(reason, detail);
    return false;
  }

  /** `detail` is for the operator, and may name another subscriber; the subscriber is told the general reason. */
  #refuse(reason: EndReason, detail: string = END_REASONS[reason], told?: string): void {
    const { failures, lifecycle } = this.#context;
    const { session } = this.#subscriber;
    this.#subscriber.explained = true;
    failures.ofLogin(this.#subscriber, reason, detail);
    // RFC 2759 section 6.
    const form = session.authProtocol === 'MSCHAPv2' ? `E=691 R=0 C=${'0'.repeat(32)} V=3 M=` : '';
    refuse(session, this.#ticket, { reason, message: told ?? form + END_REASONS[reason] }, gatewayNow(), lifecycle);
  }
}
