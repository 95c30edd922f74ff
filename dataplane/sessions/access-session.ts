// What the session core needs from an access protocol. It knows no more of PPPoE or IPoE than this.
import type { FormerHost } from '../../proto/generated/index.ts';
import type { EndReason } from '../../proto/agreed/session-reasons.ts';
import type { Acceptance, Family, Manner, SessionEvent } from '../../protocols/session-events.ts';
import type { CommonSession } from '../../protocols/session-record.ts';

export type Session = CommonSession;

/** The name under which a session is accounted, and checked for duplicates (RFC 2865 section 5.1). */
export function nameOf({ user, grant }: Session): string {
  return grant?.user ?? user;
}

/** Where a frame that belongs to no session came from. */
export interface Origin {
  readonly source: number;
  readonly vlans: readonly number[];
  /** Only a frame without PPPoE has it. */
  readonly ethertype?: number;
}

export function accessOf({ ethertype }: Origin): AccessSession['kind'] {
  return ethertype ? 'IPoE' : 'PPPoE';
}

/** What `bng sessions` and traces show of the access protocol. */
export interface AccessView {
  readonly phase: string;
  /** How the user proved who it is, or `None`. */
  readonly authentication: string;
  readonly options: Record<string, string>;
}

/** One session's access protocol. An input changes its state and returns what came of it, for the `Dispatcher`. */
export interface AccessSession {
  readonly session: Session;
  readonly kind: 'PPPoE' | 'IPoE';
  /** The addresses to give it if they are free. */
  readonly former?: Partial<FormerHost> | undefined;
  /** How far its login has come. `check`: it waits for our verdict. */
  readonly stage: 'establish' | 'authenticate' | 'check';
  /** The largest IP packet that the line carries. */
  readonly mtu: number;
  /** What the data path needs for its frames; see `ForwardingEntry`. */
  readonly threeCom: boolean;
  readonly magic: number | undefined;
  /** Whether the config allows its kind of access. */
  readonly allowed: boolean;
  /** When `tick` is due, leaving out the keepalive. Infinity when no timer runs. */
  readonly deadline: number;
  readonly keepaliveDeadline: number;

  isUp(family: Family): boolean;
  /** Whether the attempt with this ticket still waits for its verdict. */
  awaits(ticket: number): boolean;
  /** The protocol that runs a stage of the login, as traces name it. */
  protocolOf(stage: 'establish' | 'network'): string;
  view(now: number): AccessView;
  encode(): Uint8Array;

  start(now: number): SessionEvent[];
  accept(ticket: number, acceptance: Acceptance, now: number): SessionEvent[];
  /** `told` is the text for the subscriber, where it is not the reason's own. */
  refuse(ticket: number, reason: EndReason, told: string | undefined, now: number): SessionEvent[];
  /** For a repeated proof that nobody could check. */
  excuse(ticket: number, now: number): SessionEvent[];
  close(reason: EndReason, manner: Manner, now: number): SessionEvent[];
  /** Runs every timer that is due. `heardAt` is when the data path last heard the subscriber, or zero. */
  tick(heardAt: number, now: number): SessionEvent[];
  /** A cheaper `tick` for when only the keepalive is due. */
  keepalive(heardAt: number, now: number): SessionEvent[];
  /** Asks for a sign of life, and holds no silence against the subscriber. Without events if it cannot. */
  probe(now: number): SessionEvent[];
  sendPacket(family: Family, packet: Uint8Array, now: number): SessionEvent[];
  /** Readies a session that came from another worker. */
  resume(now: number): void;
}
