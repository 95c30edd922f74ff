import type {
  CoreV1Event,
  V1DaemonSet,
  V1Deployment,
  V1EndpointSlice,
  V1Lease,
  V1Node,
  V1ObjectMeta,
  V1OwnerReference,
  V1Pod,
  V1PodDisruptionBudget,
  V1Role,
  V1RoleBinding,
  V1Secret,
  V1Service,
  V1ServiceAccount,
  V1ServiceCIDR,
} from '@kubernetes/client-node';
import { apiVersion as ourVersion, groupKind, poolKind, serverKind } from '../api/kinds.ts';
import type { PPPoEServer, SubscriberGroup, WorkerPool } from '../api/kinds.ts';

/** A client-node model as it is on the wire, where times are strings. */
export type Json<T> = T extends Date ? string : T extends object ? { [Key in keyof T]: Json<T[Key]> } : T;

export type Metadata = Json<V1ObjectMeta> & { name: string };

export interface KubeObject {
  metadata: Metadata;
}

type Wire<Model> = Omit<Json<Model>, 'metadata'> & KubeObject;

export type DaemonSet = Wire<V1DaemonSet>;
export type Deployment = Wire<V1Deployment>;
export type DisruptionBudget = Wire<V1PodDisruptionBudget>;
export type EndpointSlice = Wire<V1EndpointSlice>;
export type Lease = Wire<V1Lease>;
export type Node = Wire<V1Node>;
export type Pod = Wire<V1Pod>;
export type Role = Wire<V1Role>;
export type RoleBinding = Wire<V1RoleBinding>;
export type Secret = Wire<V1Secret>;
export type Service = Wire<V1Service>;
export type ServiceAccount = Wire<V1ServiceAccount>;
export type ServiceCidr = Wire<V1ServiceCIDR>;
export type Server = PPPoEServer<Metadata>;
export type Pool = WorkerPool<Metadata>;
export type Group = SubscriberGroup<Metadata>;

/** A kind of object, and where the API serves it. */
export interface Resource<T extends KubeObject> {
  readonly apiVersion: string;
  readonly kind: string;
  readonly plural: string;
  /** Never set: it ties the resource to the type of its objects. */
  readonly sample?: T;
}

function resource<T extends KubeObject>(apiVersion: string, kind: string): Resource<T> {
  return { apiVersion, kind, plural: `${kind.toLowerCase()}s` };
}

export const DAEMON_SETS = resource<DaemonSet>('apps/v1', 'DaemonSet');
export const DEPLOYMENTS = resource<Deployment>('apps/v1', 'Deployment');
export const DISRUPTION_BUDGETS = resource<DisruptionBudget>('policy/v1', 'PodDisruptionBudget');
export const ENDPOINT_SLICES = resource<EndpointSlice>('discovery.k8s.io/v1', 'EndpointSlice');
export const EVENTS = resource<Wire<CoreV1Event>>('v1', 'Event');
export const LEASES = resource<Lease>('coordination.k8s.io/v1', 'Lease');
export const NODES = resource<Node>('v1', 'Node');
export const PODS = resource<Pod>('v1', 'Pod');
export const ROLES = resource<Role>('rbac.authorization.k8s.io/v1', 'Role');
export const ROLE_BINDINGS = resource<RoleBinding>('rbac.authorization.k8s.io/v1', 'RoleBinding');
export const SECRETS = resource<Secret>('v1', 'Secret');
export const SERVICES = resource<Service>('v1', 'Service');
export const SERVICE_ACCOUNTS = resource<ServiceAccount>('v1', 'ServiceAccount');
export const SERVICE_CIDRS = resource<ServiceCidr>('networking.k8s.io/v1', 'ServiceCIDR');
export const SERVERS = resource<Server>(ourVersion, serverKind.kind);
export const POOLS = resource<Pool>(ourVersion, poolKind.kind);
export const GROUPS = resource<Group>(ourVersion, groupKind.kind);

export function ownerReference<T extends KubeObject>(kind: Resource<T>, { metadata }: KubeObject): V1OwnerReference {
  return {
    apiVersion: kind.apiVersion,
    kind: kind.kind,
    name: metadata.name,
    uid: metadata.uid ?? '',
    controller: true,
  };
}

export function isOwnedBy(object: KubeObject, owner: KubeObject): boolean {
  return object.metadata.ownerReferences?.some(({ uid }) => uid === owner.metadata.uid) ?? false;
}

export function isDeleting(object: KubeObject): boolean {
  return object.metadata.deletionTimestamp !== undefined;
}

export function isReady(object: Pod | Node): boolean {
  return object.status?.conditions?.some(({ type, status }) => type === 'Ready' && status === 'True') ?? false;
}

export function secretValue(secret: Secret | undefined, key: string): Buffer | undefined {
  const encoded = secret?.data?.[key];
  return encoded === undefined ? undefined : Buffer.from(encoded, 'base64');
}

export function secretData(values: Record<string, string | Uint8Array>): Record<string, string> {
  return Object.fromEntries(Object.entries(values).map(([key, value]) => [key, Buffer.from(value).toString('base64')]));
}
