import type { Grant, OwnedGroup } from '../../../proto/generated/index.ts';
import { groupMac } from '../../../proto/agreed/group-mac.ts';
import { formatMac } from '../../../protocols/ip/mac.ts';
import type { GroupRecord } from '../store.ts';
import type { Census, Claimed, Holding } from './census.ts';
import type { Ledger } from './ledger.ts';
import type { Member } from './member.ts';

const LAST_GROUP_ID = 0xffff;
/** For a worker to show that it has the grant. One that is working on it gets as long as it needs. */
const PATIENCE_MS = 5000;
const RETRY_DELAY_MS = 1000;
const AVOID_FOR_MS = 15_000;

export interface PendingGrant {
  readonly grant: Grant;
  readonly pool: string;
  /** Who carries it out, and who owns the group and is its standby afterwards. */
  readonly worker: Member;
  readonly owner: Member;
  readonly standby: Member | undefined;
  /** As last reported: during a handover neither worker may be reporting the group. */
  readonly sessions: number;
  /** Why, in a word or two. */
  readonly reason: string;
  /** Set once its record is durable and it may be sent. */
  sentAt: number | undefined;
}

export interface GrantEvents {
  /** Returns the trace parent of a move. */
  moving(pending: PendingGrant): string;
  ended(pending: PendingGrant, done: boolean): void;
}

/** Gives out epochs, and follows each grant from its record to the worker's claim. */
export class Grants {
  readonly pending = new Map<number, PendingGrant>();
  readonly #ledger: Ledger;
  readonly #events: GrantEvents;
  readonly #retryAt = new Map<number, number>();
  /** Pairs of workers that could not reach each other, and until when that is held against them. */
  readonly #apart = new Map<string, number>();
  /** The newest group. Its record is kept where possible, so that a restarted balancer does not reuse fresh IDs. */
  newestId: number;

  constructor(ledger: Ledger, events: GrantEvents) {
    this.#ledger = ledger;
    this.#events = events;
    this.newestId = Math.max(0, ...ledger.durable.keys());
  }

  /** Whether a new grant may be made for the group. */
  open({ record: { id }, claim }: Holding, now: number): boolean {
    const idle = !this.pending.has(id) && !claim?.group.nextEpoch && now >= (this.#retryAt.get(id) ?? 0);
    return idle && this.#ledger.editable(id) !== undefined;
  }

  create(macPrefix: number, owner: Member, standby: Member | undefined): void {
    for (let tries = 0; tries < LAST_GROUP_ID; tries++) {
      const id = (this.newestId = (this.newestId % LAST_GROUP_ID) + 1);
      if (this.#ledger.has(id)) continue;
      const mac = formatMac(groupMac(macPrefix, id));
      const record = { id, pool: owner.hello.pool, mac, epoch: 0, owner: '', standby: '', leaseVersion: 0, blocks: [] };
      return this.#issue(record, undefined, { worker: owner, owner, standby, reason: 'new' });
    }
  }

  /** Starts a group that has lost its owner, from whatever copy the worker holds. */
  recover(holding: Holding, owner: Member, quarantineUntil?: number): void {
    const record = this.#ledger.editable(holding.record.id);
    if (record && quarantineUntil) {
      const quarantine = { until: quarantineUntil, blocks: [...(record.quarantine?.blocks ?? []), ...record.blocks] };
      this.#ledger.put({ ...record, leaseVersion: record.leaseVersion + 1, blocks: [], quarantine });
    }
    this.#grant(holding, { worker: owner, owner, standby: undefined, reason: 'recover' });
  }

  /** A standby that will serve the new owner as well stays; else the old owner, which has every session, stands by. */
  move(holding: Claimed, to: Member, reason: string, now: number): void {
    const { member: from, group } = holding.claim;
    const present = holding.copies.find(({ member, copy }) => copy.standby && member.name === group.standby)?.member;
    const apart = (member: Member): boolean => member.hello.node !== to.hello.node;
    const stays =
      present !== to &&
      present?.active(now) &&
      present.has(group.needs) &&
      group.standbySynced &&
      (apart(present) || !apart(from));
    this.#grant(holding, { worker: from, owner: to, standby: stays ? present : from, reason });
  }

  setStandby(holding: Holding, owner: Member, standby: Member | undefined): void {
    this.#grant(holding, { worker: owner, owner, standby, reason: 'standby' });
  }

  avoid(a: Member, b: Member, now: number): void {
    this.#apart.set(`${a.name} ${b.name}`, now + AVOID_FOR_MS);
  }

  avoids(a: Member, b: Member): boolean {
    return this.#apart.has(`${a.name} ${b.name}`);
  }

  /** Marks the grants that may now be sent, and ends those that were carried out or came to nothing. */
  review(census: Census, now: number): void {
    for (const waits of [this.#retryAt, this.#apart] as Map<unknown, number>[]) {
      for (const [key, until] of waits) if (now >= until) waits.delete(key);
    }
    for (const [id, pending] of this.pending) {
      const { grant, worker, owner, standby } = pending;
      const holding = census.get(id);
      if (!holding || holding.record.epoch < grant.epoch) continue;
      pending.sentAt ??= now;
      const { claim } = holding;
      const done = claim?.member === owner && claim.group.epoch >= grant.epoch;
      const overtaken = claim !== undefined && claim.group.epoch !== grant.fromEpoch;
      const working = claim?.group.nextEpoch === grant.epoch && worker.connected(now);
      const givenUp = claim?.member === worker && claim.group.lastGrant >= grant.epoch && !claim.group.nextEpoch;
      if (working) pending.sentAt = now;
      if (!done && !overtaken && !givenUp && now - pending.sentAt < PATIENCE_MS) continue;
      this.pending.delete(id);
      if (!done && !overtaken) {
        this.#retryAt.set(id, now + RETRY_DELAY_MS);
        const other = grant.target ? owner : standby;
        if (other && givenUp) this.avoid(worker, other, now);
      }
      this.#events.ended(pending, done);
    }
  }

  #grant(holding: Holding, parties: Parties): void {
    const record = this.#ledger.editable(holding.record.id);
    if (!record) return;
    const known = [holding.claim?.group.epoch ?? 0, ...holding.copies.map(({ copy }) => copy.epoch)];
    this.#issue({ ...record, epoch: Math.max(record.epoch, ...known) }, holding.claim?.group, parties);
  }

  #issue(record: GroupRecord, claimed: OwnedGroup | undefined, parties: Parties): void {
    const { worker, owner, standby } = parties;
    const epoch = record.epoch + 2 - (record.epoch % 2);
    const moves = owner !== worker;
    const grant: Grant = {
      id: record.id,
      fromEpoch: claimed?.epoch ?? 0,
      epoch,
      target: moves ? owner.peer : null,
      standby: standby && standby !== worker ? standby.peer : null,
      traceParent: '',
    };
    const pending: PendingGrant = {
      ...parties,
      grant,
      sessions: claimed?.sessions ?? 0,
      pool: record.pool,
      sentAt: undefined,
    };
    this.#ledger.put({ ...record, epoch, owner: owner.name, standby: standby?.name ?? '' });
    this.pending.set(record.id, pending);
    if (moves) grant.traceParent = this.#events.moving(pending);
  }
}

type Parties = Pick<PendingGrant, 'worker' | 'owner' | 'standby' | 'reason'>;
