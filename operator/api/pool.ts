import { z } from 'zod';
import { duration, integer, interfaceName, text, withRules } from './fields.ts';
import { bgp } from './pool-bgp.ts';
import { vlans } from './vlans.ts';

const MOST_WORKERS = 1000;

const strings = z.record(z.string(), z.string());

const nodePorts = withRules(
  z.object({
    nodeSelector: strings.describe('Labels that a node must all have.'),
    access: interfaceName.optional().describe('In place of interfaces.access, which NAS-Port-Id still names.'),
    uplink: interfaceName.optional().describe('In place of interfaces.uplink.'),
  }),
  {
    cel: 'has(self.access) || has(self.uplink)',
    holds: ({ access, uplink }) => (access ?? uplink) !== undefined,
    message: 'needs access, uplink or both',
  },
);

const interfaces = withRules(
  z.object({
    access: interfaceName.describe('The port or bond that faces subscribers, by its name or an alternative name.'),
    uplink: interfaceName
      .optional()
      .describe('The port that faces the network, which gets an XDP hook. Without it, downstream takes the slow path.'),
    vlans: vlans
      .default([])
      .describe('The VLANs served: "100-199" is one tag, "7.1-4094" is two, "0" is untagged. Empty serves all.'),
    controlPriority: integer(0, 7).default(0).describe('The 802.1p bits of tagged control frames.'),
    xdpMode: z
      .enum(['Auto', 'Native', 'Generic'])
      .default('Auto')
      .describe('Auto takes Native where the driver has it, else Generic.'),
    spread: z
      .enum(['Auto', 'Always', 'Never'])
      .default('Auto')
      .describe('Whether received PPPoE packets are handed out to other cores, since most NICs put all on one queue.'),
    nodes: z
      .array(nodePorts)
      .max(64)
      .default([])
      .describe('For nodes whose ports have other names. The first entry that a node matches applies.'),
  }),
  {
    cel: '!has(self.uplink) || self.uplink != self.access',
    holds: ({ access, uplink }) => access !== uplink,
    message: 'must differ from access; leave it out to send downstream through the slow path',
    field: 'uplink',
  },
);

const governor = withRules(
  z.object({
    enabled: z
      .boolean()
      .default(false)
      .describe('Let the governor choose the number of workers, in place of replicas.'),
    mode: z
      .enum(['Auto', 'Manual'])
      .default('Auto')
      .describe('In Manual, replicas rules and decisions are only reported.'),
    minWorkers: integer(1, MOST_WORKERS).default(1).describe('The fewest workers.'),
    maxWorkers: integer(0, MOST_WORKERS)
      .default(0)
      .describe('The most workers; 0 is the CPU count of the eligible nodes.'),
    cpuThreshold: integer(1, 100).default(80).describe('Add a worker when mean CPU is over this percentage.'),
    cpuLowThreshold: integer(0, 99).default(30).describe('Remove a worker when mean CPU is under this percentage.'),
    sessionsPerWorker: integer(1, 1_000_000)
      .default(500)
      .describe('Add a worker when the mean is over this. A target, not a limit.'),
    scaleUpInterval: duration('1s', '24h').default('10s').describe('The least time between two scale-ups.'),
    scaleDownInterval: duration('1s', '24h')
      .default('60s')
      .describe('The least time between two scale-downs. None comes within half of it after a scale-up.'),
    rebalance: z.boolean().default(true).describe('Move groups until every worker is within 20% of the mean.'),
  }),
  {
    cel: 'self.maxWorkers == 0 || self.maxWorkers >= self.minWorkers',
    holds: ({ minWorkers, maxWorkers }) => maxWorkers === 0 || maxWorkers >= minWorkers,
    message: 'must be 0, or at least minWorkers',
    field: 'maxWorkers',
  },
  {
    cel: 'self.cpuLowThreshold < self.cpuThreshold',
    holds: ({ cpuLowThreshold, cpuThreshold }) => cpuLowThreshold < cpuThreshold,
    message: 'must be below cpuThreshold',
    field: 'cpuLowThreshold',
  },
);

const drain = z.object({
  timeout: duration('0s', '8760h').default('30s').describe('How long sessions get to end by themselves.'),
  onTimeout: z
    .enum(['Migrate', 'Terminate', 'Wait'])
    .default('Migrate')
    .describe('What happens to the rest: they move to other workers, are ended, or are waited for.'),
});

const QUANTITY_PATTERN = /^[0-9]+([.][0-9]+)?(m|k|[KMGTPE]i|[MGTPE]|[eE][0-9]+)?$/;
const QUANTITY_MESSAGE = 'must be a quantity such as 2, 500m or 256Mi';
const quantities = z.record(
  z.string(),
  z
    .union([z.int().min(0), z.string().regex(QUANTITY_PATTERN, QUANTITY_MESSAGE)], QUANTITY_MESSAGE)
    .meta({ 'x-kubernetes-int-or-string': true, pattern: QUANTITY_PATTERN.source }),
);

const toleration = z.object({
  key: z.string().optional().describe("The taint's key; empty matches all."),
  operator: z.enum(['Exists', 'Equal']).optional().describe('Whether the value is compared.'),
  value: z.string().optional().describe("The taint's value."),
  effect: z.enum(['NoSchedule', 'PreferNoSchedule', 'NoExecute']).optional().describe('Absent matches all effects.'),
  tolerationSeconds: z.int32().optional().describe('How long a NoExecute taint is tolerated.'),
});

const template = z.object({
  image: text(512).optional().describe("By default the operator's own image."),
  resources: z
    .object({
      requests: quantities.optional().describe('As in a container.'),
      limits: quantities
        .optional()
        .describe('As in a container. A CPU limit under one core is the budget for CPU figures.'),
    })
    .optional()
    .describe("The worker container's resources."),
  nodeSelector: strings.optional().describe('Labels of the nodes that have the interfaces.'),
  tolerations: z.array(toleration).max(64).optional().describe('As in a pod.'),
  affinity: z
    .record(z.string(), z.unknown())
    .meta({ 'x-kubernetes-preserve-unknown-fields': true })
    .optional()
    .describe('As in a pod.'),
  labels: strings.optional().describe('Added to each pod.'),
  annotations: strings.optional().describe('Added to each pod.'),
});

export const poolSpec = withRules(
  z.object({
    serverRef: withRules(z.object({ name: text(63).describe('A PPPoEServer in the same namespace.') }), {
      cel: 'self == oldSelf',
      holds: () => true,
      message: 'cannot be changed; make a new WorkerPool',
    }).describe('The server that these workers belong to.'),
    interfaces: interfaces.describe("The nodes' network ports."),
    routing: z
      .object({
        proxyArp: z
          .boolean()
          .default(false)
          .describe("Answer ARP for subscribers' addresses on the uplink, for a site without BGP."),
        bgp: bgp.optional().describe("Run BIRD on the pool's nodes, to announce subscribers' routes. Off when absent."),
      })
      .prefault({})
      .describe('How the network finds subscribers.'),
    maxSessionsPerNode: integer(64, 4_194_304)
      .default(131_072)
      .describe('Sizes the forwarding maps of each node. Standby copies count too.'),
    replicas: integer(0, MOST_WORKERS)
      .default(1)
      .describe('The number of workers; under the governor, the number to start from.'),
    governor: governor.prefault({}).describe('Automatic scaling.'),
    drain: drain.prefault({}).describe('How a worker is emptied on scale-down or by hand.'),
    template: template.prefault({}).describe('The worker pods. `bng serve` ignores it.'),
  }),
  {
    cel: '!self.routing.proxyArp || has(self.interfaces.uplink)',
    holds: (spec) => !spec.routing.proxyArp || spec.interfaces.uplink !== undefined,
    message: 'needs interfaces.uplink, where ARP is answered',
    field: 'routing.proxyArp',
  },
);

/** With every default filled in. */
export type PoolSpec = z.output<typeof poolSpec>;
