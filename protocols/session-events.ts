// What an access protocol has to say after an input. It never calls out: its caller takes the events in order.
import type { HostSettings } from './dhcp/reply.ts';
import type { Proof } from './ppp/proof.ts';

export type Family = 'ipv4' | 'ipv6';

/** The session's user wants in. Answer with an acceptance or a refusal, at once or later. */
export interface Attempt {
  readonly kind: 'authenticate';
  /** To be given with the answer. */
  readonly ticket: number;
  /** Undefined where the server asks for none. Its bytes lie in the frame that was received. */
  readonly proof: Proof | undefined;
  /** A rechallenge or renegotiation by the same user: the session has its authorization and addresses already. */
  readonly again: boolean;
}

export type SessionEvent =
  /** `opens`: on this frame the peer may take a family to be up. */
  | { readonly kind: 'send'; readonly frame: Buffer; readonly opens: boolean }
  | Attempt
  /** A family may go down and come up again. A `down` follows every `up`, at the latest just before `ended`. */
  | { readonly kind: 'up' | 'down'; readonly family: Family }
  /** An IP packet of a family that is up. It lies in the frame that was received. */
  | { readonly kind: 'packet'; readonly family: Family; readonly packet: Buffer }
  /** Something that a standby should know has changed, other than by `up`, `down` or `ended`. */
  | { readonly kind: 'changed' }
  /** The last event of a session. Its `closeReason` says why. */
  | { readonly kind: 'ended' };

export interface Acceptance {
  readonly message: string;
  /** Empty: no IPv4. Like `ipv6`, it counts only at the first login. */
  readonly ipv4: string;
  readonly ipv6: boolean;
  /** For a protocol that gives them with the address. */
  readonly settings?: HostSettings;
}

/** The peer is told and given a moment to answer; is told, with no wait; or is not told. */
export type Manner = 'orderly' | 'immediate' | 'silent';
