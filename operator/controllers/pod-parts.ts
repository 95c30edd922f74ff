// What the balancer's pod and the workers' pods share.
import type { V1Container, V1EnvVar, V1PodSpec, V1Volume } from '@kubernetes/client-node';
import type { Role } from '../../proto/grpc/tls.ts';
import { tlsSecretName } from '../kubernetes/names.ts';
import type { Json } from '../kubernetes/resources.ts';
import type { Settings } from './settings.ts';

export const TLS_DIR = '/etc/kube-bng/tls';

export const MOUNTS = [
  { name: 'tls', mountPath: TLS_DIR, readOnly: true },
  // Node keeps its compile cache here, and the root is read-only.
  { name: 'tmp', mountPath: '/tmp' },
];

export function volumes(server: string, role: Role): Json<V1Volume>[] {
  return [
    { name: 'tls', secret: { secretName: tlsSecretName(server, role), defaultMode: 0o440 } },
    { name: 'tmp', emptyDir: { sizeLimit: '128Mi' } },
  ];
}

export function fromField(name: string, fieldPath: string): V1EnvVar {
  return { name, valueFrom: { fieldRef: { fieldPath } } };
}

/** The namespace labels the pod's metrics, which no scraper does for those that are pushed. */
export function environment({ env }: Settings): V1EnvVar[] {
  return [fromField('POD_NAMESPACE', 'metadata.namespace'), ...env];
}

export function podDefaults({ imagePullSecrets, priorityClassName }: Settings): Partial<Json<V1PodSpec>> {
  return { imagePullSecrets, ...(priorityClassName && { priorityClassName }), enableServiceLinks: false };
}

/** A busy process answers late, and killing it would make matters worse, so liveness is patient. */
export const PROBES: Partial<V1Container> = {
  startupProbe: {
    httpGet: { path: '/livez', port: 'metrics' },
    periodSeconds: 1,
    timeoutSeconds: 5,
    failureThreshold: 120,
  },
  readinessProbe: { httpGet: { path: '/readyz', port: 'metrics' }, periodSeconds: 2, timeoutSeconds: 5 },
  livenessProbe: {
    httpGet: { path: '/livez', port: 'metrics' },
    periodSeconds: 10,
    timeoutSeconds: 10,
    failureThreshold: 6,
  },
};

export function confinement(capabilities: string[] = []): V1Container['securityContext'] {
  return {
    allowPrivilegeEscalation: false,
    readOnlyRootFilesystem: true,
    capabilities: { drop: ['ALL'], ...(capabilities.length > 0 && { add: capabilities }) },
    seccompProfile: { type: 'RuntimeDefault' },
  };
}
