import { z } from 'zod';
import { integer } from './fields.ts';

const counter = integer(0, 2 ** 32 - 1);

const block = z.object({
  kind: z.enum(['Ipv4', 'Ipv6', 'Delegated']).describe('Which list of pools the block came from.'),
  pool: z.string().describe('The address pool.'),
  cidr: z.string().describe('The addresses.'),
  unitLength: integer(0, 128).describe('The prefix length that one session gets.'),
});

/** The balancer's `GroupRecord`. */
export const groupRecord = z.object({
  id: integer(0, 65535).describe('The last two bytes of the MAC.'),
  pool: z.string().describe('The WorkerPool.'),
  mac: z.string().describe('The MAC that subscribers of this group talk to.'),
  epoch: counter.describe('The highest epoch granted.'),
  owner: z.string().describe('The worker that was granted that epoch.'),
  standby: z.string().default('').describe('The worker that may take over; empty without one.'),
  leaseVersion: counter.describe('Rises with each change of blocks.'),
  blocks: z.array(block).default([]).describe('The addresses leased to the group.'),
  quarantine: z
    .object({
      until: z.int().min(0).describe('Milliseconds since 1970.'),
      blocks: z.array(block).default([]).describe('Leased again before then only if no other address is left.'),
    })
    .optional()
    .describe('Set for an hour after the sessions of the group were lost.'),
});

export const groupSpec = z.object({
  serverRef: z
    .object({ name: z.string().describe('A PPPoEServer.') })
    .describe('The server that the group belongs to.'),
  ...groupRecord.shape,
});

export type GroupSpec = z.output<typeof groupSpec>;
