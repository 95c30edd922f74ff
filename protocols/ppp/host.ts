// What a session needs from whoever runs it. One host can serve any number of sessions.
import type { Ipv4Config, PppConfig } from '../../proto/generated/index.ts';
import type { Role } from '../pppoe/call.ts';
import type { Proof } from './proof.ts';
import type { Session } from './state.ts';

export type Family = 'ipv4' | 'ipv6';

export interface LinkSettings {
  readonly role: Role;
  /** Goes into CHAP Challenges. */
  readonly name: string;
  /** A client asks for no authentication, and gives its user as `identity`; protocol None there means any. */
  readonly ppp: PppConfig;
  readonly ipv4: Ipv4Config | null;
  readonly controlPriority: number;
}

export interface Attempt {
  /** To be handed to `accept` or `refuse`. */
  readonly ticket: number;
  /** Undefined where the server asks for none. Its bytes are valid during the call only. */
  readonly proof: Proof | undefined;
  /** A rechallenge or renegotiation by the same user: the session has its grant and addresses already. */
  readonly again: boolean;
}

/** Every callback may call back into the session. */
export interface Host {
  readonly settings: LinkSettings;
  /** The frame is the host's to keep. `opens`: on this frame the peer may take a network protocol to be up. */
  send(session: Session, frame: Buffer, opens?: boolean): void;
  /** `session.user` wants in. Answer with `accept` or `refuse`, at once or later. Never called on a client. */
  authenticate(session: Session, attempt: Attempt): void;
  /** IPCP or IPv6CP opened. It may go down and come up again. */
  up(session: Session, family: Family): void;
  /** Follows every `up`, at the latest just before `ended`. */
  down(session: Session, family: Family): void;
  /** An IP packet of a family that is up, valid during the call only. */
  packet(session: Session, family: Family, packet: Buffer): void;
  /** Something that a standby should know has changed, other than by `up`, `down` or `ended`. */
  changed(session: Session): void;
  /** Called once; `session.closeReason` says why. Nothing more is sent. */
  ended(session: Session): void;
  /** When the data path last heard the peer, or zero. */
  lastHeard(session: Session): number;
  /** IP packets so far, both ways. The count moves with a session, so the idle timeout does too. */
  packets(session: Session): number;
  /** Whether the session may stay past its session timeout for now. */
  waivesTimeout?(session: Session): boolean;
}

/** One session at one instant: what every step of the protocols works on. */
export interface Link {
  readonly session: Session;
  readonly host: Host;
  readonly now: number;
}
