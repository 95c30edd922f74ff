import type { FleetView } from '../generated/index.ts';

/** Workers that are alive find a new balancer within this long. */
const REJOINING_SECONDS = 10;

/** False while the balancer knows of groups, but not what they hold: it is new, or it hears none of its workers. */
export function hasHeardWorkers({ workers, pools, groups, uptimeSeconds }: FleetView): boolean {
  const reported = workers.reduce((sum, worker) => sum + worker.groups, 0);
  const heard = workers.filter(({ connected }) => connected).map(({ name }) => name);
  const allHeard = pools.length > 0 && pools.every((pool) => pool.workers.every((name) => heard.includes(name)));
  return allHeard || reported >= groups || (uptimeSeconds >= REJOINING_SECONDS && heard.length > 0);
}
