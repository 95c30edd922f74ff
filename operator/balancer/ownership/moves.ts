// Which groups change their owner, and where they go.
import type { Claimed } from './census.ts';
import type { Member } from './member.ts';
import { best, type PoolState } from './pool-state.ts';
import { isNeeded } from './supply.ts';

/** Groups being copied from one worker at a time: enough to keep the stream busy, few enough to end soon. */
const MOVES_AT_ONCE = 4;
/** Below the 20% that is promised, so that a little churn does not undo it. */
const TOLERANCE = 0.15;
/** A difference of so few sessions is not worth a move. */
const SMALLEST_GAP = 4;

/** Moves the groups of every worker that is leaving, past its drain time, or without a path for its traffic. */
export function evacuate(pool: PoolState): void {
  const { grants, now } = pool;
  for (const source of pool.members) {
    const evacuating = source.evacuating(now);
    if (!source.connected(now) || !(evacuating || source.draining)) continue;
    const targets =
      pool.active.length > 0 || !evacuating || !source.urgent(now) ? pool.active : fallbacks(pool, source);
    const largestFirst = pool.owned(source).toSorted((a, b) => b.claim.group.sessions - a.claim.group.sessions);
    for (const holding of largestFirst) {
      if (pool.moves(source) >= MOVES_AT_ONCE) break;
      const { sessions, closed, needs } = holding.claim.group;
      const due = sessions === 0 ? isNeeded(pool, holding) : evacuating;
      if (closed || !due || !grants.open(holding, now)) continue;
      const loads = pool.loads();
      const target = best(
        targets.filter((member) => member.has(needs)),
        (member) => [grants.avoids(source, member), loads.get(member) ?? 0],
      );
      if (target) grants.move(holding, target, reasonToLeave(source), now);
    }
  }
}

/** A worker that is only being drained is a better home than none, and than one whose subscribers are dark. */
function fallbacks({ members, now }: PoolState, source: Member): Member[] {
  const able = members.filter((m) => m.able(now) && !m.urgent(now) && !m.impaired && !m.terminating(now));
  return source.impaired ? able : able.filter((member) => !member.evacuating(now));
}

function reasonToLeave({ draining, report }: Member): string {
  if (draining) return 'drain';
  return report?.serving ? (report.path?.reasons[0] ?? 'path impaired') : 'access link down';
}

/** Makes at most one move towards an even spread. False once there is nothing more to gain. */
export function rebalance(pool: PoolState, anchors: ReadonlySet<number>): boolean {
  const { grants, now, active } = pool;
  if (pool.moves() >= MOVES_AT_ONCE) return true;
  const loads = pool.loads();
  const load = (member: Member): number => loads.get(member) ?? 0;
  const mean = active.reduce((sum, member) => sum + load(member), 0) / active.length;
  const lightest = best(active, (member) => [load(member)]);
  if (!lightest || active.every((member) => Math.abs(load(member) - mean) <= TOLERANCE * mean)) return pool.moves() > 0;

  let blocked = false;
  for (const source of active.toSorted((a, b) => load(b) - load(a))) {
    const gap = load(source) - load(lightest);
    if (gap < SMALLEST_GAP) break;
    if (grants.avoids(source, lightest)) continue;
    const size = (holding: Claimed): number => holding.claim.group.sessions;
    const helpful = pool
      .owned(source)
      .filter((holding) => size(holding) > 0 && size(holding) < gap && lightest.has(holding.claim.group.needs));
    const ideal = Math.max(Math.min(load(source) - mean, mean - load(lightest)), 1);
    const choice = best(
      helpful.filter((holding) => grants.open(holding, now)),
      (holding) => [anchors.has(holding.record.id), Math.abs(size(holding) - ideal)],
    );
    blocked ||= helpful.length > 0;
    if (!choice) continue;
    grants.move(choice, lightest, 'rebalance', now);
    return true;
  }
  return blocked || pool.moves() > 0;
}
