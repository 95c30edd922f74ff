import { gatewayNow } from '../../proto/clock.ts';
import { overlaps, parsePrefix } from '../../protocols/ip/prefix.ts';
import { resume } from '../../protocols/ppp/session.ts';
import { sendEcho } from '../../protocols/ppp/supervision.ts';
import type { Attachments, GroupSessions } from '../groups/group.ts';
import { resumeAccounting, suspendAccounting } from './accounting.ts';
import { addressesOf, markAddresses, releaseAddresses } from './addresses.ts';
import type { Context } from './context.ts';
import { addRoutes, installEntry, removeRoutes } from './forwarding-entry.ts';
import { traceEnd } from './login-trace.ts';
import { decodeSession, encodeSession } from './record.ts';
import type { SessionTable } from './session-table.ts';
import { Subscriber } from './subscriber.ts';
import type { TrafficMeter } from './traffic-meter.ts';

const MOVES_KEPT = 4;
/** The standby's copies lack the move just made. They are renewed at leisure, so as not to slow a drain. */
const MOVE_SAVE_SPACING_MS = 20;
/** Router advertisements are not replicated, so most are overdue after a takeover. */
const ADVERTISEMENT_SPREAD_MS = 60_000;

/** One group's sessions as they arrive, wake and leave. */
export class HostedSessions implements GroupSessions {
  readonly #context: Context;
  readonly #table: SessionTable;
  readonly #meter: TrafficMeter;

  constructor(context: Context, table: SessionTable, meter: TrafficMeter) {
    this.#context = context;
    this.#table = table;
    this.#meter = meter;
  }

  get attachments(): Attachments {
    return this.#table.backlogs;
  }

  get size(): number {
    return this.#table.size;
  }

  ids(): number[] {
    return this.#table.all().map(({ session }) => session.sessionId);
  }

  encode(sessionId: number): Uint8Array | undefined {
    const subscriber = this.#table.get(sessionId);
    if (!subscriber) return undefined;
    subscriber.copied = true;
    return encodeSession(subscriber.session);
  }

  restore(record: Uint8Array): void {
    try {
      this.#restore(new Subscriber(decodeSession(record), this.#table, gatewayNow()));
    } catch (error) {
      // A record that cannot be read costs its own session, and an entry that finds no room is tried again later.
      this.#context.failures.unexpected(error);
    }
  }

  #restore(subscriber: Subscriber): void {
    const { sessionId } = subscriber.session;
    const previous = this.#table.inSlotOf(sessionId);
    if (previous?.session.sessionId === sessionId && subscriber.online) this.#drop(previous);
    else if (previous) this.forget(previous.session.sessionId);
    subscriber.copied = true;
    this.#table.add(subscriber);
    markAddresses(subscriber);
    if (!subscriber.online) return;
    addRoutes(subscriber);
    installEntry(subscriber, this.#context.settings);
  }

  forget(sessionId: number): void {
    const subscriber = this.#table.get(sessionId);
    if (!subscriber) return;
    this.#drop(subscriber);
    if (subscriber.installed) this.#table.group.forwarding.removeSession(sessionId);
  }

  activate(previousOwner: string, cause: 'new' | 'move' | 'failover'): void {
    const { roster, lifecycle, directory, name } = this.#context;
    const table = this.#table;
    if (table.active) return;
    const now = gatewayNow();
    const moved = cause !== 'new' && previousOwner !== name;
    const move = [{ at: now, from: previousOwner, to: name, cause }];
    for (const { session } of table.all()) {
      if (session.accounting && table.backlogs.hasEnded(session.accounting.id)) this.forget(session.sessionId);
    }
    table.backlogs.activate();
    table.active = true;
    roster.tables.set(table.group.id, table);
    this.#meter.start(table);
    this.#context.spared.recount();
    directory.announce(table);
    const subscribers = table.all();
    for (const subscriber of subscribers) roster.add(subscriber);
    for (const subscriber of subscribers) {
      const { session, residence } = subscriber;
      if (moved) {
        residence.moveCount++;
        residence.moves = residence.moves.length === 0 ? move : residence.moves.slice(1 - MOVES_KEPT).concat(move);
        subscriber.moveUnsavedUntil = now + Math.floor(Math.random() * subscribers.length * MOVE_SAVE_SPACING_MS);
      }
      if (session.ipv6?.advertiseAt && session.ipv6.advertiseAt < now) {
        session.ipv6.advertiseAt = now + Math.floor(Math.random() * ADVERTISEMENT_SPREAD_MS);
      }
      resumeAccounting(this.#context, subscriber);
      resume(session, now, lifecycle);
      lifecycle.reschedule(subscriber);
    }
  }

  freeze(): void {
    const { roster, lifecycle } = this.#context;
    const table = this.#table;
    if (!table.active) return;
    for (const subscriber of table.all()) {
      lifecycle.suspend(subscriber);
      roster.remove(subscriber);
      suspendAccounting(this.#context, subscriber);
      traceEnd(subscriber);
      subscriber.checked = 0;
      if (!subscriber.online) table.group.changed(subscriber.session.sessionId);
    }
    this.#meter.stop(table);
    roster.tables.delete(table.group.id);
    table.active = false;
  }

  discard(): void {
    this.freeze();
    this.#table.backlogs.discard();
    for (const subscriber of this.#table.all()) this.#table.remove(subscriber);
  }

  vlanStacks(): (readonly number[])[] {
    return this.#table.vlanStacks();
  }

  heardWithin(ms: number): boolean {
    const { slots, group } = this.#table;
    const since = gatewayNow() - ms;
    return slots.some(
      (subscriber) => subscriber && group.forwarding.lastActivity(subscriber.session.sessionId) > since,
    );
  }

  probe(count: number): boolean {
    const online = this.#table.all().filter(({ online, session }) => online && session.lcp.state === 'Opened');
    const first = Math.floor(Math.random() * Math.max(0, online.length - count + 1));
    for (const { session } of online.slice(first, first + count)) {
      sendEcho({ session, host: this.#context.lifecycle, now: gatewayNow() });
    }
    return online.length > 0;
  }

  terminate(): void {
    for (const subscriber of this.#table.all()) {
      if (subscriber.pendingClose) continue;
      subscriber.pendingClose = 'shutdown';
      this.#context.lifecycle.reschedule(subscriber);
    }
  }

  revoke(cidr: string): void {
    const revoked = parsePrefix(cidr);
    for (const subscriber of this.#table.all()) {
      const pooled = addressesOf(subscriber).filter(
        (address) => !subscriber.residence.staticAddresses.includes(address),
      );
      if (!pooled.some((address) => overlaps(revoked, parsePrefix(address)))) continue;
      subscriber.pendingClose = 'address_revoked';
      this.#context.lifecycle.reschedule(subscriber);
    }
  }

  #drop(subscriber: Subscriber): void {
    this.#table.remove(subscriber);
    releaseAddresses(subscriber);
    if (subscriber.online) removeRoutes(subscriber);
  }
}
