import { NOT_APPLIED, type Condition } from '../../operator/api/status.ts';
import type { PoolReport } from '../../proto/generated/index.ts';
import type { Target } from '../target/target.ts';

/** What the API server would not let the operator set up. The balancer does not know of it. */
export async function unappliedSettings(
  { readServer, listPools }: Pick<Target, 'readServer' | 'listPools'>,
  reports: readonly PoolReport[],
): Promise<string[]> {
  const [server, pools = []] = await Promise.all([readServer?.(), listPools?.()]);
  const own = pools.filter(({ metadata }) => reports.some(({ name }) => name === metadata.name));
  const conditions: Condition[] = [server, ...own].flatMap((object) => object?.status?.conditions ?? []);
  return conditions.filter(({ reason }) => reason === NOT_APPLIED).map(({ message }) => message);
}
