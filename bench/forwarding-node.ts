// The node that the forwarding benchmarks measure.
import type { Filter } from '../proto/generated/index.ts';
import { DENIED, startForwarder, type RemoteForwarder } from '../test/lab/forwarding/rig.ts';
import type { Namespace } from '../tools/lab/namespace.ts';
import { ROUTER, addressUplink } from '../tools/lab/site.ts';
import { percentiles } from '../tools/simulator/views.ts';
import { GROUPS, POOLS, SESSIONS, entryOf } from './forwarding-load.ts';

export const NEXT_HOP = '02:00:00:00:00:99';
const CLUSTER_NODES = Array.from({ length: 50 }, (_, n) => `198.51.100.${100 + n}/32`);
export const SERVER = { forwarding: { denyTo: [...DENIED, ...CLUSTER_NODES] } };

export async function fixNextHop(node: Namespace): Promise<void> {
  await addressUplink(node, 1);
  await node.ip(
    ...Object.values(ROUTER).map(
      (address) => `neighbour replace ${address} lladdr ${NEXT_HOP} dev uplink0 nud permanent`,
    ),
  );
}

/** `root` is another release's checkout. */
export async function serveEveryone(
  node: Namespace,
  { root, filter, ipoe }: { root?: string; filter?: Filter; ipoe?: boolean } = {},
): Promise<RemoteForwarder> {
  const forwarder = await startForwarder(node, {
    root,
    server: { ...SERVER, filters: filter && [filter] },
    pool: { maxSessionsPerNode: 2 * SESSIONS, spread: 'Never' },
  });
  const entries = Array.from({ length: SESSIONS }, (_, n) => ({ ...entryOf(n, ipoe), filter: filter?.id }));
  for (const [group, members] of Map.groupBy(entries, (entry) => entry.group)) {
    await forwarder.driver.setSessions(group, members);
    await forwarder.group(group).own(2);
  }
  await forwarder.group(1).setBlocks(POOLS);
  await forwarder.driver.keepReadingCounters(Array.from({ length: GROUPS }, (_, index) => 1 + index));
  return forwarder;
}

export const median = (values: number[]): number => percentiles(values).p50;
