import { z } from 'zod';
import { parsePrefix } from '../../protocols/ip/prefix.ts';
import { address, addressRange, integer, listOf, namedList, prefix, text, withRules } from './fields.ts';

const name = text(63).describe('Unique in this list. RADIUS or a profile chooses a pool by this name.');
const onRequest = z
  .boolean()
  .default(false)
  .describe('Use this pool only for subscribers whom RADIUS or a profile sends to it.');

function poolList<Pool extends z.ZodType<{ name: string }>>(pool: Pool): z.ZodArray<Pool> {
  return namedList(listOf(pool, 128, 'pools; join neighbours into larger prefixes'), 'pool');
}

const ipv4Pool = withRules(
  z.object({
    name,
    cidr: prefix(4, 8, 32)
      .optional()
      .describe('A prefix. Its first and last address are not handed out, unless it is a /31 or /32.'),
    range: addressRange.optional().describe('`first-last`, both handed out.'),
    onRequest,
  }),
  {
    cel: 'has(self.cidr) != has(self.range)',
    holds: (pool) => (pool.cidr === undefined) !== (pool.range === undefined),
    message: 'needs either cidr or range',
  },
);

export const ipv4 = z.object({
  gateway: address(4).describe("The server's end of every session. Never handed out."),
  pools: poolList(ipv4Pool)
    .default([])
    .describe('Addresses for subscribers. A removed pool is retired: its sessions stay, and no new one draws on it.'),
  dns: z.array(address(4)).max(2).default([]).describe('Up to two name servers.'),
  nbns: z.array(address(4)).max(2).default([]).describe('Up to two NetBIOS name servers.'),
});

const linkPool = z.object({ name, cidr: prefix(6, 16, 64).describe('The prefix to cut /64s from.'), onRequest });

const delegationPool = withRules(
  z.object({
    name,
    cidr: prefix(6, 16, 64).describe('The prefix to cut delegated prefixes from.'),
    prefixLength: integer(32, 64).default(56).describe("The length of each subscriber's prefix."),
    onRequest,
  }),
  {
    cel: '!isCIDR(self.cidr) || self.prefixLength >= cidr(self.cidr).prefixLength()',
    holds: (pool) => pool.prefixLength >= parsePrefix(pool.cidr).length,
    message: 'must be at least the length of cidr',
    field: 'prefixLength',
  },
);

export const ipv6 = z.object({
  pools: poolList(linkPool).default([]).describe("Each subscriber's link gets a /64 from these."),
  delegationPools: poolList(delegationPool).default([]).describe('Prefixes for DHCPv6 prefix delegation.'),
  dns: z.array(address(6)).max(3).default([]).describe('Up to three name servers, sent by RDNSS and DHCPv6.'),
});
