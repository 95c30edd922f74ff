import type { Logger } from '../../telemetry/log.ts';
import type { Collection } from '../kubernetes/collection.ts';
import { isDeleting, isReady, type Node, type Pod } from '../kubernetes/resources.ts';
import { eligibleNodes, type Placement } from './nodes.ts';

/** A node that has just come back is given this long to stay. */
const SETTLING_MS = 10_000;
/** The scheduler may have its reasons to choose the same node again. */
const RETRY_MS = 600_000;

/** Keeps a leader and the pod that waits behind it on two nodes. After a node drain, Kubernetes leaves them on one. */
export class PairSpreader {
  readonly #pods: Collection<Pod>;
  readonly #log: Logger;
  #dueAt = Infinity;

  constructor(pods: Collection<Pod>, log: Logger) {
    this.#pods = pods;
    this.#log = log;
  }

  /** `pair` are the pods of one Deployment, which makes another for the one that is deleted. */
  async pass(
    pair: readonly Pod[],
    nodes: readonly Node[],
    leader: () => Promise<string | undefined>,
    now: number,
  ): Promise<void> {
    if (pair.length < 2 || pair.some((pod) => !isReady(pod) || isDeleting(pod))) return;
    const placement = pair[0]?.spec;
    const elsewhere = eligibleNodes(nodes, placement as Placement).some(
      ({ metadata }) => metadata.name !== placement?.nodeName,
    );
    const together = elsewhere && pair.every(({ spec }) => spec?.nodeName === placement?.nodeName);
    if (!together) this.#dueAt = Infinity;
    else if (this.#dueAt === Infinity) this.#dueAt = now + SETTLING_MS;
    if (now < this.#dueAt) return;
    const keep = await leader();
    const name = pair.find(({ metadata }) => metadata.name !== keep)?.metadata.name;
    if (!keep || !name) return;
    await this.#pods.delete(name);
    this.#dueAt = now + RETRY_MS;
    this.#log.info({ pod: name }, `deleted the waiting pod, which shared ${placement?.nodeName} with its leader`);
  }
}
