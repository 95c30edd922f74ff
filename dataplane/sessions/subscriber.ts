import type { Span } from '@opentelemetry/api';
import type { EndReason } from '../../proto/agreed/session-reasons.ts';
import type { Residence } from '../../proto/generated/index.ts';
import type { SessionEvent } from '../../protocols/session-events.ts';
import type { Usage } from '../aaa/login.ts';
import type { Route } from '../forwarding/forwarder.ts';
import type { ServicePolicy } from '../policy/service-policy.ts';
import type { AccessSession, Session } from './access-session.ts';
import type { SessionTable } from './session-table.ts';
import type { Timed } from './timer-wheel.ts';

/** Shared by every session that has nothing to list. Lists in a session are replaced, never changed. */
export const NONE: never[] = [];

export interface Sample {
  at: number;
  bytesIn: number;
  bytesOut: number;
}

export interface Samples {
  older: Sample;
  newer: Sample;
}

/** A session, and what only this worker needs to know about it. Nothing here but `session` moves with it. */
export class Subscriber implements Timed<Subscriber> {
  readonly access: AccessSession;
  readonly session: Session;
  readonly residence: Residence;
  readonly table: SessionTable;
  /** Set by `follow`. */
  policy: ServicePolicy;
  /** Its queue, while the dispatcher works through it. */
  events: SessionEvent[] | undefined = undefined;
  /** Frames that wait, in order, for its record to reach the standby. In Latin-1, since a Buffer pins its pool. */
  withheld: string[] | undefined = undefined;

  dueAt = 0;
  wheelSlot = 0;
  earlier: Subscriber | undefined = undefined;
  later: Subscriber | undefined = undefined;
  /** No timer but the keepalive is due before this. */
  quietUntil = 0;
  quotaDueAt = 0;
  nextOfMac: Subscriber | undefined = undefined;

  /** The version of the settings that it was last checked against. */
  checked = 0;
  /** The policy that its forwarding entry was written for; undefined without an entry. */
  installed: ServicePolicy | undefined = undefined;
  /** Set by `setRoutes`. */
  routes: readonly Route[] = NONE;
  /** The number of the last directory report that mentions it; zero if none does. */
  reported = 0;
  /** Another worker may hold a copy, and so must hear of its changes. */
  copied = false;
  /** When to tell the standby of its last move; zero once that is done. */
  moveUnsavedUntil = 0;
  /** The directory has been told why its login failed. */
  explained = false;
  awaitsPrefixes = false;
  /** Why it is to be ended at its next turn. */
  pendingClose: EndReason | undefined = undefined;
  /** Why the config does not allow it, while it is spared. */
  sparedFor: EndReason | undefined = undefined;
  /** Its bytes at the last two looks. It has none before it has traffic. */
  samples: Samples | undefined = undefined;
  /** Set during a login that is sampled. */
  span: Span | undefined = undefined;

  constructor(access: AccessSession, table: SessionTable, policy: ServicePolicy, now: number) {
    this.access = access;
    this.session = access.session;
    this.policy = policy;
    this.table = table;
    this.residence = this.session.residence ??= {
      startedAt: now,
      onlineAt: 0,
      staticAddresses: NONE,
      localUser: false,
      moveCount: 0,
      moves: NONE,
      drops: NONE,
    };
  }

  get online(): boolean {
    return this.residence.onlineAt !== 0;
  }

  /** False once it has ended, or its group has gone dormant. */
  get served(): boolean {
    return this.table.active && this.table.get(this.session.sessionId) === this;
  }

  /** The largest IP packet to send to it. */
  get mtu(): number {
    return Math.min(this.access.mtu, this.policy.mtu || Infinity);
  }

  follow(policy: ServicePolicy): void {
    this.table.countNeeds(this.policy, -1);
    this.table.countNeeds(policy, 1);
    this.policy = policy;
    // Its rates say how soon a quota can run out.
    this.quotaDueAt = 0;
  }

  usage(): Usage {
    return this.table.group.forwarding.counters(this.session.sessionId);
  }

  /** Tells the standby. A login in progress is not worth a copy, unless one exists already. */
  changed(): void {
    if (this.online || this.copied) this.table.group.changed(this.session.sessionId);
  }
}
