import { z } from 'zod';

/** The reason of a WorkerPool's Spread condition that calls for action. */
export const ALL_ON_ONE_NODE = 'AllOnOneNode';
/** The reason of a condition about an object that the API server refuses. `bng status` shows its message. */
export const NOT_APPLIED = 'NotApplied';

const count = z.int().min(0);
const time = z.string().meta({ format: 'date-time' });

const condition = z.object({
  type: z.string().describe('What the condition is about.'),
  status: z.enum(['True', 'False', 'Unknown']).describe('Whether it holds.'),
  reason: z.string().describe('Why, in one word.'),
  message: z.string().describe('Why, in a sentence.'),
  observedGeneration: count.optional().describe('The generation of the spec that it describes.'),
  lastTransitionTime: time.describe('When the status last changed.'),
});

const observed = {
  observedGeneration: count.describe('The generation of the spec that was last acted on.'),
  conditions: z
    .array(condition)
    .meta({ 'x-kubernetes-list-type': 'map', 'x-kubernetes-list-map-keys': ['type'] })
    .describe('Ready, and the causes when it does not hold.'),
};

const addressPool = z.object({
  name: z.string().describe("The pool's name."),
  kind: z.enum(['Ipv4', 'Ipv6', 'Delegated']).describe('What it hands out.'),
  size: z.number().describe('Addresses or prefixes in all.'),
  used: z.number().describe('Those that sessions hold.'),
  retired: z.boolean().describe('Removed from the spec, but still in use.'),
});

export const serverStatus = z
  .object({
    ...observed,
    workers: count.describe('Workers that serve.'),
    sessions: count.describe('Sessions on all workers.'),
    groups: count.describe('Subscriber groups.'),
    addressPools: z.array(addressPool).describe('The use of each address pool.'),
  })
  .partial();

const decision = z.object({
  action: z.enum(['none', 'scale_up', 'scale_down']).describe('What the governor chose.'),
  reason: z.string().describe('Why, in one word, such as cpu_high.'),
  message: z.string().describe('Why, with the figures.'),
  at: time.describe('When it first came to this decision.'),
});

const governorStatus = z.object({
  maxWorkers: count.describe('The limit in force, with 0 resolved to a CPU count.'),
  currentWorkers: count.describe('Workers in any state.'),
  activeWorkers: count.describe('Workers that take new sessions.'),
  drainingWorkers: count.describe('Workers being emptied.'),
  pendingRemovalWorkers: count.describe('Empty workers about to be deleted.'),
  cpu: count.describe('Mean CPU of active workers, in percent.'),
  meanSessions: count.describe('Sessions per active worker.'),
  imbalancePercent: count.describe('How far the furthest active worker is from that mean.'),
  decision: decision.describe('The latest decision, which also says why nothing is scaling.'),
  lastScaling: decision.optional().describe('The last decision that changed the number of workers.'),
});

/** The part of a pool's status that its loop makes, and starts from after a restart. */
export const poolProgress = z.object({
  replicas: count.describe('Workers that exist.'),
  desiredReplicas: count.describe('Workers wanted, by spec.replicas or by the governor.'),
  readyReplicas: count.describe('Active workers that serve.'),
  updatedReplicas: count.describe('Workers made from the present template.'),
  sessions: count.describe("Sessions on this pool's workers."),
  governor: governorStatus.describe("The governor's figures and decisions."),
});

export const poolStatus = z
  .object({
    ...observed,
    selector: z.string().describe("The label selector of the pool's pods."),
    ...poolProgress.shape,
  })
  .partial();

export type Condition = z.output<typeof condition>;
export type AddressPoolUse = z.output<typeof addressPool>;
export type ServerStatus = z.output<typeof serverStatus>;
export type DecisionStatus = z.output<typeof decision>;
export type PoolProgress = z.output<typeof poolProgress>;
export type PoolStatus = z.output<typeof poolStatus>;
