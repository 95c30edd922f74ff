// The objects that run one server's balancer.
import type { V1Toleration } from '@kubernetes/client-node';
import type { DynamicAuthorization } from '../../proto/generated/index.ts';
import { apiGroup } from '../api/kinds.ts';
import { HISTORY_PAGES } from '../balancer/directory/history-pages.ts';
import {
  BALANCER_PORT,
  METRICS_PORT,
  balancerName,
  balancerSelector,
  coaServiceName,
  configSecretName,
  historySecretName,
  serverLabels,
} from '../kubernetes/names.ts';
import { GROUPS, SERVERS, ownerReference } from '../kubernetes/resources.ts';
import type {
  Deployment,
  EndpointSlice,
  Metadata,
  Role,
  RoleBinding,
  Server,
  Service,
} from '../kubernetes/resources.ts';
import { MOUNTS, PROBES, TLS_DIR, confinement, environment, fromField, podDefaults, volumes } from './pod-parts.ts';
import type { Settings } from './settings.ts';

const UNPRIVILEGED = 65532;

/** Kubernetes would wait five minutes before it moves a pod off a lost node. */
const LEAVE_LOST_NODE: V1Toleration[] = ['not-ready', 'unreachable'].map((taint) => ({
  key: `node.kubernetes.io/${taint}`,
  operator: 'Exists',
  effect: 'NoExecute',
  tolerationSeconds: 10,
}));

/** It matches no pod; see balancer-endpoints.ts. With none at all, Kubernetes would leave an earlier one's endpoints. */
const NO_PODS = { [`${apiGroup}/endpoints`]: 'written-by-the-balancer' };

export function ownedByServer(server: Server, name = balancerName(server.metadata.name)): Metadata {
  return { name, labels: serverLabels(server.metadata.name), ownerReferences: [ownerReference(SERVERS, server)] };
}

export function historySecretNames(server: string): string[] {
  return Array.from({ length: HISTORY_PAGES }, (_, page) => historySecretName(server, page));
}

export function balancerRole(server: Server): Role {
  const { name } = server.metadata;
  return {
    metadata: ownedByServer(server),
    rules: [
      { apiGroups: [''], resources: ['secrets'], resourceNames: [configSecretName(name)], verbs: ['list', 'watch'] },
      { apiGroups: [''], resources: ['secrets'], resourceNames: historySecretNames(name), verbs: ['list', 'update'] },
      {
        apiGroups: ['coordination.k8s.io'],
        resources: ['leases'],
        resourceNames: [balancerName(name)],
        verbs: ['get', 'update'],
      },
      {
        apiGroups: ['discovery.k8s.io'],
        resources: ['endpointslices'],
        resourceNames: [balancerName(name), coaServiceName(name)],
        verbs: ['get', 'update'],
      },
      { apiGroups: [apiGroup], resources: [GROUPS.plural], verbs: ['get', 'list', 'create', 'update', 'delete'] },
    ],
  };
}

export function balancerRoleBinding(server: Server): RoleBinding {
  const name = balancerName(server.metadata.name);
  return {
    metadata: ownedByServer(server),
    roleRef: { apiGroup: 'rbac.authorization.k8s.io', kind: 'Role', name },
    subjects: [{ kind: 'ServiceAccount', name, namespace: server.metadata.namespace }],
  };
}

export function balancerService(server: Server, clusterIP?: string): Service {
  return {
    metadata: ownedByServer(server),
    spec: {
      clusterIP,
      selector: NO_PODS,
      ports: [{ name: 'grpc', port: BALANCER_PORT, protocol: 'TCP' }],
    },
  };
}

/** A Service of its own, so that CoA can be opened to the outside while gRPC is not. */
export function coaService(server: Server, coa: DynamicAuthorization, settings: Settings): Service {
  const { name } = server.metadata;
  const { port, nodePort, externalIps } = coa;
  const { type: usual, annotations } = settings.balancer.coaService;
  const type = nodePort > 0 && usual === 'ClusterIP' ? 'NodePort' : usual;
  const fixed = nodePort > 0 || externalIps.length > 0;
  return {
    metadata: { ...ownedByServer(server, coaServiceName(name)), annotations },
    spec: {
      type,
      // Local keeps the source address by which clients are known, but only the serving balancer's node answers.
      ...((fixed || type !== 'ClusterIP') && { externalTrafficPolicy: fixed ? 'Cluster' : 'Local' }),
      ...(externalIps.length > 0 && { externalIPs: externalIps }),
      selector: NO_PODS,
      ports: [{ name: 'coa', port, protocol: 'UDP', ...(nodePort > 0 && { nodePort }) }],
    },
  };
}

/** The serving balancer fills in the endpoints. `clusterIp` gives the address family. */
export function endpointSlice({ metadata, spec }: Service, clusterIp: string): Omit<EndpointSlice, 'endpoints'> {
  const { name, labels, ownerReferences } = metadata;
  const link = { 'kubernetes.io/service-name': name, 'endpointslice.kubernetes.io/managed-by': apiGroup };
  return {
    metadata: { name, labels: { ...labels, ...link }, ownerReferences },
    addressType: clusterIp.includes(':') ? 'IPv6' : 'IPv4',
    ports: spec?.ports?.map(({ name: portName, port, protocol }) => ({ name: portName, port, protocol })),
  };
}

export function balancerDeployment(server: Server, settings: Settings): Deployment {
  const { name, uid = '' } = server.metadata;
  const { resources, nodeSelector, tolerations, affinity } = settings.balancer;
  return {
    metadata: ownedByServer(server),
    spec: {
      // One holds the Lease, and the other waits for it.
      replicas: 2,
      strategy: { type: 'RollingUpdate', rollingUpdate: { maxSurge: 1, maxUnavailable: 1 } },
      revisionHistoryLimit: 1,
      selector: { matchLabels: balancerSelector(name) },
      template: {
        metadata: { labels: { ...serverLabels(name), ...balancerSelector(name) } },
        spec: {
          ...podDefaults(settings),
          serviceAccountName: balancerName(name),
          securityContext: {
            runAsNonRoot: true,
            runAsUser: UNPRIVILEGED,
            runAsGroup: UNPRIVILEGED,
            fsGroup: UNPRIVILEGED,
          },
          nodeSelector,
          affinity,
          tolerations: [...tolerations, ...LEAVE_LOST_NODE],
          topologySpreadConstraints: [
            {
              topologyKey: 'kubernetes.io/hostname',
              maxSkew: 1,
              whenUnsatisfiable: 'ScheduleAnyway',
              labelSelector: { matchLabels: balancerSelector(name) },
              matchLabelKeys: ['pod-template-hash'],
            },
          ],
          volumes: volumes(name, 'balancer'),
          containers: [
            {
              name: 'balancer',
              image: settings.image,
              imagePullPolicy: settings.imagePullPolicy,
              args: [
                'balancer',
                `--server=${name}`,
                `--server-uid=${uid}`,
                `--tls-dir=${TLS_DIR}`,
                '--pod-ip=$(POD_IP)',
                '--node=$(NODE_NAME)',
              ],
              env: [
                fromField('POD_IP', 'status.podIP'),
                fromField('NODE_NAME', 'spec.nodeName'),
                ...environment(settings),
              ],
              ports: [
                { name: 'grpc', containerPort: BALANCER_PORT },
                { name: 'metrics', containerPort: METRICS_PORT },
              ],
              resources,
              volumeMounts: MOUNTS,
              securityContext: confinement(),
              terminationMessagePolicy: 'FallbackToLogsOnError',
              ...PROBES,
            },
          ],
        },
      },
    },
  };
}
