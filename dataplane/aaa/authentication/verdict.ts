import { msChapFailure } from '../../../protocols/ppp/mschap.ts';
import type { Proof } from '../../../protocols/ppp/proof.ts';
import type { Authorization } from '../../../protocols/radius/authorization.ts';
import type { RefusalReason, Verdict } from '../login.ts';

/** `serverProof` is MS-CHAPv2's "S=" string. */
export function acceptance(
  by: 'local' | 'radius',
  grant: Authorization,
  serverProof?: string,
  text = 'Welcome',
): Verdict {
  return { accepted: true, local: by === 'local', grant, message: serverProof ? `${serverProof} M=${text}` : text };
}

/** `detail` is for the operator. The subscriber's `text` does not tell an unknown name from a wrong password. */
export function refusal(
  protocol: Proof['protocol'],
  reason: RefusalReason,
  detail: string,
  text = 'Authentication failed',
): Verdict {
  return { accepted: false, reason, detail, message: protocol === 'MSCHAPv2' ? msChapFailure(text) : text };
}
