import { z } from 'zod';
import { anyAddress, integer, listOf, namedList, rateLimit, text, withRules } from './fields.ts';
import { vlanList } from './vlans.ts';

const match = z.object({
  vlans: vlanList(16).default([]).describe('VLANs, written as in `interfaces.vlans`.'),
  realms: listOf(text(253), 64, 'realms')
    .default([])
    .describe('What follows the last `@` of the user name, in any case.'),
  serviceNames: listOf(text(64), 16, 'names').default([]).describe('The service that the subscriber asked for.'),
  circuitIds: listOf(text(253), 64, 'patterns').default([]).describe('Circuit IDs, in which `*` stands for any text.'),
  access: listOf(z.enum(['PPPoE', 'IPoE']), 2, 'entries')
    .default([])
    .describe('The access protocol.'),
});

const profile = z.object({
  name: text(63).describe('Unique in this list. RADIUS chooses a profile by this name, in Mikrotik-Group.'),
  match: match
    .optional()
    .describe(
      'Every list that is not empty must have an entry that fits. Without `match`, only RADIUS chooses the profile.',
    ),
  ipv4Pool: text(63).optional().describe('One of `ipv4.pools`.'),
  ipv6Pool: text(63).optional().describe('One of `ipv6.pools`.'),
  delegationPool: text(63).optional().describe('One of `ipv6.delegationPools`.'),
  filter: text(63).optional().describe('One of `filters`.'),
  dns: withRules(listOf(anyAddress, 5, 'name servers'), {
    cel: "size(self.filter(a, !a.contains(':'))) <= 2 && size(self.filter(a, a.contains(':'))) <= 3",
    holds: (all) => all.filter((a) => !a.includes(':')).length <= 2 && all.filter((a) => a.includes(':')).length <= 3,
    message: 'must have at most two IPv4 and three IPv6 addresses',
  })
    .default([])
    .describe("Name servers of either family. A family that has none here keeps the spec's."),
  rateLimit: rateLimit
    .optional()
    .describe("The speed plan. A direction that is left out keeps the spec's; 0 is no limit."),
  routingTable: withRules(integer(1, 2 ** 31 - 1), {
    cel: 'self < 253 || self > 255',
    holds: (table) => table < 253 || table > 255,
    message: "must not be 253, 254 or 255, which are the kernel's own tables",
  })
    .optional()
    .describe(
      "The kernel routing table, such as a VRF's, that alone routes the subscriber's packets and gets its routes.",
    ),
});

export const profiles = namedList(listOf(profile, 128, 'profiles'), 'profile');

export type ProfileSpec = z.output<typeof profile>;
