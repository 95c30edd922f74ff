// PPP over Ethernet from PADS to PADT (RFC 2516 section 6), for either end.
import type { NameServers, PppLink, PppSettings } from '../ppp/link.ts';
import { lowerDown, receive, start } from '../ppp/session.ts';
import type { SessionEvent } from '../session-events.ts';
import { envelopeOf, padsFrame, padtFrame } from './call.ts';
import { allocateFrame, Code, type Frame, type Malformed } from './frame.ts';
import { payloadLimit, type PppoeSession } from './session.ts';

export interface PppoeSettings extends PppSettings {
  readonly controlPriority: number;
}

export class PppoeLink implements PppLink {
  readonly session: PppoeSession;
  readonly settings: PppoeSettings;
  readonly nameServers: NameServers;
  readonly now: number;
  readonly events: SessionEvent[] = [];

  constructor(session: PppoeSession, settings: PppoeSettings, nameServers: NameServers, now: number) {
    this.session = session;
    this.settings = settings;
    this.nameServers = nameServers;
    this.now = now;
  }

  get payloadLimit(): number {
    return payloadLimit(this.session);
  }

  get hardwareAddress(): number {
    return this.session.mac;
  }

  get assignedInterfaceId(): string | undefined {
    return this.session.grant?.interfaceId;
  }

  /** A client has set `ipcp` and `ipv6cp` for the families that it wants. */
  start(): void {
    if (this.settings.role === 'server') this.confirm();
    start(this);
  }

  /** Sends the PADS. */
  confirm(): void {
    const { session, settings } = this;
    this.events.push({
      kind: 'send',
      frame: padsFrame(session, session.sessionId, settings.controlPriority),
      opens: false,
    });
  }

  /** Takes a session frame or a PADT that the caller has matched to this session. */
  receive({ code, payload }: Frame): Malformed | undefined {
    if (code === Code.Session) return receive(this, payload);
    if (code !== Code.PADT) return 'bad_code';
    lowerDown(this, 'peer_padt');
    return undefined;
  }

  allocate(length: number): Buffer {
    const { session, settings } = this;
    const envelope = envelopeOf(session, settings.role, Code.Session, session.sessionId);
    return allocateFrame(envelope, settings.controlPriority, length);
  }

  hangUp(): void {
    const { session, settings } = this;
    const frame = padtFrame(session, settings.role, session.sessionId, settings.controlPriority);
    this.events.push({ kind: 'send', frame, opens: false });
  }
}
