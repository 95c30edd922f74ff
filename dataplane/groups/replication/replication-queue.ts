import type { GroupUpdate, Leases, Peer } from '../../../proto/generated/index.ts';
import type { GroupForwarding } from '../../forwarding/forwarder.ts';
import type { GroupSessions } from '../group.ts';
import { Receipts } from './receipts.ts';

const NO_BYTES = Buffer.alloc(0);

/** The group that a queue copies. */
export interface ReplicationSource {
  readonly id: number;
  readonly epoch: number;
  readonly sessions: GroupSessions;
  readonly addresses: { readonly leases: Leases; readonly returning: string[] };
  readonly forwarding: Pick<GroupForwarding, 'counters' | 'readCounters'>;
}

/** What the holder is to the group; see GroupUpdate. */
export interface HolderRole {
  readonly standby: boolean;
  readonly nextEpoch: number;
  readonly prepare: boolean;
}

/**
 * What one holder still has to hear of one group. It keeps session IDs, not messages, so a slow or absent holder costs
 * bounded memory, and a session that changes many times is sent once.
 */
export class ReplicationQueue {
  readonly peer: Peer;
  readonly source: ReplicationSource;
  readonly dirty = new Set<number>();
  readonly dirtyAttachments = new Set<string>();
  readonly receipts: Receipts = new Receipts();
  /** Read the counters that changed, on the group's next tick. */
  countersDue = false;
  /** Gets every update too. */
  mirror: { apply(update: GroupUpdate): void } | undefined;
  #role: HolderRole;
  #counters: readonly number[] | 'all' | undefined;
  #resetDue = false;
  #headerDue = false;
  /** Records of the full copy that are still to send. */
  #copying = 0;
  /** The messages that ended the last full copy and carried the last header, and the last one acknowledged. */
  #copiedIn = 0;
  #headerIn = 0;
  #acknowledged = 0;

  constructor(peer: Peer, source: ReplicationSource, role: HolderRole) {
    this.peer = peer;
    this.source = source;
    this.#role = role;
  }

  get role(): HolderRole {
    return this.#role;
  }

  set role(role: HolderRole) {
    this.#role = role;
    this.#headerDue = true;
  }

  /** Changes that are still to send. */
  get backlog(): number {
    return this.dirty.size + this.dirtyAttachments.size;
  }

  /** The holder has a full copy, but for the changes on their way. */
  get synced(): boolean {
    return !this.#resetDue && this.#copying === 0 && this.#acknowledged >= this.#copiedIn;
  }

  /** The holder also knows its role and the group's leases as they are now. */
  get settled(): boolean {
    return this.synced && !this.#headerDue && this.#acknowledged >= this.#headerIn;
  }

  leasesChanged(): void {
    this.#headerDue = true;
  }

  countersChanged(runs: readonly number[]): void {
    this.countersDue = false;
    if (runs.length > 0) this.#counters = this.#counters ? 'all' : runs;
  }

  restart(): void {
    this.#resetDue = true;
    this.dirty.clear();
  }

  acknowledge(sequence: number): void {
    this.#acknowledged = sequence;
    this.receipts.acknowledge(sequence);
  }

  /** The update for message `sequence`, with at most `room` sessions; undefined if there is nothing to say. */
  next(sequence: number, room: number): GroupUpdate | undefined {
    const work = this.#resetDue || this.backlog > 0 || this.#counters;
    if (!this.#headerDue && !(work && room > 0)) return undefined;
    const { id, epoch, sessions, addresses, forwarding } = this.source;
    const update: GroupUpdate = { ...emptyUpdate(id, epoch), ...this.#role };
    if (this.#resetDue) {
      update.reset = true;
      update.live = sessions.ids();
      this.dirty.clear();
      for (const sessionId of update.live) this.dirty.add(sessionId);
      update.liveAttachments = sessions.attachments.keys();
      this.dirtyAttachments.clear();
      for (const key of update.liveAttachments) this.dirtyAttachments.add(key);
      this.#copying = this.backlog;
      this.#counters = 'all';
      this.#resetDue = false;
    }
    if (update.reset || this.#headerDue) {
      update.leases = addresses.leases;
      update.returning = addresses.returning;
      this.#headerDue = false;
      this.#headerIn = sequence;
    }
    if (update.reset || this.#copying > 0) this.#copiedIn = sequence;
    // First, so that no holder hears of a session's end without its Stop.
    for (const key of this.dirtyAttachments) {
      if (room-- <= 0) break;
      this.dirtyAttachments.delete(key);
      if (this.#copying > 0) this.#copying--;
      update.attachments.push({ key, value: (sessions.attachments.encode(key) ?? NO_BYTES) as Buffer });
    }
    for (const sessionId of this.dirty) {
      if (room-- <= 0) break;
      this.dirty.delete(sessionId);
      const awaited = this.receipts.sent(sessionId, sequence);
      if (this.#copying > 0) this.#copying--;
      const record = sessions.encode(sessionId);
      if (record) {
        update.sessionIds.push(sessionId);
        update.records.push(record as Buffer);
        if (!awaited) continue;
        const { bytesIn, bytesOut, packetsIn, packetsOut } = forwarding.counters(sessionId);
        if (packetsIn + packetsOut > 0) update.counters.push(sessionId, bytesIn, bytesOut, packetsIn, packetsOut);
      } else update.removed.push(sessionId);
    }
    // Counters of a session that the holder has not heard of would be lost, so they follow the records.
    if (this.#counters && this.dirty.size === 0) {
      const runs = this.#counters === 'all' ? forwarding.readCounters(false) : this.#counters;
      update.counters = runs.concat(update.counters);
      this.#counters = undefined;
    }
    this.mirror?.apply(update);
    return update;
  }
}

export function emptyUpdate(id: number, epoch: number): GroupUpdate {
  return {
    id,
    epoch,
    standby: false,
    nextEpoch: 0,
    prepare: false,
    reset: false,
    live: [],
    removed: [],
    sessionIds: [],
    records: [],
    counters: [],
    leases: null,
    returning: [],
    handover: false,
    traceParent: '',
    nextStandby: null,
    attachments: [],
    liveAttachments: [],
  };
}
