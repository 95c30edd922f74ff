import { z } from 'zod';
import { addressOrPrefix, duration, integer, rate, secretRef, text, withRules } from './fields.ts';
import { aaa } from './server-aaa.ts';
import { ipv4, ipv6 } from './server-addresses.ts';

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
    .describe('LCP echoes, which find dead lines.'),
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
  discoveryPerMacPerSecond: limit(10, 'PADIs and PADRs from one MAC.'),
  discoveryPerVlanPerSecond: limit(20_000, 'PADIs from one VLAN stack.'),
  sessionsPerMac: limit(8, 'Sessions of one MAC, and as many logins in progress.'),
  sessionsPerVlan: limit(0, 'Sessions on one VLAN stack.'),
  pendingLoginsPerVlan: limit(2048, 'Logins in progress on one VLAN stack.'),
  pendingLoginsPerWorker: limit(4096, 'Logins in progress in all.'),
  failedLoginsPerMacPerMinute: limit(10, 'Refused logins from one MAC, after which it is ignored for a while.'),
  failedLoginsPerVlanPerMinute: limit(6000, 'Refused logins from one VLAN stack.'),
});

export const serverSpec = withRules(
  z.object({
    acName: text(64).optional().describe("The access concentrator name in offers. By default the object's name."),
    serviceNames: z.array(text(64)).max(16).default([]).describe('The services offered. Empty answers any.'),
    balancer: balancer.prefault({}).describe('Placement of subscribers on workers.'),
    discovery: discovery.prefault({}).describe('PPPoE discovery (RFC 2516).'),
    ppp: ppp.prefault({}).describe('The PPP link.'),
    aaa: aaa
      .prefault({})
      .describe('Who may log in. With both sources, a user that local does not list goes to RADIUS.'),
    ipv4: ipv4.optional().describe('IPv4 for subscribers. Off when absent.'),
    ipv6: ipv6.optional().describe('IPv6 for subscribers. Off when absent.'),
    rateLimit: z
      .object({
        download: rate.optional().describe('Towards the subscriber, in bit/s, such as 100M.'),
        upload: rate.optional().describe('From the subscriber, in bit/s, such as 20M.'),
      })
      .optional()
      .describe('The speed plan of subscribers for whom RADIUS gives none. No limit when absent or 0.'),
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
    cel: "has(self.aaa.local) || has(self.aaa.radius) || 'None' in self.ppp.authentication",
    holds: ({ aaa: sources, ppp: link }) =>
      Boolean(sources.local ?? sources.radius) || link.authentication.includes('None'),
    message: 'needs local or radius, unless ppp.authentication is [None]',
    field: 'aaa',
  },
);

/** With every default filled in. */
export type ServerSpec = z.output<typeof serverSpec>;
