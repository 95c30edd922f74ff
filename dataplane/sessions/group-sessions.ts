import { FEATURE } from '../../proto/agreed/features.ts';
import type { Scheduler } from '../../proto/time/scheduler.ts';
import { overlaps, parsePrefix } from '../../protocols/ip/prefix.ts';
import { type Random, randomBelow } from '../../protocols/random.ts';
import type { Attachments, GroupSessions } from '../groups/group.ts';
import type { AccessSession } from './access-session.ts';
import type { SessionAccounting } from './accounting.ts';
import { addressesOf, markAddresses, releaseAddresses } from './addresses.ts';
import type { DirectoryLink } from './directory-link.ts';
import type { Dispatcher } from './dispatcher.ts';
import { collectGroupDrops, saveDrops } from './drops.ts';
import { installEntry } from './forwarding-entry.ts';
import { isMappingsKey } from './group-mappings.ts';
import { traceEnd } from './login-trace.ts';
import { setRoutes } from './routes.ts';
import type { ServedSessions } from './served-sessions.ts';
import type { SessionTable } from './session-table.ts';
import type { Settings } from './settings.ts';
import type { SparedSessions } from './spared-sessions.ts';
import { NONE, Subscriber } from './subscriber.ts';
import type { Timers } from './timers.ts';
import type { TrafficMeter } from './traffic-meter.ts';

const MOVES_KEPT = 4;
/** The standby's copies lack the move just made. They are renewed at leisure, so as not to slow a drain. */
const MOVE_SAVE_SPACING_MS = 20;
/** Router advertisements are not replicated, so most are overdue after a takeover. */
const ADVERTISEMENT_SPREAD_MS = 60_000;

export interface HostingParts {
  /** The worker's. */
  readonly name: string;
  readonly settings: Settings;
  readonly served: ServedSessions;
  readonly directory: DirectoryLink;
  readonly dispatcher: Dispatcher;
  readonly timers: Timers;
  readonly spared: SparedSessions;
  readonly accounting: SessionAccounting;
  readonly meter: TrafficMeter;
  readonly scheduler: Scheduler;
  readonly random: Random;
  decode(record: Uint8Array): AccessSession;
  fault(error: unknown): void;
}

/** One group's sessions as they arrive, wake and leave. */
export class HostedSessions implements GroupSessions {
  readonly attachments: Attachments;
  readonly #parts: HostingParts;
  readonly #table: SessionTable;

  constructor(parts: HostingParts, table: SessionTable) {
    const { backlogs, mappings } = table;
    this.#parts = parts;
    this.#table = table;
    this.attachments = {
      keys: () => [...backlogs.keys(), ...mappings.keys()],
      encode: (key) => (isMappingsKey(key) ? mappings : backlogs).encode(key),
      restore: (key, value) => (isMappingsKey(key) ? mappings : backlogs).restore(key, value),
      handedOver: () => backlogs.handedOver(),
    };
  }

  get size(): number {
    return this.#table.size;
  }

  ids(): number[] {
    return this.#table.all().map(({ session }) => session.sessionId);
  }

  needs(leaving: boolean): string[] {
    const sparing = !leaving && this.#parts.spared.awaitsCountdown(this.#table);
    const translating = this.#table.mappings.shares.size > 0 ? [FEATURE.NAT] : [];
    return [...this.#table.needs.keys(), ...translating, ...(sparing ? [FEATURE.CHANGE_GRACE] : [])];
  }

  encode(sessionId: number): Uint8Array | undefined {
    const subscriber = this.#table.get(sessionId);
    if (!subscriber) return undefined;
    subscriber.copied = true;
    return subscriber.access.encode();
  }

  restore(record: Uint8Array): void {
    const { decode, settings, scheduler, fault } = this.#parts;
    try {
      const access = decode(record);
      this.#restore(new Subscriber(access, this.#table, settings.policyOf(access), scheduler.now()));
    } catch (error) {
      // A record that cannot be read costs its own session, and an entry that finds no room is tried again later.
      fault(error);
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
    if (subscriber.online) installEntry(subscriber);
  }

  forget(sessionId: number): void {
    const subscriber = this.#table.get(sessionId);
    if (!subscriber) return;
    this.#drop(subscriber);
    this.#table.mappings.removed(sessionId);
    if (subscriber.installed) this.#table.group.forwarding.removeSession(sessionId);
  }

  activate(previousOwner: string, cause: 'new' | 'move' | 'failover'): void {
    const { name, served, timers, directory, spared, accounting, meter, scheduler, random } = this.#parts;
    const table = this.#table;
    if (table.active) return;
    const now = scheduler.now();
    const moved = cause !== 'new' && previousOwner !== name;
    const move = [{ at: now, from: previousOwner, to: name, cause }];
    for (const { session } of table.all()) {
      if (session.accounting && table.backlogs.hasEnded(session.accounting.id)) this.forget(session.sessionId);
    }
    table.backlogs.activate();
    table.active = true;
    table.look = { at: now, made: false };
    served.tables.set(table.group.id, table);
    meter.start(table);
    spared.recount(table);
    directory.announce(table);
    const subscribers = table.all();
    for (const subscriber of subscribers) served.add(subscriber);
    for (const subscriber of subscribers) {
      const { session, residence } = subscriber;
      if (moved) {
        residence.moveCount++;
        residence.moves = residence.moves.length === 0 ? move : residence.moves.slice(1 - MOVES_KEPT).concat(move);
        subscriber.moveUnsavedUntil = now + randomBelow(subscribers.length * MOVE_SAVE_SPACING_MS, random);
      }
      if (session.ipv6?.advertiseAt && session.ipv6.advertiseAt < now) {
        session.ipv6.advertiseAt = now + randomBelow(ADVERTISEMENT_SPREAD_MS, random);
      }
      accounting.resume(subscriber);
      subscriber.access.resume(now);
      timers.reschedule(subscriber);
    }
  }

  freeze(): void {
    const { served, timers, spared, accounting, meter } = this.#parts;
    const table = this.#table;
    if (!table.active) return;
    for (const subscriber of table.all()) {
      timers.cancel(subscriber);
      spared.forget(subscriber);
      served.remove(subscriber);
      accounting.suspend(subscriber);
      traceEnd(subscriber);
      subscriber.checked = 0;
      subscriber.samples = undefined;
      if (!subscriber.online) table.group.changed(subscriber.session.sessionId);
    }
    table.mappings.replicate();
    collectGroupDrops(table, this.#parts.scheduler.now());
    saveDrops(table);
    meter.stop(table);
    served.tables.delete(table.group.id);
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
    const since = this.#parts.scheduler.now() - ms;
    return slots.some(
      (subscriber) => subscriber && group.forwarding.lastActivity(subscriber.session.sessionId) > since,
    );
  }

  probe(count: number): boolean {
    const { dispatcher, scheduler, random } = this.#parts;
    const online = this.#table.all().filter(({ access }) => access.isUp('ipv4') || access.isUp('ipv6'));
    const first = randomBelow(Math.max(0, online.length - count + 1), random);
    for (const subscriber of online.slice(first, first + count)) {
      dispatcher.dispatch(subscriber, subscriber.access.probe(scheduler.now()));
    }
    return online.length > 0;
  }

  terminate(): void {
    for (const subscriber of this.#table.all()) this.#parts.timers.endSoon(subscriber, 'shutdown');
  }

  revoke(cidr: string): void {
    const revoked = parsePrefix(cidr);
    for (const subscriber of this.#table.all()) {
      const pooled = addressesOf(subscriber).filter(
        (address) => !subscriber.residence.staticAddresses.includes(address),
      );
      if (!pooled.some((address) => overlaps(revoked, parsePrefix(address)))) continue;
      this.#parts.timers.endSoon(subscriber, 'address_revoked');
    }
  }

  #drop(subscriber: Subscriber): void {
    this.#table.remove(subscriber);
    releaseAddresses(subscriber);
    setRoutes(subscriber, NONE);
  }
}
