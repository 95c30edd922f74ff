import type { Span } from '@opentelemetry/api';
import type { Residence } from '../../proto/generated/index.ts';
import type { EndReason } from '../../proto/session-reasons.ts';
import type { Session } from '../../protocols/ppp/state.ts';
import type { SessionTable } from './session-table.ts';
import type { Timed } from './timer-wheel.ts';

/** Shared by every session that has nothing to list. Lists in a session are replaced, never changed. */
export const NONE: never[] = [];

/** A session, and what only this worker needs to know about it. Nothing here but `session` moves with it. */
export class Subscriber implements Timed<Subscriber> {
  readonly session: Session;
  readonly residence: Residence;
  readonly table: SessionTable;

  dueAt = 0;
  wheelSlot = 0;
  earlier: Subscriber | undefined = undefined;
  later: Subscriber | undefined = undefined;
  /** No timer but the echo's is due before this. */
  quietUntil = 0;
  nextOfMac: Subscriber | undefined = undefined;

  /** The version of the settings that it was last checked against. */
  checked = 0;
  /** The version of the default speed plan in its forwarding entry; zero without an entry. */
  installed = 0;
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
  /** Set during a login that is sampled. */
  span: Span | undefined = undefined;

  constructor(session: Session, table: SessionTable, now: number) {
    this.session = session;
    this.table = table;
    this.residence = session.residence ??= {
      startedAt: now,
      onlineAt: 0,
      staticAddresses: NONE,
      localUser: false,
      moveCount: 0,
      moves: NONE,
    };
  }

  get online(): boolean {
    return this.residence.onlineAt !== 0;
  }

  /** False once it has ended, or its group has gone dormant. */
  get served(): boolean {
    return this.table.active && this.table.get(this.session.sessionId) === this;
  }

  /** Tells the standby. A login in progress is not worth a copy, unless one exists already. */
  changed(): void {
    if (this.online || this.copied) this.table.group.changed(this.session.sessionId);
  }
}
