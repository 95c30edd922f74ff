import { z } from 'zod';
import { addressOrPrefix, form, listOf, namedList, text, withRules } from './fields.ts';

const PORT = '([1-9][0-9]{0,3}|[1-5][0-9]{4}|6[0-4][0-9]{3}|65[0-4][0-9]{2}|655[0-2][0-9]|6553[0-5])';

// A pattern, since the API server cannot afford a rule on so many entries.
const ports = z
  .string()
  .max(11)
  .regex(new RegExp(`^${PORT}(-${PORT})?$`), 'must be a port or a range in quotes, such as "53" or "8000-8099"');

const action = z.enum(['Allow', 'Deny']);

const rule = withRules(
  z.object({
    action: action.describe('What happens to a packet that fits.'),
    remote: addressOrPrefix.optional().describe("The other end's address or prefix. By default any, of both families."),
    protocol: z
      .enum(['TCP', 'UDP', 'ICMP'])
      .optional()
      .describe('By default any, or with ports both TCP and UDP. ICMP covers ICMPv6.'),
    ports: listOf(ports, 16, 'entries; join neighbours into ranges')
      .default([])
      .describe('The other end\'s ports, such as "53" or "8000-8099".'),
  }),
  {
    cel: "!has(self.protocol) || self.protocol != 'ICMP' || size(self.ports) == 0",
    holds: ({ protocol, ports: listed }) => protocol !== 'ICMP' || listed.length === 0,
    message: 'can never match, since ICMP has no ports',
    field: 'ports',
  },
);

const filter = z.object({
  name: text(63).describe(
    'Unique in this list. Filter-Id, Mikrotik-Address-List or a profile chooses a filter by this name.',
  ),
  rules: listOf(rule, 256, 'rules').default([]).describe('The first that fits decides, in both directions.'),
  default: action.default('Deny').describe('What happens to a packet that no rule fits.'),
  redirectHttp: withRules(
    text(512),
    form(/^https?:[/][/][!-~]+$/, 'must be a URL in ASCII, such as https://pay.example/?user={user}'),
  )
    .optional()
    .describe('Where denied connections to port 80 are sent. `{user}`, `{address}` and `{mac}` are filled in.'),
});

export const filters = namedList(listOf(filter, 256, 'filters'), 'filter');

export type FilterSpec = z.output<typeof filter>;
