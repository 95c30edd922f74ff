import { randomBytes } from 'node:crypto';
import type { Siting, WorkerInstance, WorkerPlatform } from '../governor/platform.ts';
import { formatSelector, poolSelector } from '../kubernetes/names.ts';
import { POOLS, isDeleting, isOwnedBy, isReady, type Node, type Pod, type Pool } from '../kubernetes/resources.ts';
import { eligibleCpus, eligibleNodes } from './nodes.ts';
import type { Scope } from './scope.ts';
import {
  TEMPLATE_LABEL,
  extraToOf,
  freePorts,
  templateHash,
  workerPod,
  type WorkerTemplate,
} from './worker-objects.ts';

const LOG_TAIL = 800;
/** A kubelet takes a pod up within a second or two, long before it has the image. */
const KUBELET_PATIENCE_MS = 15_000;

export function instanceOf(pod: Pod, node: Node | undefined, hash: string | undefined, now: number): WorkerInstance {
  const { name, labels, deletionTimestamp } = pod.metadata;
  const state = pod.status?.containerStatuses?.[0]?.state;
  const startedAt = (state?.running ?? state?.terminated)?.startedAt;
  // A deletionTimestamp is the end of the grace. A lost node's kubelet will never confirm that the pod has gone.
  const stranded = Date.parse(deletionTimestamp ?? '') < now && !(node && isReady(node));
  const bound = pod.status?.conditions?.find(({ type, status }) => type === 'PodScheduled' && status === 'True');
  const unanswered = !pod.status?.startTime && now - Date.parse(bound?.lastTransitionTime ?? '') > KUBELET_PATIENCE_MS;
  const ended = state?.terminated !== undefined || ['Succeeded', 'Failed'].includes(pod.status?.phase ?? '');
  return {
    name,
    node: pod.spec?.nodeName,
    extraTo: extraToOf(pod),
    unanswered,
    startedAt: startedAt ? Date.parse(startedAt) : undefined,
    dead: ended || stranded,
    stopping: isDeleting(pod),
    outdated: hash !== undefined && labels?.[TEMPLATE_LABEL] !== hash,
  };
}

/** Why a pod does not run, in the scheduler's or the kubelet's words. */
export function obstacleOf({ metadata, status }: Pod): string | undefined {
  const cause =
    status?.conditions?.find(({ type, status: holds }) => type === 'PodScheduled' && holds === 'False')?.message ??
    status?.containerStatuses?.[0]?.state?.waiting?.message;
  return cause && `${metadata.name}: ${cause}`;
}

/** One pool's workers as pods. */
export class PodPlatform implements WorkerPlatform {
  /** Undefined while the pool may have no new pods. */
  template: WorkerTemplate | undefined;
  readonly #scope: Scope;
  readonly #pool: Pool;
  #mirrorLags = true;

  constructor(scope: Scope, pool: Pool) {
    this.#scope = scope;
    this.#pool = pool;
  }

  mirrored(): Pod[] {
    return this.#scope.pods.all().filter((pod) => isOwnedBy(pod, this.#pool));
  }

  async list(): Promise<WorkerInstance[]> {
    const hash = this.template && templateHash(this.template);
    const { nodes } = this.#scope.cluster;
    return (await this.#pods()).map((pod) => instanceOf(pod, nodes.get(pod.spec?.nodeName ?? ''), hash, Date.now()));
  }

  async create(siting: Siting): Promise<string> {
    if (!this.template) throw new Error('the pool has no config to start a worker with');
    const name = `${this.#pool.metadata.name}-worker-${randomBytes(3).toString('hex')}`;
    this.#mirrorLags = true;
    await this.#scope.pods.api.create(workerPod(this.template, name, freePorts(this.#scope.pods.all()), siting));
    return name;
  }

  async remove(name: string, force: boolean): Promise<void> {
    const exit = this.#scope.pods.get(name)?.status?.containerStatuses?.[0]?.state?.terminated;
    if (exit?.exitCode) {
      // The pod's log goes with the pod, so its end is kept in an Event.
      const message = `${name} exited with ${exit.exitCode} (${exit.reason}): ${(exit.message ?? '').trim().slice(-LOG_TAIL)}`;
      await this.#scope.events.record(POOLS, this.#pool, { type: 'Warning', reason: 'WorkerFailed', message });
    }
    this.#mirrorLags = true;
    await this.#scope.pods.api.delete(name, force ? { gracePeriodSeconds: 0 } : {});
  }

  cpuCount(): number {
    return eligibleCpus(this.#scope.cluster.nodes.all(), (this.template?.pool ?? this.#pool).spec.template);
  }

  nodes(): string[] {
    const { template } = (this.template?.pool ?? this.#pool).spec;
    return eligibleNodes(this.#scope.cluster.nodes.all(), template).map(({ metadata }) => metadata.name);
  }

  /** After any write, even one that failed, the API server is asked until the mirror agrees with it. */
  async #pods(): Promise<Pod[]> {
    if (!this.#mirrorLags) return this.mirrored();
    const { items } = await this.#scope.pods.api.list({
      labelSelector: formatSelector(poolSelector(this.#pool.metadata.name)),
    });
    const listed = items.filter((pod) => isOwnedBy(pod, this.#pool));
    const summary = (pods: Pod[]): string =>
      pods
        .map((pod) => `${pod.metadata.name} ${isDeleting(pod)}`)
        .toSorted()
        .join();
    this.#mirrorLags = summary(listed) !== summary(this.mirrored());
    return listed;
  }
}
