import { toWallClock } from '../../../proto/time/clock.ts';
import type { Warning } from '../../../proto/generated/index.ts';
import type { Holding } from './census.ts';
import { best, type PoolState } from './pool-state.ts';

/** Longer than a failover or the reports about a move can take. */
const ORPHAN_PATIENCE_MS = 2000;
/** For routers that send no echoes to find out, by their next packet, that their session is gone. */
export const QUARANTINE_MS = 3_600_000;
const WARNING_MS = 3_600_000;
/** Groups that are lost this close together are one accident. */
const ONE_LOSS_MS = 60_000;

export interface LostGroup {
  readonly id: number;
  readonly sessions: number;
  /** When its owner was last heard. */
  readonly at: number;
}

interface Loss {
  readonly since: number;
  groups: number;
  sessions: number;
  /** Groups that no worker has reported to this balancer. */
  uncounted: number;
}

/** Gives a new owner to groups that have certainly lost theirs, so that their subscribers get a PADT and redial. */
export class Orphans {
  readonly #since = new Map<number, number>();
  readonly #lastSeen = new Map<number, { node: string; sessions: number; at: number }>();
  readonly #lost: (loss: LostGroup) => void;
  #loss: Loss | undefined;

  constructor(lost: (loss: LostGroup) => void) {
    this.#lost = lost;
  }

  /** `gone` says whether a worker of that name can no longer hold anything from before. */
  plan(pool: PoolState, gone: (name: string) => boolean): void {
    const { grants, now } = pool;
    for (const holding of pool.holdings) {
      const { claim, record } = holding;
      const { id, owner, standby } = record;
      if (claim)
        this.#lastSeen.set(id, {
          node: claim.member.hello.node,
          sessions: claim.group.sessions,
          at: claim.member.reportedAt || now,
        });
      const named = [owner, standby].filter((name) => name !== '' && !gone(name));
      if (claim || grants.pending.has(id) || mayLive(pool, holding, named)) {
        this.#since.delete(id);
        continue;
      }
      const since = this.#since.get(id) ?? now;
      this.#since.set(id, since);
      const certain = named.length === 0 && holding.copies.length === 0;
      if ((certain || now - since >= ORPHAN_PATIENCE_MS) && grants.open(holding, now)) this.#recover(pool, holding);
    }
  }

  forget(id: number): void {
    this.#since.delete(id);
    this.#lastSeen.delete(id);
  }

  warnings(now: number): Warning[] {
    if (!this.#loss || now - this.#loss.since > WARNING_MS) return [];
    const { since, groups, sessions, uncounted } = this.#loss;
    const what = uncounted === groups ? 'the sessions' : `${uncounted > 0 ? 'at least ' : ''}${sessions} sessions`;
    const message =
      `${what} of ${groups} group${groups === 1 ? '' : 's'} were lost at ${new Date(toWallClock(since)).toISOString().slice(11, 19)} UTC, ` +
      'as no owner or standby was left. Their routers are told to dial again';
    return [{ reason: 'SessionsLost', message, since }];
  }

  #recover(pool: PoolState, holding: Holding): void {
    const { grants, now } = pool;
    const { id, blocks } = holding.record;
    const holders = holding.copies.filter(({ member }) => member.able(now));
    const holder = best(holders, ({ copy }) => [-copy.epoch]);
    if (holder) return grants.recover(holding, holder.member);
    const last = this.#lastSeen.get(id);
    const counts = Map.groupBy(grants.pending.values(), (pending) => pending.owner);
    // The switches still send the group's frames to its last node.
    const heir = best(pool.active, (member) => [
      member.hello.node !== last?.node,
      pool.owned(member).length + (counts.get(member)?.length ?? 0),
    ]);
    if (!heir) return;
    const wasEmpty = last ? last.sessions === 0 : blocks.length === 0;
    grants.recover(holding, heir, wasEmpty ? undefined : Math.floor(now) + QUARANTINE_MS);
    if (wasEmpty) return;
    this.#lastSeen.set(id, { node: heir.hello.node, sessions: 0, at: now });
    if (!this.#loss || now - this.#loss.since > ONE_LOSS_MS) {
      this.#loss = { since: Math.floor(now), groups: 0, sessions: 0, uncounted: 0 };
    }
    this.#loss.groups++;
    this.#loss.sessions += last?.sessions ?? 0;
    this.#loss.uncounted += Number(!last);
    this.#lost({ id, sessions: last?.sessions ?? 0, at: last?.at ?? now });
  }
}

/** Whether someone out of the balancer's sight may own the group, or a standby will see to it. */
function mayLive(pool: PoolState, holding: Holding, named: readonly string[]): boolean {
  const unseen = named.some((name) => !pool.members.some((m) => m.name === name && m.connected(pool.now)));
  return unseen || holding.copies.some(({ member, copy }) => copy.standby || !member.connected(pool.now));
}
