import type { Claimed } from './census.ts';
import type { Member } from './member.ts';
import { best, type PoolState } from './pool-state.ts';

/** How long a standby may be out of sync: briefly if it seems dead, longer if only the path to it is cut. */
const SILENT_PATIENCE_MS = 500;
const CUT_PATIENCE_MS = 10_000;
/** In an owner's largest groups: how much more one standby may hold than another. Over one, so that a change gains. */
const TOLERANCE = 1.5;

/** Keeps a standby for every group, on another node where there is one. */
export class Standbys {
  readonly #unsyncedSince = new Map<number, number>();

  plan(pool: PoolState): void {
    const { grants, now } = pool;
    for (const owner of pool.members) {
      if (!owner.connected(now)) continue;
      // Picking one looks at all the owner's groups, so it is done again only after a change.
      const picked = new Map<string, Member | undefined>();
      for (const holding of pool.owned(owner)) {
        const { id, epoch, standby: name, standbySynced, sessions, closed, needs } = holding.claim.group;
        if (standbySynced || !name) this.#unsyncedSince.delete(id);
        else if (!this.#unsyncedSince.has(id)) this.#unsyncedSince.set(id, now);
        const onItsWayOut = closed || owner.terminating(now) || (owner.evacuating(now) && sessions === 0);
        if (onItsWayOut || !grants.open(holding, now)) continue;
        const current = pool.members.find((member) => member.name === name);
        // A standby that is in sync but unknown here is cut off from the balancer alone, and still does its job.
        if (!current && standbySynced) continue;
        const { chosen, renew } = this.#choose(pool, holding, current, picked);
        const { record } = holding;
        const recorded = record.epoch === epoch && record.owner === owner.name;
        if (!renew && recorded && (chosen?.name ?? '') === name) continue;
        // The record of a group that is about to move will be written then.
        if (owner.evacuating(now) && pool.active.some((member) => member.has(needs))) continue;
        this.#unsyncedSince.delete(id);
        grants.setStandby(holding, owner, chosen);
        picked.clear();
      }
      evenOut(pool, owner);
    }
  }

  forget(id: number): void {
    this.#unsyncedSince.delete(id);
  }

  /** `renew` asks for a new grant even to a standby of the same name, which has restarted. */
  #choose(
    pool: PoolState,
    { claim: { member: owner, group }, copies }: Claimed,
    current: Member | undefined,
    picked: Map<string, Member | undefined>,
  ): { chosen: Member | undefined; renew?: boolean } {
    const { grants, now } = pool;
    const unsyncedFor = now - (this.#unsyncedSince.get(group.id) ?? now);
    const holds = current?.connected(now) && copies.some(({ member }) => member === current);
    const failing = unsyncedFor > (holds ? CUT_PATIENCE_MS : SILENT_PATIENCE_MS);
    if (current && holds && failing) {
      grants.avoid(owner, current, now);
      picked.clear();
    }

    const needs = group.needs.join();
    if (!picked.has(needs)) picked.set(needs, pickStandby(pool, owner, group.needs));
    const candidate = picked.get(needs);
    if (!current?.has(group.needs)) return { chosen: candidate };
    const restarted = failing && !holds && current.connected(now);
    if (restarted) return { chosen: candidate, renew: true };
    const unfit = failing || current.draining || (current.connected(now) && !current.able(now));
    if (candidate && (unfit || tierOf(candidate, owner) < tierOf(current, owner))) return { chosen: candidate };
    const done = current.draining && pool.owned(current).length === 0;
    return { chosen: done ? undefined : current };
  }
}

/** Lower is better: a standby should be able to serve the group, and then to outlive the owner's node. */
function tierOf(standby: Member, owner: Member): number {
  return 2 * Number(standby.impaired) + Number(standby.hello.node === owner.hello.node);
}

/** What each standby holds of one owner's: the loss, should the two die together. An empty group counts for one. */
function burdens(pool: PoolState, owner: Member): Map<string | undefined, number> {
  const burden = new Map<string | undefined, number>();
  const add = (name: string | undefined, sessions: number): void =>
    void burden.set(name, (burden.get(name) ?? 0) + sessions + 1);
  for (const { record, claim } of pool.owned(owner)) {
    if (!pool.grants.pending.has(record.id)) add(claim.group.standby, claim.group.sessions);
  }
  for (const pending of pool.grants.pending.values()) {
    if (pending.owner === owner) add(pending.standby?.name, pending.sessions);
  }
  return burden;
}

/** The worker that should stand by for one more of the owner's groups. */
export function pickStandby(pool: PoolState, owner: Member, needs: readonly string[] = []): Member | undefined {
  const burden = burdens(pool, owner);
  // Spreading one owner's groups means that its death adds a little to many workers, not all to one.
  return best(
    pool.members.filter(
      (member) =>
        member.able(pool.now) &&
        !member.draining &&
        member !== owner &&
        member.has(needs) &&
        !pool.grants.avoids(owner, member),
    ),
    (member) => [
      tierOf(member, owner),
      member.sidelined,
      burden.get(member.name) ?? 0,
      member.report?.copies.length ?? 0,
    ],
  );
}

/** Gives one group another standby, if one of the owner's holds far more than another that is as good. */
function evenOut(pool: PoolState, owner: Member): void {
  const { grants, now } = pool;
  const owned = pool.owned(owner);
  const atRest =
    owner.active(now) && owned.every((holding) => grants.open(holding, now) && holding.claim.group.standbySynced);
  const lightest = atRest ? pickStandby(pool, owner) : undefined;
  if (!lightest?.active(now)) return;
  const burden = burdens(pool, owner);
  const peers = pool.active.filter((member) => tierOf(member, owner) === tierOf(lightest, owner));
  const heaviest = best(peers, ({ name }) => [-(burden.get(name) ?? 0)]);
  const gap = (burden.get(heaviest?.name) ?? 0) - (burden.get(lightest.name) ?? 0);
  const weightOf = ({ claim }: Claimed): number => claim.group.sessions + 1;
  if (gap <= TOLERANCE * Math.max(...owned.map(weightOf))) return;
  const held = owned.filter(
    ({ claim }) => claim.group.standby === heaviest?.name && !claim.group.closed && lightest.has(claim.group.needs),
  );
  const chosen = best(held, (holding) => [Math.abs(gap / 2 - weightOf(holding))]);
  if (chosen) grants.setStandby(chosen, owner, lightest);
}
