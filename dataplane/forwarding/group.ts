// One worker's hold on a group. Of the node's holders only the keeper writes entries: the owner, or else the first
// to come. The others may lag behind it, so they put their entries aside until their turn.
import {
  COUNTER_RUN_LENGTH,
  type CounterRuns,
  type ForwardingEntry,
  type GroupForwarding,
  type NatUse,
  type Route,
  type SessionCounters,
} from './forwarder.ts';
import type { ArpAnnouncer } from './host/arp-announcer.ts';
import { routeName, type Routes } from './host/routes.ts';
import { MAX_EPOCH, type GroupTable } from './maps/group-table.ts';
import { DIRECTION } from './maps/layout.ts';
import { sessionKey, type SlotTable } from './maps/slot-table.ts';
import { timeOfTick } from './maps/ticks.ts';

/** How long a group that has left still takes upstream packets, while the switches learn where it went. */
export const GRACE_MS = 3000;
// Announcements get lost in a burst, so they are repeated this many renewals after a takeover.
const ANNOUNCE_AGAIN_AT = [1, 4];

export interface GroupHost {
  readonly seat: number;
  readonly groups: GroupTable;
  readonly sessions: SlotTable;
  readonly routes: Routes;
  readonly announcer: ArpAnnouncer;
  /** Removes dead workers' claims now, without waiting for their leases. */
  evictDead(): void;
  released(id: number): void;
}

/** Frees the entries of a group that nobody on the node holds any more. */
export function clearAbandoned({ seat, groups, sessions }: GroupHost, id: number): void {
  if (groups.holders(id).length > 0 || !groups.swapKeeper(id, 0, seat)) return;
  groups.reset(id);
  for (const slot of sessions.slotsOf(id).values()) if (groups.keeper(id) === seat) sessions.free(slot);
  groups.swapKeeper(id, seat, 0);
}

export class HeldGroup implements GroupForwarding {
  readonly #id: number;
  readonly #host: GroupHost;
  /** Slots by session ID, while this worker is the keeper. */
  #slots: Map<number, number> | undefined;
  /** The values of `#slots`, for scans; undefined when those have changed. */
  #slotList: Uint32Array | undefined;
  readonly #setAside = new Map<number, ForwardingEntry>();
  readonly #countersAside = new Map<number, number[]>();
  readonly #mappingsAside = new Map<number, Uint8Array>();
  #blocks = new Set<string>();
  /** How many sessions want each. */
  readonly #hostRoutes = new Map<string, number>();
  /** The epoch whose routes are installed. */
  #routedEpoch: number | undefined;
  #renewals = 0;
  #released = false;

  constructor(id: number, host: GroupHost) {
    this.#id = id;
    this.#host = host;
    host.groups.hold(id, host.seat);
  }

  setSession(entry: ForwardingEntry): void {
    const slots = this.#kept();
    if (!slots) {
      this.#setAside.set(entry.sessionId, { ...entry });
      return;
    }
    const { sessions, announcer } = this.#host;
    let slot = slots.get(entry.sessionId);
    if (slot && sessions.uploads.mac(slot) !== entry.mac) this.removeSession(entry.sessionId);
    slot = slots.get(entry.sessionId) ?? sessions.allocate(sessionKey(this.#id, entry.sessionId));
    slots.set(entry.sessionId, slot);
    this.#slotList = undefined;
    const before = sessions.downloads.word(slot, DIRECTION.ipv4);
    sessions.write(slot, entry);
    const ipv4 = sessions.downloads.word(slot, DIRECTION.ipv4);
    if (ipv4 !== before && announcer.enabled && this.stillOwned()) announcer.announce(this.#outsideAddress(slot));
  }

  removeSession(sessionId: number): void {
    this.#setAside.delete(sessionId);
    this.#countersAside.delete(sessionId);
    this.#mappingsAside.delete(sessionId);
    const slot = this.#kept()?.get(sessionId);
    if (!slot) return;
    this.#host.sessions.free(slot);
    this.#slots?.delete(sessionId);
    this.#slotList = undefined;
  }

  // Slot zero is never written, so an unknown session reads as zeros.
  counters(sessionId: number): SessionCounters {
    const slot = this.#slotOf(sessionId);
    const { uploads, downloads } = this.#host.sessions;
    return {
      bytesIn: uploads.count(slot, 'bytes'),
      bytesOut: downloads.count(slot, 'bytes'),
      packetsIn: uploads.count(slot, 'packets'),
      packetsOut: downloads.count(slot, 'packets'),
    };
  }

  lastActivity(sessionId: number): number {
    return timeOfTick(this.#host.sessions.uploads.word(this.#slotOf(sessionId), DIRECTION.seen_at));
  }

  readCounters(changedOnly: boolean): number[] {
    const { sessions } = this.#host;
    const { uploads, downloads } = sessions;
    const runs: number[] = [];
    const slots = this.#allSlots();
    for (const slot of changedOnly ? sessions.takeChanges(slots) : slots) {
      runs.push(sessions.sessionIdOf(slot), uploads.count(slot, 'bytes'), downloads.count(slot, 'bytes'));
      runs.push(uploads.count(slot, 'packets'), downloads.count(slot, 'packets'));
    }
    return runs;
  }

  totalBytes(): { bytesIn: number; bytesOut: number } {
    const { uploads, downloads } = this.#host.sessions;
    const slots = this.#allSlots();
    return { bytesIn: uploads.totalBytes(slots), bytesOut: downloads.totalBytes(slots) };
  }

  raiseCounters(runs: CounterRuns): void {
    this.#credit(runs, true);
  }

  addCounters(runs: CounterRuns): void {
    this.#credit(runs, false);
  }

  droppers(): number[] {
    const { sessions } = this.#host;
    const found: number[] = [];
    for (const slot of this.#kept() ? this.#allSlots() : []) {
      if (sessions.drops.has(slot)) found.push(sessions.sessionIdOf(slot));
    }
    return found;
  }

  takeDrops(sessionId: number): Record<string, number> {
    return this.#host.sessions.drops.take(this.#slotOf(sessionId));
  }

  changedMappings(): number[] {
    const { nat } = this.#host.sessions;
    const changed: number[] = [];
    this.#kept()?.forEach((slot, sessionId) => nat.takeChange(slot) && changed.push(sessionId));
    return changed;
  }

  readMappings(sessionId: number): Uint8Array | undefined {
    return this.#host.sessions.nat.read(this.#slotOf(sessionId));
  }

  setMappings(sessionId: number, mappings: Uint8Array): void {
    const slots = this.#kept();
    if (slots) this.#host.sessions.nat.write(slots.get(sessionId) ?? 0, mappings, 'replace');
    else this.#mappingsAside.set(sessionId, Uint8Array.from(mappings));
  }

  natUse(sessionId: number): NatUse | undefined {
    return this.#host.sessions.nat.use(this.#slotOf(sessionId));
  }

  setBlocks(cidrs: readonly string[]): void {
    const before = this.#blocks;
    this.#blocks = new Set(cidrs);
    if (this.#routedEpoch === undefined) return;
    this.#host.routes.add(this.#blocks.difference(before), this.#routedEpoch);
    this.#host.routes.remove(before.difference(this.#blocks), this.#routedEpoch);
  }

  addRoute(route: Route): void {
    const name = routeName(route);
    const holders = this.#hostRoutes.get(name) ?? 0;
    this.#hostRoutes.set(name, holders + 1);
    if (holders === 0 && this.#routedEpoch !== undefined) this.#host.routes.add([name], this.#routedEpoch);
  }

  removeRoute(route: Route): void {
    const name = routeName(route);
    const holders = this.#hostRoutes.get(name) ?? 0;
    if (holders > 1) this.#hostRoutes.set(name, holders - 1);
    else if (this.#hostRoutes.delete(name) && this.#routedEpoch !== undefined)
      this.#host.routes.remove([name], this.#routedEpoch);
  }

  own(epoch: number): boolean {
    const { groups, seat, sessions } = this.#host;
    if (this.#released) return false;
    if (epoch > MAX_EPOCH) throw new RangeError(`group ${this.#id}'s epoch ${epoch} is over ${MAX_EPOCH}`);
    const takeover = !this.stillOwned();
    if (!groups.claim(this.#id, epoch, seat)) {
      this.#host.evictDead();
      if (!groups.claim(this.#id, epoch, seat)) return false;
    }
    this.#route(epoch);
    if (!takeover) return true;
    this.#kept()?.forEach((slot) => sessions.reassert(slot));
    this.#renewals = 0;
    this.#announce();
    return true;
  }

  stillOwned(): boolean {
    return !this.#released && this.#host.groups.owner(this.#id) === this.#host.seat;
  }

  silence(): void {
    if (this.#released) return;
    this.#host.groups.disown(this.#id, this.#host.seat, GRACE_MS);
    this.#route(undefined);
  }

  release(): void {
    if (this.#released) return;
    this.silence();
    this.#released = true;
    this.#slots = undefined;
    this.#setAside.clear();
    this.#host.groups.leave(this.#id, this.#host.seat);
    clearAbandoned(this.#host, this.#id);
    this.#host.released(this.#id);
  }

  retain(sessionIds: readonly number[]): void {
    const wanted = new Set(sessionIds);
    for (const sessionId of (this.#kept() ?? this.#setAside).keys()) {
      if (!wanted.has(sessionId)) this.removeSession(sessionId);
    }
  }

  renew(): void {
    if (!this.stillOwned()) this.#route(undefined);
    else if (ANNOUNCE_AGAIN_AT.includes(++this.#renewals)) this.#announce();
    this.#kept();
  }

  /** The group's slots if this worker is its keeper, which it becomes as the owner or when nobody else is. */
  #kept(): Map<number, number> | undefined {
    if (this.#released) return undefined;
    const { groups, seat } = this.#host;
    for (let keeper = groups.keeper(this.#id); keeper !== seat; keeper = groups.keeper(this.#id)) {
      this.#slots = undefined;
      if (keeper !== 0 && !this.stillOwned()) break;
      if (groups.swapKeeper(this.#id, keeper, seat)) this.#adopt();
    }
    return this.#slots;
  }

  #adopt(): void {
    this.#slots = this.#host.sessions.slotsOf(this.#id);
    this.#slotList = undefined;
    for (const entry of this.#setAside.values()) {
      try {
        this.setSession(entry);
      } catch {
        // The node is full, which problems() reports. The sessions that have entries must not suffer for it.
      }
    }
    if (!this.#slots) return;
    this.#setAside.clear();
    // What the last keeper has left is newer.
    for (const [sessionId, mappings] of this.#mappingsAside)
      this.#host.sessions.nat.write(this.#slots.get(sessionId) ?? 0, mappings, 'add');
    this.#mappingsAside.clear();
    const runs = [...this.#countersAside.values()].flat();
    this.#countersAside.clear();
    this.raiseCounters(runs);
  }

  #allSlots(): Uint32Array {
    const slots = this.#kept();
    if (!slots) return new Uint32Array(this.#host.sessions.slotsOf(this.#id).values());
    return (this.#slotList ??= new Uint32Array(slots.values()));
  }

  #slotOf(sessionId: number): number {
    if (this.#released) return 0;
    const slots = this.#kept();
    return slots ? (slots.get(sessionId) ?? 0) : this.#host.sessions.find(sessionKey(this.#id, sessionId));
  }

  #credit(runs: CounterRuns, upTo: boolean): void {
    const { uploads, downloads } = this.#host.sessions;
    for (let at = 0; at + COUNTER_RUN_LENGTH <= runs.length; at += COUNTER_RUN_LENGTH) {
      const sessionId = runs[at]!;
      const slot = this.#slotOf(sessionId);
      if (!slot) {
        if (upTo && this.#setAside.has(sessionId))
          this.#countersAside.set(sessionId, runs.slice(at, at + COUNTER_RUN_LENGTH));
        continue;
      }
      for (let field = 0; field < COUNTER_RUN_LENGTH - 1; field++) {
        const direction = field % 2 ? downloads : uploads;
        const counter = field < 2 ? 'bytes' : 'packets';
        direction.add(slot, counter, runs[at + 1 + field]! - (upTo ? direction.count(slot, counter) : 0));
      }
    }
  }

  #route(epoch: number | undefined): void {
    const before = this.#routedEpoch;
    if (epoch === before) return;
    const { routes } = this.#host;
    const cidrs = [...this.#blocks, ...this.#hostRoutes.keys()];
    if (epoch !== undefined) routes.add(cidrs, epoch);
    if (before !== undefined) routes.remove(cidrs, before);
    this.#routedEpoch = epoch;
    routes.flush();
  }

  #announce(): void {
    const { announcer } = this.#host;
    if (!announcer.enabled) return;
    for (const address of new Set(this.#slots?.values().map((slot) => this.#outsideAddress(slot))))
      announcer.announce(address);
  }

  #outsideAddress(slot: number): number {
    const { nat, downloads } = this.#host.sessions;
    return nat.addressOf(slot) || downloads.word(slot, DIRECTION.ipv4);
  }
}
