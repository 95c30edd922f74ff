// What PPP and the sessions tell authentication and accounting, and what they hear back.
import type { Context } from '@opentelemetry/api';
import type { NatBinding } from '../../proto/generated/index.ts';
import type { Proof } from '../../protocols/ppp/proof.ts';
import type { Authorization } from '../../protocols/radius/authorization.ts';

/** Who is dialling, and over which line. Empty strings stand for what the subscriber did not send. */
export interface Line {
  readonly user: string;
  readonly mac: number;
  readonly vlans: readonly number[];
  /** The group's MAC, whose last two bytes are the group's ID. */
  readonly groupMac: number;
  readonly sessionId: number;
  /** TR-101 values, one character a byte. */
  readonly circuitId: string;
  readonly remoteId: string;
  /** Absent: PPPoE. */
  readonly ipoe?: boolean;
}

export interface LoginRequest extends Line {
  readonly proof: Proof;
  /** Set when a running session authenticates again. */
  readonly accountingId?: string;
  /** The context of the login's span, if it is sampled. */
  readonly trace?: Context;
}

export type RefusalReason =
  | 'unknown_user'
  | 'wrong_password'
  | 'malformed_proof'
  | 'radius_reject'
  | 'radius_timeout'
  | 'radius_overload'
  | 'radius_bad_reply';

/** `message` goes verbatim into the Ack, Nak, Success or Failure; for MS-CHAPv2 it has RFC 2759's form. */
export type Verdict =
  | { readonly accepted: true; readonly local: boolean; readonly grant: Authorization; readonly message: string }
  | { readonly accepted: false; readonly reason: RefusalReason; readonly detail: string; readonly message: string };

/** A session that is up, with the addresses that it really holds. Empty strings stand for none. */
export interface AccountedSession extends Line {
  readonly grant: Authorization;
  readonly ipv4: string;
  readonly ipv6Prefix: string;
  readonly delegatedPrefix: string;
  readonly nat?: NatBinding | null;
}

export interface Usage {
  readonly bytesIn: number;
  readonly bytesOut: number;
  readonly packetsIn: number;
  readonly packetsOut: number;
}

/** RFC 2866 section 5.10. */
export const TerminateCause = {
  UserRequest: 1,
  LostCarrier: 2,
  IdleTimeout: 4,
  SessionTimeout: 5,
  AdminReset: 6,
  AdminReboot: 7,
  NasError: 9,
  NasRequest: 10,
  ServiceUnavailable: 15,
  UserError: 17,
} as const;
export type TerminateCause = (typeof TerminateCause)[keyof typeof TerminateCause];
