import { z } from 'zod';
import { USABLE_PORTS } from '../../proto/agreed/nat-numbering.ts';
import { integer, listOf, prefix, text } from './fields.ts';

const entry = z.object({
  pool: text(63).describe('One of `ipv4.pools`.'),
  public: listOf(prefix(4, 8, 32), 32, 'prefixes')
    .min(1)
    .describe('Public prefixes, used in this order and to their first and last address. Add to the end.'),
  portsPerSubscriber: integer(8, USABLE_PORTS)
    .default(1008)
    .describe('Of TCP, and as many of UDP and of ICMP. At 1008, 64 subscribers share an address.'),
});

export const nat = listOf(entry, 32, 'pools');
