import { z } from 'zod';
import { PLACEHOLDERS } from '../../protocols/ipoe/user-name.ts';
import { duration, form, integer, secretRef, text, withRules } from './fields.ts';
import { vlanList } from './vlans.ts';

const userName = withRules(
  text(253),
  form(
    new RegExp(`^([^{}]|[{](${PLACEHOLDERS.join('|')})[}])+$`),
    'may have only the placeholders {mac}, {circuitId}, {remoteId} and {vlans}',
  ),
);

export const ipoe = z.object({
  vlans: vlanList(64)
    .default([])
    .describe('Where hosts are served, written as in `interfaces.vlans`. Empty is every VLAN that the pool serves.'),
  authentication: z
    .enum(['Aaa', 'None'])
    .default('Aaa')
    .describe('Aaa asks the user file and RADIUS, as for a PAP login. None lets any host in.'),
  userName: userName
    .default('{mac}')
    .describe("A host's user name, with any of `{mac}`, `{circuitId}`, `{remoteId}` and `{vlans}`."),
  passwordRef: secretRef.optional().describe("The password of every host. By default it is the host's user name."),
  leaseTime: duration('10s', '168h')
    .default('10m')
    .describe('Of a DHCP lease. A host whose session was ended or lost comes back when it renews, at half of it.'),
  sessionsPerCircuitId: integer(0, 10_000_000)
    .default(8)
    .describe('Hosts behind one circuit ID of one outer VLAN, over all workers. 0 is no limit.'),
});
