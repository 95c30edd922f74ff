// All that group ownership needs from outside. It has no socket or clock of its own, so tests run it in virtual time.
import type { HolderMessage, OwnerMessage, Peer } from '../../proto/generated/index.ts';
import type { Forwarder } from '../forwarding/forwarder.ts';
import type { Group, GroupSessions } from './group.ts';

/** One Replicate stream. Messages arrive in order or the stream closes. */
export interface PeerCall {
  send(message: OwnerMessage): void;
  close(): void;
}

export interface PeerCallEvents {
  message(message: HolderMessage): void;
  closed(): void;
}

export interface OwnershipEvent {
  readonly kind: 'handover' | 'takeover' | 'failover' | 'superseded' | 'abandoned';
  readonly group: number;
  readonly epoch: number;
  readonly peer: string;
  readonly sessions: number;
  readonly traceParent?: string;
  /** How long the work took, or for a failover how long the owner had been silent. */
  readonly elapsed?: number;
}

export interface WorkerServices {
  readonly self: Peer;
  readonly forwarder: Pick<
    Forwarder,
    'group' | 'fence' | 'pulse' | 'serving' | 'wayOut' | 'port' | 'accessOnTrial' | 'endTrial'
  >;
  /** Monotonic, and near to the time since 1970. */
  now(): number;
  open(group: Group): GroupSessions;
  dial(peer: Peer, events: PeerCallEvents): PeerCall;
  /** Asks for a call of `Groups.tick` within a few milliseconds. */
  wake(): void;
  /** The balancer should have a new report. */
  reportSoon(): void;
  observe(event: OwnershipEvent): void;
}

/** Tells one run of a worker from every other. */
export function runOf(peer: Peer): string {
  return `${peer.name}@${peer.startedAt}`;
}

export function isSameRun(a: Peer, b: Peer): boolean {
  return a.startedAt === b.startedAt && a.name === b.name;
}
