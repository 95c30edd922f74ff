import { z } from 'zod';
import { secretRef } from './fields.ts';

export const local = z.object({
  secretRef: secretRef.describe('The user file.'),
  format: z
    .enum(['PppSecret', 'ChapSecrets', 'AccelPpp'])
    .optional()
    .describe(
      "PppSecret is FreeBSD ppp's `name password [address]`; ChapSecrets is pppd's `client server secret [address]`; " +
        "AccelPpp is accel-ppp's `client server secret address-or-pool [rate]`. " +
        'By default ChapSecrets if the key is named like chap-secrets or pap-secrets, else PppSecret.',
    ),
});
