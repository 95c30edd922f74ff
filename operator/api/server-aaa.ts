import { z } from 'zod';
import {
  address,
  duration,
  form,
  host,
  hostOrPrefix,
  integer,
  secretRef,
  text,
  unicastAddress,
  withRules,
} from './fields.ts';
import { local } from './server-local-users.ts';

const radiusServer = z.object({
  address: host.describe('An address or a host name.'),
  authPort: integer(1, 65535).default(1812).describe('The UDP port for authentication.'),
  acctPort: integer(0, 65535).default(1813).describe('The UDP port for accounting; 0 sends this server none.'),
  secretRef: secretRef.describe('The shared secret.'),
});

const dynamicAuthorization = z.object({
  port: integer(1, 65535).default(3799).describe("The balancer's UDP port."),
  nodePort: integer(1, 65535)
    .optional()
    .describe('In a cluster, answer at this port of every node, wherever the balancer runs.'),
  externalIPs: z
    .array(unicastAddress)
    .max(8)
    .optional()
    .describe('In a cluster, answer at these addresses too, on any node that your network routes them to.'),
  requireEventTimestamp: z
    .boolean()
    .default(false)
    .describe('Drop requests without Event-Timestamp, which alone makes a replay detectable.'),
  clients: z
    .array(
      z.object({
        address: hostOrPrefix.describe('An address, a prefix or a host name.'),
        secretRef: secretRef.describe('The shared secret.'),
      }),
    )
    .min(1)
    .max(32)
    .optional()
    .describe('Who may send requests. By default the RADIUS servers, each with its own secret.'),
});

const BYTE = '([1-9][0-9]?|1[0-9][0-9]|2[0-4][0-9]|25[0-5])';
const attributeNumber = withRules(
  text(16),
  form(
    new RegExp(`^(26[.][1-9][0-9]{0,6}[.])?${BYTE}$`),
    'must be an attribute number in quotes, such as "230", or 26.VENDOR.TYPE',
  ),
);

const rateAttributes = withRules(
  z.object({
    upload: attributeNumber
      .optional()
      .describe('The attribute\'s number, such as "230", or a vendor\'s, such as "26.529.197".'),
    download: attributeNumber.optional().describe('The same for the other direction. It may be the same attribute.'),
    unit: z.enum(['b', 'k', 'M']).default('b').describe('Whether the value is in bit/s, kbit/s or Mbit/s.'),
  }),
  {
    cel: 'has(self.upload) || has(self.download)',
    holds: ({ upload, download }) => Boolean(upload ?? download),
    message: 'needs upload, download or both',
  },
);

const radius = z.object({
  servers: z.array(radiusServer).min(1).max(16).describe('In order of preference.'),
  timeout: duration('100ms', '1m').default('3s').describe('How long to wait for each reply.'),
  retries: integer(0, 10).default(2).describe('How often a request is sent again to the same server.'),
  interimInterval: duration('0s', '24h')
    .default('5m')
    .describe('The time between accounting updates; 0s sends none. Acct-Interim-Interval overrides it.'),
  requireMessageAuthenticator: z
    .boolean()
    .default(true)
    .describe('Drop authentication replies that have no Message-Authenticator.'),
  nasIdentifier: text(253).optional().describe("Sent as NAS-Identifier. By default the object's name."),
  nasIpAddress: address(4).optional().describe('Sent as NAS-IP-Address. By default ipv4.gateway.'),
  accountingQueueLimit: integer(1, 10_000_000)
    .default(200_000)
    .describe('Accounting records that one worker keeps while no server answers.'),
  unknownFilter: z
    .enum(['Warn', 'Refuse'])
    .default('Warn')
    .describe('What happens to a login for which RADIUS names a filter or profile that does not exist.'),
  rateAttributes: z
    .array(rateAttributes)
    .max(16)
    .default([])
    .describe('Attributes that hold rates, as integers or as text. They are tried in order, before the built-in ones.'),
  dynamicAuthorization: dynamicAuthorization
    .optional()
    .describe('Accept CoA and Disconnect requests (RFC 5176). Off when absent.'),
});

export const aaa = z.object({
  local: local.optional().describe('Users from a file in a Secret.'),
  radius: radius.optional().describe('Authentication and accounting by RADIUS.'),
  userNames: z
    .enum(['Exact', 'IgnoreCase'])
    .default('Exact')
    .describe('How names are compared for duplicate logins, CoA and look-ups.'),
});
