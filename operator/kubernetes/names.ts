// The names, labels and ports by which the operator, the balancer and the command line find each other's objects.
import type { Role } from '../../proto/grpc/tls.ts';
import { apiGroup } from '../api/kinds.ts';

export const MANAGED_BY_LABEL = 'app.kubernetes.io/managed-by';
export const MANAGED_BY = 'kube-bng';
export const COMPONENT_LABEL = 'app.kubernetes.io/component';
export const SERVER_LABEL = `${apiGroup}/server`;
export const POOL_LABEL = `${apiGroup}/pool`;

export const BALANCER_PORT = 9001;
export const METRICS_PORT = 9090;

/** The Deployment, Service, EndpointSlice, ServiceAccount, Role, RoleBinding and Lease of a server's balancer. */
export const balancerName = (server: string): string => `${server}-balancer`;
/** A Service and its EndpointSlice. */
export const coaServiceName = (server: string): string => `${server}-coa`;
export const configSecretName = (server: string): string => `${server}-balancer-config`;
export const historySecretName = (server: string, page: number): string => `${server}-history-${page}`;
/** A Role for users to bind. */
export const helpdeskRoleName = (server: string): string => `${server}-helpdesk`;
/** A pool's DaemonSet. */
export const speakerName = (pool: string): string => `${pool}-speaker`;
export const speakerSecretName = (pool: string): string => `${pool}-speaker-config`;
export const tlsSecretName = (server: string, role: Role): string => `${server}-${role}-tls`;

export function serverLabels(server: string): Record<string, string> {
  return { 'app.kubernetes.io/name': 'kube-bng', [MANAGED_BY_LABEL]: MANAGED_BY, [SERVER_LABEL]: server };
}

export function balancerSelector(server: string): Record<string, string> {
  return { [SERVER_LABEL]: server, [COMPONENT_LABEL]: 'balancer' };
}

export function poolSelector(pool: string): Record<string, string> {
  return { [POOL_LABEL]: pool, [COMPONENT_LABEL]: 'worker' };
}

export function speakerSelector(pool: string): Record<string, string> {
  return { [POOL_LABEL]: pool, [COMPONENT_LABEL]: 'speaker' };
}

export function formatSelector(labels: Record<string, string>): string {
  return Object.entries(labels)
    .map(([key, value]) => `${key}=${value}`)
    .join(',');
}

/** `like` is an address of the same family, for a host that is only a variable. */
export function hostPort(host: string, port: number, like = host): string {
  return like.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
}
