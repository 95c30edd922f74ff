import { decodeSession, encodeSession } from '../../../dataplane/access/record.ts';
import type { PppConfig } from '../../../proto/generated/index.ts';
import { PppoeLink, type PppoeSettings } from '../../pppoe/link.ts';
import type { PppoeSession } from '../../pppoe/session.ts';
import type { SessionEvent } from '../../session-events.ts';
import type { NameServers } from '../link.ts';
import { nextDeadline, tick } from '../session.ts';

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

/** One end in virtual time, which writes down what happens to its sessions. */
export abstract class End {
  now = START;
  settings: PppoeSettings;
  readonly nameServers: NameServers;
  readonly sessions = new Map<number, PppoeSession>();
  /** Such as "up ipv4" and "ended echo_timeout". */
  readonly events: string[] = [];
  readonly received: Buffer[] = [];
  changes = 0;
  lastHeard = () => 0;
  transmit: (frame: Buffer) => void = () => {};
  afterEvent: (session: PppoeSession, event: SessionEvent) => void = () => {};
  #queue: [PppoeSession, SessionEvent][] = [];

  constructor(settings: PppoeSettings, nameServers: NameServers) {
    this.settings = settings;
    this.nameServers = nameServers;
  }

  abstract take(bytes: Buffer): string | undefined;

  /** The newest. */
  get session(): PppoeSession {
    const session = [...this.sessions.values()].at(-1);
    if (!session) throw new Error(`there is no session after: ${this.events.join(', ')}`);
    return session;
  }

  get deadline(): number {
    return Math.min(...this.sessions.values().map((session) => nextDeadline(session, this.settings)));
  }

  /** Gives a session an input, and takes the events that come of it. */
  input<Result>(give: (link: PppoeLink) => Result, session = this.session): Result {
    const link = new PppoeLink(session, this.settings, this.nameServers, this.now);
    const result = give(link);
    const idle = this.#queue.length === 0;
    for (const event of link.events) this.#queue.push([session, event]);
    if (!idle) return result;
    for (const [each, event] of this.#queue) {
      this.#note(each, event);
      this.afterEvent(each, event);
    }
    this.#queue = [];
    return result;
  }

  tick() {
    for (const session of this.sessions.values()) this.input((link) => tick(link, this.lastHeard()), session);
  }

  /** Replaces every session by what its record holds. */
  reload() {
    for (const [id, session] of this.sessions) this.sessions.set(id, decodeSession(encodeSession(session)));
  }

  protected authenticate(_session: PppoeSession, _attempt: SessionEvent): void {
    throw new Error('only a server checks proofs');
  }

  #note(session: PppoeSession, event: SessionEvent) {
    if (event.kind === 'send') this.transmit(event.frame);
    else if (event.kind === 'authenticate') this.authenticate(session, event);
    else if (event.kind === 'packet') this.received.push(Buffer.from(event.packet));
    else if (event.kind === 'changed') this.changes++;
    else if (event.kind === 'ended') {
      this.events.push(`ended ${session.closeReason}`);
      this.sessions.delete(session.sessionId);
    } else this.events.push(`${event.kind} ${event.family}`);
  }
}
