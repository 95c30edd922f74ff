import { z } from 'zod';
import { addressOrPrefix, integer, secretRef, unicastAddress, withRules } from './fields.ts';

const asNumber = integer(1, 4_294_967_294);

const peer = withRules(
  z.object({
    address: unicastAddress.describe('The router.'),
    as: asNumber.describe("The router's AS number. The same as localAs makes it iBGP."),
    bfd: z.boolean().default(false).describe('Watch the session with BFD.'),
    passwordRef: secretRef.optional().describe('The TCP MD5 password (RFC 2385).'),
    sourceAddress: addressOrPrefix
      .optional()
      .describe('Each node peers from its address inside this. By default the route to the router chooses.'),
    multihop: z.boolean().default(false).describe("The router is not on one of the node's links."),
  }),
  {
    cel: "!has(self.sourceAddress) || self.sourceAddress.contains(':') == self.address.contains(':')",
    holds: ({ address, sourceAddress = address }) => sourceAddress.includes(':') === address.includes(':'),
    message: "must be of the same family as the router's address",
    field: 'sourceAddress',
  },
  {
    cel: '!self.bfd || !self.multihop || has(self.sourceAddress)',
    holds: ({ bfd, multihop, sourceAddress }) => !bfd || !multihop || sourceAddress !== undefined,
    message: 'is needed for BFD over several hops',
    field: 'sourceAddress',
  },
);

export const bgp = z.object({
  localAs: asNumber.describe("The nodes' AS number."),
  peers: z.array(peer).min(1).max(16).describe('Every node opens a session with each.'),
  localPort: integer(1024, 65535)
    .default(20_179)
    .describe('The TCP port that BIRD listens on, which leaves 179 to the CNI. Routers need not reach it.'),
  announce: z
    .array(addressOrPrefix)
    .max(16)
    .default([])
    .describe("What every node announces beside its subscribers' routes, such as an external IP for CoA."),
});

export type BgpSpec = z.output<typeof bgp>;
