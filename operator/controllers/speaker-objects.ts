// The objects that run BIRD on one pool's nodes.
import type { V1Affinity } from '@kubernetes/client-node';
import { SPEAKER_FILE, formatSpeakerFile } from '../../proto/agreed/speaker-file.ts';
import type { BgpConfig } from '../../proto/generated/index.ts';
import { speakerName, speakerSecretName, speakerSelector } from '../kubernetes/names.ts';
import { secretData, type DaemonSet, type Pool, type Secret } from '../kubernetes/resources.ts';
import { confinement, fromField, podDefaults } from './pod-parts.ts';
import type { Settings } from './settings.ts';
import { ownedByPool } from './worker-objects.ts';

const CONFIG_DIR = '/etc/kube-bng/bgp';
/** Where `birdc` looks for the control socket. */
const RUN_DIR = '/run/bird';

export function speakerSecret(pool: Pool, bgp: BgpConfig): Secret {
  const { name } = pool.metadata;
  return {
    metadata: ownedByPool(pool, speakerSecretName(name), speakerSelector(name)),
    data: secretData({ [SPEAKER_FILE]: formatSpeakerFile({ pool: name, bgp }) }),
  };
}

export function speakerDaemonSet(pool: Pool, settings: Settings): DaemonSet {
  const { name } = pool.metadata;
  const { nodeSelector, tolerations, affinity } = pool.spec.template;
  const { nodeAffinity } = (affinity ?? {}) as V1Affinity;
  const metadata = ownedByPool(pool, speakerName(name), speakerSelector(name));
  return {
    metadata,
    spec: {
      selector: { matchLabels: speakerSelector(name) },
      // The new pod waits beside the old one, so no pull of an image falls between two runs of BIRD.
      updateStrategy: { type: 'RollingUpdate', rollingUpdate: { maxSurge: 1, maxUnavailable: 0 } },
      // Time for the node before it to have its sessions back.
      minReadySeconds: 20,
      revisionHistoryLimit: 1,
      template: {
        metadata: { labels: metadata.labels },
        spec: {
          ...podDefaults(settings),
          hostNetwork: true,
          automountServiceAccountToken: false,
          terminationGracePeriodSeconds: 40,
          securityContext: { runAsUser: 0, runAsGroup: 0 },
          nodeSelector,
          tolerations,
          affinity: nodeAffinity && { nodeAffinity },
          volumes: [
            { name: 'config', secret: { secretName: speakerSecretName(name), defaultMode: 0o440 } },
            { name: 'run', emptyDir: { medium: 'Memory', sizeLimit: '1Mi' } },
            { name: 'tmp', emptyDir: { sizeLimit: '128Mi' } },
          ],
          containers: [
            {
              name: 'speaker',
              image: settings.image,
              imagePullPolicy: settings.imagePullPolicy,
              args: [
                'speaker',
                '--node=$(NODE_NAME)',
                `--config=${CONFIG_DIR}/${SPEAKER_FILE}`,
                `--run-dir=${RUN_DIR}`,
              ],
              env: [fromField('NODE_NAME', 'spec.nodeName'), ...settings.env],
              resources: { requests: { cpu: '20m', memory: '128Mi' } },
              volumeMounts: [
                { name: 'config', mountPath: CONFIG_DIR, readOnly: true },
                { name: 'run', mountPath: RUN_DIR },
                { name: 'tmp', mountPath: '/tmp' },
              ],
              // For BIRD to bind its sockets to a link, and to give them priority.
              securityContext: confinement(['NET_RAW']),
              terminationMessagePolicy: 'FallbackToLogsOnError',
            },
          ],
        },
      },
    },
  };
}
