// What the operator needs to know of the cluster's nodes.
import type { V1Affinity, V1NodeSelectorRequirement, V1Taint } from '@kubernetes/client-node';
import { formatPrefix, parsePrefix } from '../../protocols/ip/prefix.ts';
import type { PoolSpec } from '../api/pool.ts';
import type { Json, Node, ServiceCidr } from '../kubernetes/resources.ts';

/** What a pod's spec, or a pool's template, says of where it may run. */
export type Placement = Pick<PoolSpec['template'], 'nodeSelector' | 'tolerations' | 'affinity'>;

export function cores(quantity: string | number): number {
  const text = String(quantity);
  return text.endsWith('m') ? Number(text.slice(0, -1)) / 1000 : Number.parseFloat(text);
}

/** The nodes on which the scheduler could put such a pod. */
export function eligibleNodes(nodes: readonly Node[], template: Placement): Node[] {
  return nodes.filter((node) => isEligible(node, template));
}

export function eligibleCpus(nodes: readonly Node[], template: Placement): number {
  const eligible = eligibleNodes(nodes, template);
  return Math.floor(eligible.reduce((sum, node) => sum + cores(node.status?.capacity?.cpu ?? 0), 0));
}

/** The affinity, narrowed to keep a pod off these nodes. */
export function avoiding(
  affinity: Json<V1Affinity> | undefined,
  nodes: readonly string[],
): Json<V1Affinity> | undefined {
  if (nodes.length === 0) return affinity;
  // A field requirement takes one value.
  const notThere = nodes.map((name) => ({ key: 'metadata.name', operator: 'NotIn', values: [name] }));
  const terms = affinity?.nodeAffinity?.requiredDuringSchedulingIgnoredDuringExecution?.nodeSelectorTerms ?? [{}];
  const nodeSelectorTerms = terms.map((term) => ({ ...term, matchFields: [...(term.matchFields ?? []), ...notThere] }));
  const nodeAffinity = {
    ...affinity?.nodeAffinity,
    requiredDuringSchedulingIgnoredDuringExecution: { nodeSelectorTerms },
  };
  return { ...affinity, nodeAffinity };
}

/** Every node, pod and service address, sorted so that the same cluster always gives the same config. */
export function clusterPrefixes(nodes: readonly Node[], serviceCidrs: readonly ServiceCidr[]): string[] {
  const all = [
    ...nodes
      .flatMap((node) => node.status?.addresses ?? [])
      .filter(({ type }) => type.endsWith('IP'))
      .map(({ address }) => address),
    ...nodes.flatMap((node) => node.spec?.podCIDRs ?? []),
    ...serviceCidrs.flatMap((range) => range.spec?.cidrs ?? []),
  ];
  return [...new Set(all.map((text) => formatPrefix(parsePrefix(text))))].toSorted();
}

function isEligible(node: Node, { nodeSelector = {}, tolerations = [], affinity }: Placement): boolean {
  const labels = node.metadata.labels ?? {};
  const terms = (affinity as V1Affinity | undefined)?.nodeAffinity?.requiredDuringSchedulingIgnoredDuringExecution
    ?.nodeSelectorTerms;
  const inAffinity = terms?.some(
    ({ matchExpressions = [], matchFields = [] }) =>
      matchExpressions.length + matchFields.length > 0 &&
      matchExpressions.every((requirement) => meets(labels[requirement.key], requirement)) &&
      matchFields.every((requirement) => meets(node.metadata.name, requirement)),
  );
  // Cordoned and unready nodes carry taints too.
  const barring = (node.spec?.taints ?? []).filter(({ effect }) => effect !== 'PreferNoSchedule');
  return (
    inAffinity !== false &&
    Object.entries(nodeSelector).every(([key, value]) => labels[key] === value) &&
    barring.every((taint) => tolerations.some((toleration) => tolerates(toleration, taint)))
  );
}

function meets(value: string | undefined, { operator, values = [] }: V1NodeSelectorRequirement): boolean {
  const listed = value !== undefined && values.includes(value);
  const outcomes: Record<string, boolean> = {
    In: listed,
    NotIn: !listed,
    Exists: value !== undefined,
    DoesNotExist: value === undefined,
    Gt: Number(value) > Number(values[0]),
    Lt: Number(value) < Number(values[0]),
  };
  return outcomes[operator] ?? false;
}

function tolerates(
  { key, operator, value, effect }: NonNullable<Placement['tolerations']>[number],
  taint: Json<V1Taint>,
): boolean {
  if ((effect && effect !== taint.effect) || (key && key !== taint.key)) return false;
  return operator === 'Exists' || (value ?? '') === (taint.value ?? '');
}
