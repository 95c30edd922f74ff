// Where a pool's next worker should not go. Kubernetes believes in a dead node for most of a minute, and never moves
// a pod to a node that has come back.
import { isAbsent, isMember, isServing, type NodeAdvice, type Worker } from './planner.ts';

/** Longer than Kubernetes takes to mark a dead node. */
const SUSPICION_MS = 75_000;
/** A node that has just come back is given this long to stay. */
const SETTLING_MS = 10_000;
/** For a worker that is made to even the spread to get its node and image, and to serve. */
const TRIAL_MS = 300_000;
/** After one did not, its node may lack the ports. */
const RETRY_MS = 3_600_000;

export class NodeChoice {
  readonly #avoidedUntil = new Map<string, number>();
  #unevenSince = Infinity;
  #retryAt = 0;
  #trial: { name: string; since: number } | undefined;

  advise(workers: readonly Worker[], eligible: readonly string[], now: number): NodeAdvice {
    for (const worker of workers)
      if (isAbsent(worker) || worker.unanswered) this.#avoid(worker.node, now + SUSPICION_MS);
    for (const [node, until] of this.#avoidedUntil) if (now >= until) this.#avoidedUntil.delete(node);
    const members = workers.filter(isMember);
    const awaited = this.#follow(members, now);
    const heard = (node: string): boolean => workers.some((worker) => worker.node === node && isServing(worker));
    const usable = eligible.filter((node) => !this.#avoidedUntil.has(node) || heard(node));
    const avoid = usable.length > 0 ? eligible.filter((node) => !usable.includes(node)) : [];

    const countOn = (node: string): number => members.filter((worker) => worker.node === node).length;
    const most = Math.max(...members.map(({ node }) => (node ? countOn(node) : 0)));
    const roomy = usable.filter((node) => countOn(node) < most - 1);
    const uneven = roomy.length > 0 && members.every(isServing);
    this.#unevenSince = uneven ? Math.min(this.#unevenSince, now) : Infinity;
    const due = now - this.#unevenSince >= SETTLING_MS && now >= this.#retryAt;
    return { avoid, awaited, crowded: due ? eligible.filter((node) => !roomy.includes(node)) : undefined };
  }

  #avoid(node: string | undefined, until: number): void {
    if (node) this.#avoidedUntil.set(node, Math.max(until, this.#avoidedUntil.get(node) ?? 0));
  }

  /** The extra worker that has yet to serve, until it has had its time. */
  #follow(members: readonly Worker[], now: number): string | undefined {
    const starting = members.find(
      (worker) => worker.extraTo !== undefined && !isServing(worker) && !worker.view?.groups,
    );
    if (!starting) return (this.#trial = undefined);
    if (this.#trial?.name !== starting.name) this.#trial = { name: starting.name, since: now };
    if (now - this.#trial.since < TRIAL_MS) return starting.name;
    if (starting.node) this.#avoid(starting.node, now + RETRY_MS);
    else this.#retryAt = now + RETRY_MS;
    return undefined;
  }
}
