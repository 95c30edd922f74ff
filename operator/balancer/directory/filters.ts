// A caller's filter, and the refusal of one that cannot be used.
import { status } from '@grpc/grpc-js';
import { RpcError } from '../../../proto/grpc/channel.ts';
import type { SessionFilter } from '../../../proto/generated/index.ts';
import { compileFilter, type SubjectTest } from '../../../proto/agreed/session-filter.ts';

export function checkedFilter(filter: SessionFilter | null): SubjectTest {
  try {
    return compileFilter(filter);
  } catch (error) {
    throw new RpcError(status.INVALID_ARGUMENT, (error as Error).message);
  }
}

function isEmptyFilter(filter: SessionFilter): boolean {
  return Object.values(filter).every((value) => (Array.isArray(value) ? value.length === 0 : !value));
}

/** For calls that must not take in everyone. */
export function needSubscriber(filter: SessionFilter | null): SessionFilter {
  if (!filter || isEmptyFilter(filter)) {
    throw new RpcError(status.INVALID_ARGUMENT, 'name a subscriber by user, MAC, address, VLAN or circuit ID');
  }
  checkedFilter(filter);
  return filter;
}
