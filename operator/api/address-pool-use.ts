// Apart from the schema, so that `bng status` starts without loading zod.
import type { AddressPoolView } from '../../proto/generated/index.ts';
import type { AddressPoolUse } from './status.ts';

/** An address pool as a PPPoEServer's status and `bng status` both show it. */
export function addressPoolUse({ name, kind, size, used, retired }: AddressPoolView): AddressPoolUse {
  return { name, kind, size, used, retired };
}
