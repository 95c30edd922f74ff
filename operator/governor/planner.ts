// The steps from the workers that exist to the workers wanted. It remembers nothing, so a restart loses nothing.
import type { OnTimeout, WorkerView } from '../../proto/generated/index.ts';
import type { Siting, WorkerInstance } from './platform.ts';

/** A silent pod gets a stand-in on another node, so that its groups have standbys again. It is not yet killed. */
const ABSENT_AFTER_MS = 8000;
/** A silent worker whose groups were all taken over is frozen. */
const FROZEN_AFTER_MS = 20_000;
/** Any other may only be cut off from the balancer, and still serving. */
const LOST_AFTER_MS = 60_000;
/** Two such workers may be an owner and its standby, whose sessions would end if both were killed. */
const LOST_TOGETHER_AFTER_MS = 900_000;

export interface Worker extends WorkerInstance {
  /** Undefined until it joins, and while the balancer cannot be reached. */
  readonly view: WorkerView | undefined;
  /** How long a reachable balancer has not heard from it. */
  readonly silentMs: number;
  /** It has not joined, and is young enough to be still on its way. */
  readonly starting?: boolean;
}

export interface NodeAdvice {
  /** For any new worker. */
  readonly avoid: readonly string[];
  /** Set when one more worker, kept off these nodes, would even the spread. */
  readonly crowded?: readonly string[] | undefined;
  /** Such a worker is starting, and is no surplus yet. */
  readonly awaited?: string | undefined;
}

export interface Situation {
  readonly workers: readonly Worker[];
  readonly balancerReachable: boolean;
  readonly wanted: number;
  /** Who chose `wanted`; the reason given to drains. */
  readonly chosenBy: 'governor' | 'scale';
  readonly drain: { readonly timeoutMs: number; readonly onTimeout: OnTimeout };
  readonly nodes: NodeAdvice;
}

export type Step =
  | ({ readonly do: 'create'; readonly why: string } & Partial<Siting>)
  | { readonly do: 'undrain' | 'remove' | 'kill'; readonly worker: string; readonly why: string }
  | {
      readonly do: 'drain';
      readonly worker: string;
      readonly why: string;
      readonly timeoutMs: number;
      readonly onTimeout: OnTimeout;
    };

export function isLeaving(worker: Worker): boolean {
  return worker.stopping || worker.view?.drainReason === 'leaving';
}

/** Counts towards the number wanted. */
export function isMember(worker: Worker): boolean {
  return !worker.dead && !isLeaving(worker) && (worker.view?.state ?? 'ACTIVE') === 'ACTIVE';
}

export function isServing(worker: Worker): boolean {
  return worker.view?.serving === true;
}

/** Drained only because fewer were wanted. A drain by hand is never taken back. */
export function isRecallable(worker: Worker): boolean {
  const { view } = worker;
  const ours =
    view?.state === 'DRAINING' && view.connected && ['governor', 'scale', 'shutdown'].includes(view.drainReason);
  return ours && !worker.dead && !worker.stopping && !worker.outdated;
}

export function sessionsOf(worker: Worker): number {
  return worker.view?.sessions ?? 0;
}

export function isAbsent({ node, silentMs, starting, dead }: Worker): boolean {
  return node !== undefined && !dead && !starting && silentMs >= ABSENT_AFTER_MS;
}

function isSilent({ view, silentMs }: Worker): boolean {
  return silentMs >= (view?.groups === 0 ? FROZEN_AFTER_MS : LOST_AFTER_MS);
}

/** Broken before working, old template before new, emptiest, youngest. */
function byExpendability(a: Worker, b: Worker): number {
  return (
    Number(isServing(a)) - Number(isServing(b)) ||
    Number(b.outdated) - Number(a.outdated) ||
    sessionsOf(a) - sessionsOf(b) ||
    (b.startedAt ?? Number.MAX_VALUE) - (a.startedAt ?? Number.MAX_VALUE)
  );
}

export function plan(situation: Situation): Step[] {
  const { workers, wanted, balancerReachable } = situation;
  const lost = workers.filter(({ dead, unanswered, view }) => dead || (unanswered && !view));
  const steps = lost.map(({ name, dead, node }): Step => {
    return { do: 'kill', worker: name, why: dead ? 'it died' : `${node} has not started it` };
  });
  const living = workers.filter((worker) => !lost.includes(worker));

  // When nobody is heard, the fault may be the balancer's or the network's, and killing would end sessions for nothing.
  const anyHeard = living.some((worker) => worker.view?.connected);
  const mayServe = living.filter(({ view, silentMs }) => silentMs > 0 && view?.groups !== 0);
  const spared =
    mayServe.length > 1 && wanted > 0 ? mayServe.filter(({ silentMs }) => silentMs < LOST_TOGETHER_AFTER_MS) : [];
  const frozen =
    anyHeard || wanted === 0 ? living.find((worker) => isSilent(worker) && !spared.includes(worker)) : undefined;
  if (frozen)
    steps.push({
      do: 'kill',
      worker: frozen.name,
      why: `it has been silent for ${Math.round(frozen.silentMs / 1000)} s`,
    });

  for (const worker of living) {
    if (worker.view?.state === 'PENDING_REMOVAL' && worker.view.connected && !isLeaving(worker)) {
      steps.push({ do: 'remove', worker: worker.name, why: 'it is empty' });
    }
  }

  const counted = living.filter((worker) => isMember(worker) && worker !== frozen);
  const members = counted.filter((worker) => !anyHeard || !isAbsent(worker));
  if (counted.length < wanted) return [...steps, ...grow(living, wanted - counted.length, wanted)];
  if (members.length < wanted) {
    const why = `it stands in for ${counted.find(isAbsent)?.name}, which does not answer`;
    return [
      ...steps,
      ...Array.from({ length: wanted - members.length }, (): Step => ({ do: 'create', why, extraTo: wanted })),
    ];
  }
  if (!balancerReachable) return steps;
  if (members.length === wanted && wanted > 0 && !anyHeard && members.every(isSilent)) {
    return [...steps, { do: 'create', why: 'no worker answers' }];
  }
  // Which worker is emptiest, or whether a new one works, is unknown until all that run have reported.
  if (members.some((worker) => worker.startedAt !== undefined && !worker.view?.connected)) return steps;
  return [...steps, ...shrinkOrRoll(situation, living, members.toSorted(byExpendability))];
}

function grow(living: readonly Worker[], lacking: number, wanted: number): Step[] {
  const why = `${wanted} ${wanted === 1 ? 'is' : 'are'} wanted`;
  const recalled = living
    .filter(isRecallable)
    .toSorted((a, b) => sessionsOf(b) - sessionsOf(a))
    .slice(0, lacking);
  return [
    ...recalled.map(({ name }): Step => ({ do: 'undrain', worker: name, why })),
    ...Array.from({ length: lacking - recalled.length }, (): Step => ({ do: 'create', why })),
  ];
}

function shrinkOrRoll(
  { wanted, chosenBy, drain, nodes }: Situation,
  living: readonly Worker[],
  members: readonly Worker[],
): Step[] {
  const rolling = wanted > 0 && members.some((worker) => worker.outdated);
  if (wanted === 0 && drain.onTimeout === 'Migrate') {
    // With no worker to stay, sessions have nowhere to move, and that holds for the drains already begun too.
    const begun = living.filter((worker) => isRecallable(worker) && worker.view?.drainReason !== 'shutdown');
    return [...members, ...begun].map((worker) => retire(worker, 'shutdown', drain.timeoutMs, 'Terminate'));
  }
  const surplus = members.length - wanted - (rolling || (nodes.awaited && wanted > 0) ? 1 : 0);
  if (surplus > 0 && isOwnSurplus(members, wanted)) return [retire(mostCrowded(members), 'spread', 0, 'Migrate')];
  if (surplus > 0)
    return chooseSurplus(members, surplus).map((worker) => retire(worker, chosenBy, drain.timeoutMs, drain.onTimeout));
  if (!rolling) {
    const due = nodes.crowded && living.length === wanted;
    return due ? [{ do: 'create', why: 'it evens the spread over nodes', avoid: nodes.crowded, extraTo: wanted }] : [];
  }

  if (living.some((worker) => isLeaving(worker) || worker.view?.drainReason === 'rollout')) return [];
  if (members.length === wanted) return [{ do: 'create', why: 'it replaces an outdated one' }];
  const next = members.find((worker) => worker.outdated);
  const newOnesServe = members.every((worker) => worker.outdated || isServing(worker));
  return next && (newOnesServe || !isServing(next)) ? [retire(next, 'rollout', 0, 'Migrate')] : [];
}

/** Whether there are too many only because an extra worker was made. Nobody asked for that, so it may cost no session. */
function isOwnSurplus(members: readonly Worker[], wanted: number): boolean {
  const startOf = ({ startedAt }: Worker): number => startedAt ?? Number.MAX_VALUE;
  const youngest = members.reduce((found, worker) => (startOf(worker) > startOf(found) ? worker : found));
  return (youngest.extraTo ?? Infinity) <= wanted;
}

/** One that does not serve, or else the most expendable on the node that has the most. */
function mostCrowded(members: readonly Worker[]): Worker {
  const rank = (worker: Worker): number =>
    isServing(worker) ? members.filter(({ node }) => node === worker.node).length : Infinity;
  return members.reduce((found, worker) => (rank(worker) > rank(found) ? worker : found));
}

/** The most expendable, unless that leaves owners and standbys on one node, whose loss would end every session. */
function chooseSurplus(members: readonly Worker[], count: number): Worker[] {
  const going = members.slice(0, count);
  const [next, ...others] = members.slice(count);
  const isElsewhere = (worker: Worker): boolean => worker.view?.node !== next?.view?.node;
  if (!next || others.length === 0 || others.some(isElsewhere)) return going;
  const kept = going.findLast((worker) => isElsewhere(worker) && isServing(worker) && !worker.outdated);
  return going.map((worker) => (worker === kept ? next : worker));
}

function retire({ name, view }: Worker, why: string, timeoutMs: number, onTimeout: OnTimeout): Step {
  if (!view?.connected) return { do: 'remove', worker: name, why: 'it never started' };
  return { do: 'drain', worker: name, why, timeoutMs, onTimeout };
}
