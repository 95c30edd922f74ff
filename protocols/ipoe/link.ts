// One input to an IPoE session, and the events that come of it. Every frame is unicast: each group is a gateway with
// the same addresses and its own MAC, so one broadcast would repoint every host on the VLAN.
import { encodeEthernet, Ethertype } from '../ip/ethernet.ts';
import { type KeepaliveSettings, startKeepalive } from '../keepalive.ts';
import type { Random } from '../random.ts';
import type { Family, SessionEvent } from '../session-events.ts';
import type { IpoeSession } from './session.ts';

export interface IpoeSettings {
  /** Zero without IPv4. */
  readonly gateway: number;
  readonly leaseMs: number;
  /** Undefined asks for no proof; empty stands for the user's name. */
  readonly password: string | undefined;
  readonly keepalive: KeepaliveSettings;
  readonly controlPriority: number;
  readonly random: Random;
  prefixLengthOf(address: number): number;
}

export function isUp({ ipoe }: IpoeSession, family: Family): boolean {
  return (family === 'ipv4' ? ipoe.leaseUntil : ipoe.ipv6Since) !== 0;
}

export function isOnline(session: IpoeSession): boolean {
  return isUp(session, 'ipv4') || isUp(session, 'ipv6');
}

export class IpoeLink {
  readonly session: IpoeSession;
  readonly settings: IpoeSettings;
  readonly now: number;
  readonly events: SessionEvent[] = [];

  constructor(session: IpoeSession, settings: IpoeSettings, now: number) {
    this.session = session;
    this.settings = settings;
    this.now = now;
  }

  send(protocol: keyof typeof Ethertype, payload: Uint8Array, opens = false): void {
    const { mac, groupMac, vlans } = this.session;
    const to = { destination: mac, source: groupMac, vlans };
    const frame = encodeEthernet(to, Ethertype[protocol], this.settings.controlPriority, payload);
    this.events.push({ kind: 'send', frame, opens });
  }

  /** Brings a family up. For IPv4 that starts a lease, or extends it. */
  open(family: Family): void {
    const { session, settings, now } = this;
    const wasUp = isUp(session, family);
    if (!isOnline(session)) startKeepalive(session, settings.keepalive, settings.random, now);
    session.loginDeadline = 0;
    if (family === 'ipv4') session.ipoe.leaseUntil = now + settings.leaseMs;
    else session.ipoe.ipv6Since ||= now;
    this.events.push(wasUp ? { kind: 'changed' } : { kind: 'up', family });
  }

  /** The session ends with its last family. */
  endLease(reason: string): void {
    if (isUp(this.session, 'ipv6')) this.#down('ipv4');
    else this.close(reason);
  }

  /** DHCP has no way to tell the host. */
  close(reason: string): void {
    const { session } = this;
    if (session.closeReason) return;
    session.closeReason = reason;
    session.loginDeadline = 0;
    this.#down('ipv4');
    this.#down('ipv6');
    this.events.push({ kind: 'ended' });
  }

  #down(family: Family): void {
    if (!isUp(this.session, family)) return;
    this.session.ipoe[family === 'ipv4' ? 'leaseUntil' : 'ipv6Since'] = 0;
    this.events.push({ kind: 'down', family });
  }
}
