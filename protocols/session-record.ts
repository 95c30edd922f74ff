import type { SessionRecord } from '../proto/generated/index.ts';
import type { Authorization } from './radius/authorization.ts';

export const FORMAT = 1;

/** The fields of a session's record that every access protocol has. See proto/session.proto for each. */
export interface CommonSession extends Pick<
  SessionRecord,
  | 'sessionId'
  | 'mac'
  | 'groupMac'
  | 'serviceName'
  | 'circuitId'
  | 'remoteId'
  | 'offeredAt'
  | 'user'
  | 'authenticatedAt'
  | 'ipv4'
  | 'idlePackets'
  | 'idleCheckedAt'
  | 'idleSince'
  | 'timeoutFrom'
  | 'closeReason'
  | 'accounting'
  | 'ipv6'
  | 'residence'
  | 'ipoe'
  | 'nat'
> {
  vlans: readonly number[];
  grant: Authorization | null;
}
