// Where group ownership meets the sessions inside a group.
import type { AddressKind } from '../../proto/generated/index.ts';
import type { GroupForwarding } from '../forwarding/forwarder.ts';

/** A group's leased addresses. IPv4 is a dotted quad; IPv6 is a prefix with its length. */
export interface GroupAddresses {
  /** A free address at once, from the named pool or else from any that is not on request: `wanted` if it can be. */
  take(kind: AddressKind, pool?: string, wanted?: string): string | undefined;
  isFree(address: string): boolean;
  /** As take, but asks the balancer for more and waits a few seconds. Undefined means the pool is exhausted. */
  await(kind: AddressKind, pool?: string): Promise<string | undefined>;
  /** Marks an address that a restored or static session holds. False if it is outside the blocks and needs its own route. */
  mark(kind: AddressKind, address: string): boolean;
  release(kind: AddressKind, address: string): void;
}

/** A group, as its sessions see it. */
export interface Group {
  readonly id: number;
  readonly mac: number;
  readonly epoch: number;
  readonly forwarding: GroupForwarding;
  readonly addresses: GroupAddresses;
  /** The session was changed or removed, and the standby should hear of it. Cheap, and coalesced. */
  changed(sessionId: number): void;
  /** The same for an attachment. */
  attachmentChanged(key: string): void;
  /**
   * Calls `then` once the standby has the session and its counters as they are at the end of this turn. It does not
   * wait for a standby that is absent or slow.
   */
  whenReplicated(sessionId: number, then: (stillOwned: boolean) => void): void;
  /** Sends the counters to the standby now, so that a figure about to be shown is never taken back. */
  checkpoint(): void;
}

/** What a group owns beside its sessions, as ownership sees it. */
export interface Attachments {
  keys(): string[];
  encode(key: string): Uint8Array | undefined;
  /** While dormant. No bytes remove it. */
  restore(key: string, value: Uint8Array): void;
  /** The next owner has them all, so they go with the group. Otherwise they stay with this worker. */
  handedOver(): void;
}

/** The sessions of one group, as ownership sees them. They start dormant: no timer runs and no frame is served. */
export interface GroupSessions {
  readonly attachments: Attachments;
  /** Every session, logins in progress too. */
  readonly size: number;
  ids(): number[];
  /** The features that the sessions use. `leaving`: only those without which they had better all end. */
  needs(leaving: boolean): string[];
  /** The session's record, or undefined if it is gone. */
  encode(sessionId: number): Uint8Array | undefined;
  /** While dormant: adds or replaces a session, marks its addresses and installs its forwarding entry. */
  restore(record: Uint8Array): void;
  /** While dormant: removes a session silently. */
  forget(sessionId: number): void;
  /** Starts timers, host routes and the directory entries. `previousOwner` is empty for a new group. */
  activate(previousOwner: string, cause: 'new' | 'move' | 'failover'): void;
  /** Back to dormant, for good. Calls `changed` for every login in progress, so that it moves too. */
  freeze(): void;
  /** Drops every session from memory with no frame, no accounting and no change to forwarding. */
  discard(): void;
  /** One VLAN stack for each outer VLAN in use; the empty stack stands for untagged. */
  vlanStacks(): (readonly number[])[];
  /** Whether any frame of a session has reached the data path in the last `ms`. */
  heardWithin(ms: number): boolean;
  /** Sends echoes to a few sessions, and holds no silence against them. False if there was nobody to ask. */
  probe(count: number): boolean;
  /** Ends every session properly: Terminate-Request, PADT and an accounting Stop. */
  terminate(): void;
  /** Ends the sessions whose pool addresses fall inside a prefix that the group turns out not to hold. */
  revoke(cidr: string): void;
}

/** This worker's groups, as discovery sees them. */
export interface GroupChoice {
  /** Whether this worker answers the PADIs of a subscriber, by the hash of its MAC and VLANs. */
  answers(subscriberHash: number): boolean;
  /** The group to offer next, or undefined while draining, full or without groups. */
  offer(): Group | undefined;
  /** Whether an active group may take one more session, at PADR. */
  admits(group: Group): boolean;
  /** Whether frames may not be reaching this worker, so that a subscriber's silence means nothing. */
  doubtsAccess(): boolean;
  /** Whether this worker has just woken from a pause, and cannot tell yet which groups are still its own. */
  inDoubt(): boolean;
  /** Whether its last pause was so long that the frames which waited through it are out of date. */
  overslept(): boolean;
}
