import { gatewayNow } from '../../proto/clock.ts';
import { END_REASONS, type EndReason } from '../../proto/session-reasons.ts';
import type { Attempt, Family, Host, LinkSettings } from '../../protocols/ppp/host.ts';
import { close, isUp, quietUntil, sendPacket, start, tick, tickEcho } from '../../protocols/ppp/session.ts';
import { newSession, type Session } from '../../protocols/ppp/state.ts';
import { echoDeadline } from '../../protocols/ppp/supervision.ts';
import type { Call } from '../../protocols/pppoe/call.ts';
import { loginDuration } from '../../telemetry/metrics/sessions.ts';
import { startAccounting, stopAccounting, updateAccounting } from './accounting.ts';
import { releaseAddresses } from './addresses.ts';
import type { Context } from './context.ts';
import { addRoutes, installEntry, removeRoutes } from './forwarding-entry.ts';
import { receiveIpv6, tickIpv6 } from './ipv6-control.ts';
import { traceEnd, traceStart } from './login-trace.ts';
import { Login } from './login.ts';
import { ipv6LinkOf, openPrefixes } from './prefixes.ts';
import type { SessionTable } from './session-table.ts';
import { Subscriber } from './subscriber.ts';
import { TimerWheel } from './timer-wheel.ts';

const RETRY_MS = 1000;

/** Runs every session from its PADR to its end: PPP's host, and the keeper of its timers. */
export class Lifecycle implements Host {
  readonly #context: Context;
  /** Frames that wait, in order, for a session's record to reach the standby. */
  readonly #withheld = new Map<Session, Buffer[]>();
  readonly #wheel = new TimerWheel<Subscriber>((subscriber, now) => this.#fire(subscriber, now));

  constructor(context: Context) {
    this.#context = context;
  }

  get settings(): LinkSettings {
    return this.#context.settings.link;
  }

  begin(table: SessionTable, call: Call, sessionId: number, now: number): void {
    const subscriber = new Subscriber(newSession(call, sessionId), table, now);
    subscriber.checked = this.#context.settings.version;
    table.add(subscriber);
    this.#context.roster.add(subscriber);
    traceStart(subscriber);
    start(subscriber.session, now, this);
    this.reschedule(subscriber);
  }

  end(subscriber: Subscriber, reason: EndReason, manner: 'orderly' | 'immediate' | 'silent'): void {
    close(subscriber.session, reason, manner, gatewayNow(), this);
    this.reschedule(subscriber);
  }

  /** Call after anything that may have moved one of the session's deadlines. */
  reschedule(subscriber: Subscriber): void {
    if (!subscriber.served) return;
    const { session } = subscriber;
    if (subscriber.pendingClose || subscriber.checked !== this.#context.settings.version) return this.hurry(subscriber);
    const interimAt = session.accounting?.nextInterimAt || Infinity;
    subscriber.quietUntil = Math.min(
      quietUntil(session, this),
      interimAt,
      session.ipv6?.advertiseAt || Infinity,
      subscriber.moveUnsavedUntil || Infinity,
    );
    const dueAt = Math.min(subscriber.quietUntil, echoDeadline(session, this));
    if (dueAt === Infinity) this.#wheel.cancel(subscriber);
    else this.#wheel.schedule(subscriber, dueAt);
  }

  /** Gives the session a turn soon. Work on every session goes this way, since the wheel does it in slices. */
  hurry(subscriber: Subscriber): void {
    subscriber.quietUntil = 0;
    this.#wheel.schedule(subscriber, 0);
  }

  suspend(subscriber: Subscriber): void {
    this.#wheel.cancel(subscriber);
    this.#context.spared.forget(subscriber);
  }

  /** Writes the session's forwarding entry. False if there was no room, and the session is being ended. */
  install(subscriber: Subscriber): boolean {
    try {
      installEntry(subscriber, this.#context.settings);
      return true;
    } catch (error) {
      subscriber.explained = true;
      subscriber.pendingClose = 'forwarding_full';
      this.#context.failures.ofLogin(subscriber, 'forwarding_full', (error as Error).message);
      return false;
    }
  }

  close(): void {
    this.#wheel.close();
  }

  /** A subscriber hears that it is up only once the standby knows, so that a failover cannot leave it with a ghost. */
  send(session: Session, frame: Buffer, opens = false): void {
    const { taps, port, roster } = this.#context;
    taps.outgoing(frame, session);
    const behind = this.#withheld.get(session);
    if (!opens) return behind ? void behind.push(frame) : port.send(frame);
    // The second NCP's Ack needs a receipt of its own: the first one's record may have left before it opened.
    const frames = [...(behind ?? []), frame];
    this.#withheld.set(session, frames);
    roster.of(session).table.group.whenReplicated(session.sessionId, (stillOwned) => {
      if (this.#withheld.get(session) !== frames) return;
      this.#withheld.delete(session);
      if (stillOwned) for (const each of frames) port.send(each);
    });
  }

  authenticate(session: Session, attempt: Attempt): void {
    this.#context.taps.identified(session);
    new Login(this.#context, this.#context.roster.of(session), attempt).check(attempt.proof);
  }

  up(session: Session, family: Family): void {
    const subscriber = this.#context.roster.of(session);
    if (family === 'ipv4') return this.#opened(subscriber, false);
    const gained = session.ipv6 === null;
    openPrefixes(this.#context, subscriber, () => {
      if (session.ipv6?.prefix || session.ipv6?.delegatedPrefix) this.#opened(subscriber, gained);
      else if (!session.ipcp) subscriber.pendingClose = 'pool_exhausted';
    });
  }

  down(session: Session, family: Family): void {
    const subscriber = this.#context.roster.of(session);
    if (family === 'ipv6' && session.ipv6) session.ipv6.advertiseAt = 0;
    if (subscriber.installed) this.install(subscriber);
    subscriber.changed();
  }

  packet(session: Session, family: Family, packet: Buffer): void {
    if (family !== 'ipv6' || !session.ipv6) return;
    const reply = receiveIpv6(session.ipv6, packet, ipv6LinkOf(this.#context, session), gatewayNow());
    if (reply) sendPacket(session, 'ipv6', reply, this);
  }

  changed(session: Session): void {
    this.#context.roster.of(session).changed();
  }

  ended(session: Session): void {
    const { roster, stats, directory, failures } = this.#context;
    const subscriber = roster.of(session);
    const { table } = subscriber;
    const reason = session.closeReason;
    const now = gatewayNow();
    const usage = table.group.forwarding.counters(session.sessionId);
    this.suspend(subscriber);
    roster.remove(subscriber);
    table.remove(subscriber);
    subscriber.changed();
    if (subscriber.installed) table.group.forwarding.removeSession(session.sessionId);
    table.keepTraffic(usage);
    releaseAddresses(subscriber);
    directory.ended(subscriber, usage, now);
    if (subscriber.online) {
      removeRoutes(subscriber);
      stopAccounting(this.#context, subscriber, usage, now);
      return stats.closes.add(reason);
    }
    stats.failures.add(reason);
    if (!subscriber.explained) failures.ofLogin(subscriber, reason, END_REASONS[reason as EndReason]);
    traceEnd(subscriber, reason);
  }

  lastHeard(session: Session): number {
    if (this.#context.groups.doubtsAccess()) return gatewayNow();
    return this.#context.roster.of(session).table.group.forwarding.lastActivity(session.sessionId);
  }

  packets(session: Session): number {
    const { packetsIn, packetsOut } = this.#context.roster
      .of(session)
      .table.group.forwarding.counters(session.sessionId);
    return packetsIn + packetsOut;
  }

  waivesTimeout(session: Session): boolean {
    const { roster, spared } = this.#context;
    const subscriber = roster.find(session.groupMac % 0x10000, session.sessionId);
    return subscriber !== undefined && spared.reasonOf(subscriber) === 'session_timeout';
  }

  /** A network protocol has opened and has its addresses. `gained`: some of them are new. */
  #opened(subscriber: Subscriber, gained: boolean): void {
    const { roster, stats, directory } = this.#context;
    const now = gatewayNow();
    if (!this.install(subscriber)) return;
    if (!subscriber.online) {
      subscriber.residence.onlineAt = now;
      roster.finishLogin(subscriber);
      addRoutes(subscriber);
      startAccounting(this.#context, subscriber, now);
      directory.entry(subscriber, true);
      stats.logins++;
      loginDuration.observe(Math.max(0, now - subscriber.session.offeredAt) / 1000);
      traceEnd(subscriber);
    } else if (gained) {
      if (subscriber.session.accounting) updateAccounting(this.#context, subscriber, now);
      else directory.entry(subscriber, false);
    }
    subscriber.changed();
  }

  #fire(subscriber: Subscriber, now: number): void {
    try {
      // A worker that wakes from a freeze may have lost the group, and must not act for it.
      if (!subscriber.table.group.forwarding.stillOwned()) return this.#wheel.schedule(subscriber, now + RETRY_MS);
      if (subscriber.checked !== this.#context.settings.version) this.#review(subscriber, now);
      if (subscriber.pendingClose) return this.end(subscriber, subscriber.pendingClose, 'immediate');
      if (now < subscriber.quietUntil) return this.#echo(subscriber, now);
      this.#runTimers(subscriber, now);
      this.reschedule(subscriber);
    } catch (error) {
      this.#context.failures.unexpected(error);
      if (subscriber.served) this.#wheel.schedule(subscriber, now + RETRY_MS);
    }
  }

  #echo(subscriber: Subscriber, now: number): void {
    const nextAt = tickEcho(subscriber.session, now, this);
    if (nextAt === undefined) this.reschedule(subscriber);
    else this.#wheel.schedule(subscriber, Math.min(nextAt, subscriber.quietUntil));
  }

  #runTimers(subscriber: Subscriber, now: number): void {
    const { session } = subscriber;
    tick(session, now, this);
    if (!subscriber.served) return;
    if (subscriber.moveUnsavedUntil !== 0) {
      subscriber.moveUnsavedUntil = 0;
      subscriber.changed();
    }
    if (now >= (session.accounting?.nextInterimAt || Infinity)) updateAccounting(this.#context, subscriber, now);
    if (session.ipv6 && now >= (session.ipv6.advertiseAt || Infinity)) {
      const advertisement = tickIpv6(session.ipv6, ipv6LinkOf(this.#context, session), now);
      if (advertisement) sendPacket(session, 'ipv6', advertisement, this);
    }
  }

  /** Holds a session against settings that are new to it, as they are after a config change or a move. */
  #review(subscriber: Subscriber, now: number): void {
    const { settings, aaa, spared } = this.#context;
    const { session } = subscriber;
    subscriber.checked = settings.version;
    spared.review(subscriber, now);
    if (!subscriber.pendingClose && isUp(session, 'ipv6') && !session.ipv6) this.up(session, 'ipv6');
    if (session.grant && session.accounting?.nextInterimAt === 0) {
      aaa.accounting.reschedule(session.accounting, session.grant, now);
    }
    if (subscriber.online && subscriber.installed !== settings.planVersion) this.install(subscriber);
  }
}
