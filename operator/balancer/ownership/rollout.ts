// What must wait until older workers have been replaced.
import type { GatewayConfig, Warning } from '../../../proto/generated/index.ts';
import { FEATURE_NAMES, featuresOfPool } from '../../../proto/agreed/features.ts';
import { type Census, isClaimed } from './census.ts';
import type { Member } from './member.ts';

const NAMED_WORKERS = 3;

function list(members: readonly Member[]): string {
  const named = members.slice(0, NAMED_WORKERS).map(({ name, hello }) => `${name} (${hello.version})`);
  return named.join(', ') + (members.length > NAMED_WORKERS ? ` and ${members.length - NAMED_WORKERS} more` : '');
}

/** One warning for each feature that a pool uses and some of its workers lack. */
export function rolloutWarnings(
  { server, pools }: GatewayConfig,
  members: readonly Member[],
  census: Census,
): Warning[] {
  const claims = [...census.values()].filter(isClaimed);
  return pools.flatMap((pool) => {
    const needs = claims.flatMap(({ record, claim }) => (record.pool === pool.name ? claim.group.needs : []));
    return [...new Set([...featuresOfPool(pool, server), ...needs])].flatMap((feature) => {
      const lacking = members.filter((member) => member.hello.pool === pool.name && !member.has([feature]));
      if (lacking.length === 0) return [];
      const groups = needs.filter((need) => need === feature).length;
      const effect =
        groups > 0
          ? `The ${groups} groups that use it are neither moved to them nor backed by them`
          : 'It is not in force on them';
      const message = `${FEATURE_NAMES[feature] ?? feature} waits for a rollout of pool ${pool.name}: ${list(lacking)} cannot do it. ${effect}`;
      return [{ reason: 'RolloutPending', message, since: 0 }];
    });
  });
}
