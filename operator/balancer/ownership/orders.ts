import type { CallIn, GraceOrder, Leases, Orders } from '../../../proto/generated/index.ts';
import type { Census } from './census.ts';
import type { Leasing } from './leasing.ts';
import type { Member } from './member.ts';
import { neighboursOf } from './path-ranking.ts';
import { best, type PoolState } from './pool-state.ts';
import type { PortOrder } from './working-ports.ts';

export interface Decisions {
  readonly census: Census;
  readonly leasing: Leasing;
  readonly callIns: readonly CallIn[];
  readonly close: number[];
  readonly ports: PortOrder;
  readonly grace: GraceOrder;
  /** Whether a group that has no record is known to be deleted. */
  readonly deleted: (id: number) => boolean;
}

/** All that one worker should do now. Orders may be repeated, or skipped for later ones. */
export function ordersFor(member: Member, pool: PoolState, decisions: Decisions): Orders {
  const { census, leasing, callIns, close, ports, grace, deleted } = decisions;
  const { now } = pool;
  const held = [...(member.report?.owned ?? []), ...(member.report?.copies ?? [])];
  const grants = [...pool.grants.pending.values()]
    .filter(({ worker, sentAt }) => worker === member && sentAt !== undefined)
    .map(({ grant }) => grant);

  const leases: Leases[] = [];
  const excluded = new Map<number, string>();
  for (const { record, claim } of pool.owned(member)) {
    const current = leasing.leasesOf(record);
    const fingerprint = `${claim.group.epoch} ${current.excluded.join()}`;
    excluded.set(record.id, fingerprint);
    const told = member.told.excluded.get(record.id) === fingerprint;
    if (!told || claim.group.leaseVersion !== current.version) leases.push(current);
  }
  member.told.excluded = excluded;
  // A copy that is brought back to life may remember blocks that have gone to another group since.
  for (const { id, fromEpoch } of grants) {
    const record = census.get(id)?.record;
    if (record && fromEpoch === 0) leases.push(leasing.leasesOf(record));
  }

  const heir = member.draining ? best(pool.active, ({ report }) => [report?.queuedAccounting ?? 0]) : undefined;
  return {
    grants,
    leases,
    superseded: held.flatMap(({ id, epoch }) => {
      const claim = census.get(id)?.claim;
      return claim?.member.connected(now) && claim.group.epoch > epoch ? [{ id, epoch: claim.group.epoch }] : [];
    }),
    close,
    deleted: held.map(({ id }) => id).filter(deleted),
    callIn: callIns.filter(({ id }) => census.get(id)?.claim?.member === member),
    drain: member.drain ?? null,
    terminate: member.terminating(now),
    heir: heir?.peer ?? null,
    neighbours: neighboursOf(member, pool.members, now),
    ...ports,
    grace,
    lost: pool.owned(member).flatMap(({ record }) => (record.quarantine ? record.id : [])),
  };
}
