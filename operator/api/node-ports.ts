// `interfaces.nodes`: what a pool's ports are called on each node.
import type { NodePorts, PoolConfig } from '../../proto/generated/index.ts';
import type { Fault } from './fault.ts';
import { poolKind } from './kinds.ts';
import type { PoolSpec } from './pool.ts';

export const HOSTNAME_LABEL = 'kubernetes.io/hostname';

export interface LabelledNode {
  readonly name: string;
  readonly labels: Readonly<Record<string, string>>;
}

type Interfaces = PoolSpec['interfaces'];

/** The index of the first entry that the node matches, or -1. */
export function entryFor({ nodes }: Interfaces, { labels }: LabelledNode): number {
  return nodes.findIndex(({ nodeSelector }) => Object.entries(nodeSelector).every(([key, is]) => labels[key] === is));
}

/** Without `nodes`, as in `bng check`, the entries are checked and none is applied. */
export function compileNodePorts(
  pool: string,
  interfaces: Interfaces,
  nodes: readonly LabelledNode[] | undefined,
): { nodePorts: NodePorts[]; faults: Fault[]; warnings: Fault[] } {
  const found = { nodePorts: [] as NodePorts[], faults: [] as Fault[], warnings: [] as Fault[] };
  const byEntry = Map.groupBy(nodes ?? [], (node) => entryFor(interfaces, node));
  for (const [index, entry] of interfaces.nodes.entries()) {
    const { access = interfaces.access, uplink = interfaces.uplink ?? '' } = entry;
    const place = { kind: poolKind.kind, name: pool, path: ['spec', 'interfaces', 'nodes', index] };
    if (access === uplink) {
      found.faults.push({ reason: 'InvalidSpec', ...place, message: `makes ${access} both access and uplink` });
    }
    if (nodes && !byEntry.has(index)) {
      const message = `applies to no node; check the labels and the entries before it. Under bng serve the only label is ${HOSTNAME_LABEL}`;
      found.warnings.push({ reason: 'NoSuchNode', ...place, message });
    }
    found.nodePorts.push(...(byEntry.get(index) ?? []).map(({ name }) => ({ node: name, access, uplink })));
  }
  found.nodePorts.sort((a, b) => (a.node < b.node ? -1 : 1));
  return found;
}

/** A pool as one node's workers are sent it. */
export function poolOnNode(pool: PoolConfig, node: string): PoolConfig {
  const own = pool.nodePorts.find((ports) => ports.node === node);
  return { ...pool, nodePorts: [], ...(own && { access: own.access, uplink: own.uplink, portIdName: pool.access }) };
}
