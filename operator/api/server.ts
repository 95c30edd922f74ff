import { z } from 'zod';
import { addressOrPrefix, duration, integer, rateLimit, secretRef, text, withRules, type Rule } from './fields.ts';
import { aaa } from './server-aaa.ts';
import { ipv4, ipv6 } from './server-addresses.ts';
import { filters } from './server-filters.ts';
import { ipoe } from './server-ipoe.ts';
import { nat } from './server-nat.ts';
import { profiles, type ProfileSpec } from './server-profiles.ts';

const balancer = z.object({
  algorithm: z
    .enum(['MacHash', 'RoundRobin', 'LeastSessions'])
    .default('MacHash')
    .describe('How a new subscriber is given a worker. MacHash needs no word from the balancer for each login.'),
});

const discovery = z.object({
  maxPayload: integer(576, 1500)
    .default(1492)
    .describe("The largest PPP payload. Over 1492 offers RFC 4638, and needs 8 bytes more on the access port's MTU."),
  offerDelay: duration('0s', '10s')
    .default('0s')
    .describe('Wait this long before a PADO, so that another server wins.'),
  threeCom: z.boolean().default(true).describe("Also serve 3Com's ethertypes, 0x3c12 and 0x3c13."),
});

const authentication = withRules(
  z
    .array(z.enum(['CHAP', 'PAP', 'MSCHAPv2', 'None']))
    .min(1)
    .max(4),
  {
    cel: "size(self) == 1 || !('None' in self)",
    holds: (protocols) => protocols.length === 1 || !protocols.includes('None'),
    message: 'must list None alone, since it lets anyone in',
  },
);

const ppp = z.object({
  authentication: authentication
    .default(['CHAP', 'PAP'])
    .describe('Protocols in order of preference. `[None]` lets anyone in.'),
  rechallenge: z.boolean().default(false).describe('Repeat CHAP every 300 to 800 seconds.'),
  identity: z
    .object({
      protocol: z.enum(['CHAP', 'PAP', 'MSCHAPv2']).default('CHAP').describe('How the server proves itself.'),
      name: text(255).describe("The server's user name."),
      secretRef: secretRef.describe("The server's password."),
    })
    .optional()
    .describe('For peers that ask the server to authenticate. Without it, that request is rejected.'),
  echo: z
    .object({
      interval: duration('0s', '1h')
        .default('30s')
        .describe('The time between echoes on a silent line; 0s sends none.'),
      failures: integer(1, 100).default(3).describe('Unanswered echoes that end the session.'),
    })
    .prefault({})
    .describe('LCP echoes and the probes of IPoE hosts, which find dead lines.'),
  idleTimeout: duration('0s', '8760h').default('0s').describe('End a session without traffic for this long; 0s never.'),
  sessionTimeout: duration('0s', '8760h').default('0s').describe('End a session at this age; 0s never.'),
  duplicateLogin: z
    .enum(['Allow', 'Replace', 'Deny'])
    .default('Allow')
    .describe('What happens when a user who is online logs in from another MAC.'),
});

const forwarding = z.object({
  upstream: z
    .enum(['Redirect', 'Kernel'])
    .default('Redirect')
    .describe("Redirect routes subscribers' packets in XDP. Kernel passes them to the node, for nftables or NAT."),
  download: z
    .enum(['Police', 'Shape'])
    .default('Police')
    .describe('Police drops what is over the plan. Shape queues it, which keeps latency low and costs more CPU.'),
  clampMss: z.boolean().default(true).describe("Lower the TCP MSS to fit the session's MTU."),
  denyTo: z
    .array(addressOrPrefix)
    .max(256)
    .default([])
    .describe('Destinations that subscribers may not reach, besides node, pod and service addresses.'),
});

function limit(initial: number, description: string): z.ZodDefault<z.ZodInt> {
  return integer(0, 10_000_000).default(initial).describe(description);
}

// A whole town may share one VLAN or none, so each per-VLAN default leaves room for a worker's full login rate.
const limits = z.object({
  discoveryPerMacPerSecond: limit(10, 'PADIs, PADRs and requests for an IPoE session from one MAC.'),
  discoveryPerVlanPerSecond: limit(20_000, 'PADIs and requests for an IPoE session from one VLAN stack.'),
  sessionsPerMac: limit(8, 'Sessions of one MAC, and as many logins in progress.'),
  sessionsPerVlan: limit(0, 'Sessions on one VLAN stack.'),
  pendingLoginsPerVlan: limit(2048, 'Logins in progress on one VLAN stack.'),
  pendingLoginsPerWorker: limit(4096, 'Logins in progress in all.'),
  failedLoginsPerMacPerMinute: limit(10, 'Refused logins from one MAC, after which it is ignored for a while.'),
  failedLoginsPerVlanPerMinute: limit(6000, 'Refused logins from one VLAN stack.'),
});

type Named = readonly { name: string }[] | undefined;

interface Referring {
  profiles: ProfileSpec[];
  filters: Named;
  ipv4?: { pools: Named } | undefined;
  ipv6?: { pools: Named; delegationPools: Named } | undefined;
}

/** What a profile names must be in `list`, which is such as `ipv4.pools`. */
function exists(
  field: 'ipv4Pool' | 'ipv6Pool' | 'delegationPool' | 'filter',
  list: string,
  read: (spec: Referring) => Named,
): Rule<Referring> {
  const lacks = `has(p.${field}) && !(has(self.${list.split('.')[0]}) && self.${list}.exists(q, q.name == p.${field}))`;
  const lacking = (spec: Referring): string | undefined =>
    spec.profiles
      .map((profile) => profile[field])
      .find((name) => name && !read(spec)?.some((each) => each.name === name));
  return {
    cel: `!self.profiles.exists(p, ${lacks})`,
    holds: (spec) => lacking(spec) === undefined,
    message: `has a profile whose ${field} is not among ${list}`,
    culprit: { cel: `self.profiles.filter(p, ${lacks})[0].${field}`, of: lacking },
    field: 'profiles',
  };
}

export const serverSpec = withRules(
  z.object({
    acName: text(64).optional().describe("The access concentrator name in offers. By default the object's name."),
    serviceNames: z.array(text(64)).max(16).default([]).describe('The services offered. Empty answers any.'),
    balancer: balancer.prefault({}).describe('Placement of subscribers on workers.'),
    discovery: discovery.prefault({}).describe('PPPoE discovery (RFC 2516).'),
    ppp: ppp.prefault({}).describe('The PPP link.'),
    ipoe: ipoe.optional().describe('Subscribers that use DHCP and no PPP. Off when absent.'),
    aaa: aaa
      .prefault({})
      .describe('Who may log in. With both sources, a user that local does not list goes to RADIUS.'),
    ipv4: ipv4.optional().describe('IPv4 for subscribers. Off when absent.'),
    ipv6: ipv6.optional().describe('IPv6 for subscribers. Off when absent.'),
    rateLimit: rateLimit
      .optional()
      .describe(
        'The speed plan of subscribers for whom neither RADIUS nor a profile gives one. No limit when absent or 0.',
      ),
    filters: filters.default([]).describe('What subscribers may reach. A profile or RADIUS gives a session one.'),
    profiles: profiles
      .default([])
      .describe('Services for some subscribers. The first that matches applies, over the spec and under RADIUS.'),
    nat: nat.default([]).describe('IPv4 pools whose subscribers share public addresses, by deterministic NAT.'),
    forwarding: forwarding.prefault({}).describe("What happens to subscribers' packets."),
    limits: limits.prefault({}).describe('What one worker accepts from the access link. 0 turns a limit off.'),
    changeGrace: duration('0s', '168h')
      .default('10m')
      .describe('How long an edit that would end many sessions spares them; 0s ends them at once.'),
  }),
  {
    cel: 'has(self.ipv4) || has(self.ipv6)',
    holds: (spec) => spec.ipv4 !== undefined || spec.ipv6 !== undefined,
    message: 'needs ipv4, ipv6 or both',
  },
  {
    cel: "has(self.aaa.local) || has(self.aaa.radius) || 'None' in self.ppp.authentication || has(self.ipoe)",
    holds: ({ aaa: sources, ppp: link, ipoe: hosts }) =>
      Boolean(sources.local ?? sources.radius ?? hosts) || link.authentication.includes('None'),
    message: 'needs local or radius, unless ppp.authentication is [None]',
    field: 'aaa',
  },
  {
    cel: "has(self.aaa.local) || has(self.aaa.radius) || !has(self.ipoe) || self.ipoe.authentication == 'None'",
    holds: ({ aaa: sources, ipoe: hosts }) =>
      Boolean(sources.local ?? sources.radius) || hosts?.authentication !== 'Aaa',
    message: 'needs local or radius, unless ipoe.authentication is None',
    field: 'aaa',
  },
  exists('ipv4Pool', 'ipv4.pools', (spec) => spec.ipv4?.pools),
  exists('ipv6Pool', 'ipv6.pools', (spec) => spec.ipv6?.pools),
  exists('delegationPool', 'ipv6.delegationPools', (spec) => spec.ipv6?.delegationPools),
  exists('filter', 'filters', (spec) => spec.filters),
  {
    cel: 'self.nat.all(n, has(self.ipv4) && self.ipv4.pools.exists(q, q.name == n.pool))',
    holds: (spec) => spec.nat.every(({ pool }) => spec.ipv4?.pools.some(({ name }) => name === pool)),
    message: 'names a pool that is not among ipv4.pools',
    field: 'nat',
  },
);

/** With every default filled in. */
export type ServerSpec = z.output<typeof serverSpec>;
