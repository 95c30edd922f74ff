import { decodeSession, encodeSession } from '../../../dataplane/sessions/record.ts';
import type { PppConfig } from '../../../proto/generated/index.ts';
import type { Attempt, Family, Host, LinkSettings } from '../host.ts';
import { nextDeadline, tick } from '../session.ts';
import { type Session } from '../state.ts';

export const START = 1_800_000_000_000;

export const PPP: PppConfig = {
  authentication: ['CHAP', 'PAP'],
  rechallenge: false,
  identity: null,
  echoIntervalMs: 30_000,
  echoFailures: 3,
  idleTimeoutMs: 0,
  sessionTimeoutMs: 0,
  duplicateLogin: 'Allow',
};

/** A host in virtual time that writes down what happens to its sessions. */
export abstract class End implements Host {
  now = START;
  settings: LinkSettings;
  readonly sessions = new Map<number, Session>();
  /** Such as "up ipv4" and "ended echo_timeout". */
  readonly events: string[] = [];
  readonly received: Buffer[] = [];
  changes = 0;
  heardAt = 0;
  packetCount = 0;
  transmit: (frame: Buffer) => void = () => {};

  constructor(settings: LinkSettings) {
    this.settings = settings;
  }

  abstract take(bytes: Buffer): string | undefined;

  /** The newest. */
  get session(): Session {
    const session = [...this.sessions.values()].at(-1);
    if (!session) throw new Error(`there is no session after: ${this.events.join(', ')}`);
    return session;
  }

  get deadline(): number {
    return Math.min(...this.sessions.values().map((session) => nextDeadline(session, this)));
  }

  tick() {
    for (const session of this.sessions.values()) tick(session, this.now, this);
  }

  /** Replaces every session by what its record holds. */
  reload() {
    for (const [id, session] of this.sessions) this.sessions.set(id, decodeSession(encodeSession(session)));
  }

  send(_: Session, frame: Buffer) {
    this.transmit(frame);
  }
  authenticate(_session: Session, _attempt: Attempt): void {
    throw new Error('only a server checks proofs');
  }
  up(_: Session, family: Family) {
    this.events.push(`up ${family}`);
  }
  down(_: Session, family: Family) {
    this.events.push(`down ${family}`);
  }
  packet(_session: Session, _family: Family, packet: Buffer) {
    this.received.push(Buffer.from(packet));
  }
  changed() {
    this.changes++;
  }
  ended(session: Session) {
    this.events.push(`ended ${session.closeReason}`);
    this.sessions.delete(session.sessionId);
  }
  lastHeard() {
    return this.heardAt;
  }
  packets() {
    return this.packetCount;
  }
}
