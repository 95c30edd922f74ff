// What PPP needs from the transport that carries it.
import type { PppConfig } from '../../proto/generated/index.ts';
import type { Random } from '../random.ts';
import type { SessionEvent } from '../session-events.ts';
import type { PppState } from './state.ts';

export type Role = 'server' | 'client';

export interface PppSettings {
  readonly role: Role;
  /** Goes into CHAP Challenges. */
  readonly name: string;
  /** A client asks for no authentication, and gives its user as `identity`; protocol None there means any. */
  readonly ppp: PppConfig;
  /** A server's own IPv4 address, or empty. */
  readonly gateway: string;
  readonly random: Random;
}

/** Those that a server gives, or that a client has learnt. */
export interface NameServers {
  dns: readonly string[];
  readonly nbns: readonly string[];
}

/** One session during one input: what every step of PPP works on. */
export interface PppLink {
  readonly session: PppState;
  readonly settings: PppSettings;
  readonly nameServers: NameServers;
  readonly now: number;
  /** What has come of the input so far. */
  readonly events: SessionEvent[];
  /** The largest MRU that either end may have. */
  readonly payloadLimit: number;
  /** The subscriber's MAC, from which its IPv6 interface identifier is made. */
  readonly hardwareAddress: number;
  /** The identifier that AAA gave the subscriber instead, as 16 hex digits. */
  readonly assignedInterfaceId: string | undefined;
  /** A frame of the transport whose last `length` bytes are left for PPP to fill. */
  allocate(length: number): Buffer;
  /** Tells the peer's transport that the session is over. */
  hangUp(): void;
}
