// The objects that run one pool's workers.
import { createHash, randomInt } from 'node:crypto';
import type { V1Affinity, V1ResourceRequirements } from '@kubernetes/client-node';
import { apiGroup } from '../api/kinds.ts';
import type { Siting } from '../governor/platform.ts';
import { BALANCER_PORT, hostPort, poolSelector, serverLabels } from '../kubernetes/names.ts';
import {
  POOLS,
  ownerReference,
  type DisruptionBudget,
  type Metadata,
  type Pod,
  type Pool,
} from '../kubernetes/resources.ts';
import { avoiding, cores } from './nodes.ts';
import { MOUNTS, PROBES, TLS_DIR, confinement, environment, fromField, podDefaults, volumes } from './pod-parts.ts';
import type { Settings } from './settings.ts';

export const TEMPLATE_LABEL = `${apiGroup}/template`;
const BALANCER_ANNOTATION = `${apiGroup}/balancer`;
const EXTRA_ANNOTATION = `${apiGroup}/extra-to`;

/** Each worker takes a pair of its node's ports from here: below NodePorts and the ephemeral range. */
const FIRST_PORT = 21_000;
const PORT_PAIRS = 1000;

/** Long enough for the balancer, the operator and a new worker all to be started elsewhere, as in a node drain. */
const MOVE_GRACE_SECONDS = 180;
/** After that, to end the sessions that found no other worker and send their accounting. */
const EXIT_GRACE_SECONDS = 30;

export interface WorkerTemplate {
  readonly pool: Pool;
  readonly settings: Settings;
  /** The ClusterIP, so that a worker needs no DNS to find its balancer. */
  readonly balancerIp: string;
}

/**
 * The first of two ports that no other worker has. The choice is random, so that a port which another program holds is
 * not tried again and again. The pods declare their ports, so the scheduler keeps apart any that do share a pair.
 */
export function freePorts(pods: readonly Pod[]): number {
  const taken = new Set(pods.map((pod) => pod.spec?.containers[0]?.ports?.[0]?.containerPort));
  const all = Array.from({ length: PORT_PAIRS }, (_, pair) => FIRST_PORT + 2 * pair);
  const free = all.filter((port) => !taken.has(port));
  const choices = free.length > 0 ? free : all;
  return choices[randomInt(choices.length)] ?? FIRST_PORT;
}

/** Changes exactly when a new pod would differ from an old one in more than its name, ports and siting. */
export function templateHash(template: WorkerTemplate): string {
  return createHash('sha256')
    .update(JSON.stringify(pod(template, '', 0, '')))
    .digest('hex')
    .slice(0, 10);
}

export function workerPod(
  template: WorkerTemplate,
  name: string,
  firstPort: number,
  siting: Siting = { avoid: [] },
): Pod {
  const made = pod(template, name, firstPort, templateHash(template));
  if (made.spec) made.spec.affinity = avoiding(made.spec.affinity, siting.avoid);
  if (siting.extraTo)
    made.metadata.annotations = { ...made.metadata.annotations, [EXTRA_ANNOTATION]: `${siting.extraTo}` };
  return made;
}

export function extraToOf(worker: Pod): number | undefined {
  return Number(worker.metadata.annotations?.[EXTRA_ANNOTATION]) || undefined;
}

export function balancerIpOf(worker: Pod): string | undefined {
  return worker.metadata.annotations?.[BALANCER_ANNOTATION];
}

/** One eviction at a time. A pool of one allows it too: the evicted worker waits for its replacement. */
export function disruptionBudget(pool: Pool, wanted: number): DisruptionBudget {
  return {
    metadata: ownedByPool(pool, `${pool.metadata.name}-workers`),
    spec: {
      selector: { matchLabels: poolSelector(pool.metadata.name) },
      // maxUnavailable would count from spec.replicas, which the governor overrules.
      minAvailable: Math.max(wanted - 1, 0),
      unhealthyPodEvictionPolicy: 'AlwaysAllow',
    },
  };
}

export function ownedByPool(pool: Pool, name: string, selector = poolSelector(pool.metadata.name)): Metadata {
  const labels = { ...serverLabels(pool.spec.serverRef.name), ...selector };
  return { name, labels, ownerReferences: [ownerReference(POOLS, pool)] };
}

function pod({ pool, settings, balancerIp }: WorkerTemplate, name: string, firstPort: number, hash: string): Pod {
  const { template, serverRef } = pool.spec;
  const metadata = ownedByPool(pool, name);
  const cpuLimit = template.resources?.limits?.cpu;
  return {
    metadata: {
      ...metadata,
      labels: { ...template.labels, ...metadata.labels, [TEMPLATE_LABEL]: hash },
      annotations: { ...template.annotations, [BALANCER_ANNOTATION]: balancerIp },
    },
    spec: {
      ...podDefaults(settings),
      hostNetwork: true,
      dnsPolicy: 'ClusterFirstWithHostNet',
      automountServiceAccountToken: false,
      // The pool replaces a dead worker under a new name, which tells the balancer that the old one is gone for good.
      restartPolicy: 'Never',
      terminationGracePeriodSeconds: MOVE_GRACE_SECONDS + EXIT_GRACE_SECONDS,
      // Added capabilities take effect only for root.
      securityContext: { runAsUser: 0, runAsGroup: 0 },
      nodeSelector: template.nodeSelector,
      tolerations: template.tolerations,
      affinity: template.affinity as V1Affinity | undefined,
      topologySpreadConstraints: [
        {
          topologyKey: 'kubernetes.io/hostname',
          maxSkew: 1,
          whenUnsatisfiable: 'ScheduleAnyway',
          // Counting the pods that a rollout is about to remove could leave all the new ones on one node.
          labelSelector: { matchLabels: { ...poolSelector(pool.metadata.name), [TEMPLATE_LABEL]: hash } },
        },
      ],
      volumes: [
        ...volumes(serverRef.name, 'worker'),
        { name: 'bpf', hostPath: { path: '/sys/fs/bpf', type: 'Directory' } },
        { name: 'sysctl', hostPath: { path: '/proc/sys/net', type: 'Directory' } },
      ],
      containers: [
        {
          name: 'worker',
          image: template.image ?? settings.image,
          imagePullPolicy: settings.imagePullPolicy,
          args: [
            'worker',
            `--name=${name}`,
            '--node=$(NODE_NAME)',
            `--pool=${pool.metadata.name}`,
            `--balancer=${hostPort(balancerIp, BALANCER_PORT)}`,
            `--peer-address=${hostPort('$(NODE_IP)', firstPort, balancerIp)}`,
            `--metrics-address=${hostPort('$(NODE_IP)', firstPort + 1, balancerIp)}`,
            `--tls-dir=${TLS_DIR}`,
            '--bpf-dir=/host/bpf',
            '--sysctl-dir=/host/sysctl',
            `--grace=${MOVE_GRACE_SECONDS}`,
            ...(cpuLimit === undefined ? [] : [`--cpu-limit=${cores(cpuLimit)}`]),
          ],
          env: [
            fromField('NODE_NAME', 'spec.nodeName'),
            fromField('NODE_IP', 'status.hostIP'),
            ...environment(settings),
          ],
          ports: [
            { name: 'peers', containerPort: firstPort, hostPort: firstPort },
            { name: 'metrics', containerPort: firstPort + 1, hostPort: firstPort + 1 },
          ],
          resources: (template.resources ?? { requests: { cpu: '100m', memory: '128Mi' } }) as V1ResourceRequirements,
          // At their usual paths, /proc/sys is read-only and containerd's AppArmor profile denies writes to /sys/fs/bpf.
          volumeMounts: [
            ...MOUNTS,
            { name: 'bpf', mountPath: '/host/bpf' },
            { name: 'sysctl', mountPath: '/host/sysctl' },
          ],
          securityContext: confinement(['NET_ADMIN', 'NET_RAW', 'BPF', 'PERFMON']),
          terminationMessagePolicy: 'FallbackToLogsOnError',
          ...PROBES,
        },
      ],
    },
  };
}
