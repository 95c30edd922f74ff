// An IPoE session's state: plain data. A session is a MAC on a VLAN stack, with either family or both.
import type { IpoeState, SessionRecord } from '../../proto/generated/index.ts';
import type { LineIds } from '../dhcp/relay-agent.ts';
import type { Keepalive } from '../keepalive.ts';
import { type CommonSession, FORMAT } from '../session-record.ts';

export interface IpoeSession extends CommonSession, Keepalive, Pick<SessionRecord, 'format' | 'loginDeadline'> {
  ipoe: IpoeState;
}

export interface Host extends LineIds {
  readonly mac: number;
  readonly vlans: readonly number[];
  readonly user: string;
}

export function newSession(host: Host, groupMac: number, sessionId: number, now: number): IpoeSession {
  return {
    format: FORMAT,
    sessionId,
    mac: host.mac,
    groupMac,
    vlans: host.vlans,
    serviceName: '',
    circuitId: host.circuitId,
    remoteId: host.remoteId,
    offeredAt: now,
    user: host.user,
    authenticatedAt: 0,
    ipv4: '',
    loginDeadline: 0,
    echoFrom: 0,
    unansweredEchoes: 0,
    idlePackets: 0,
    idleCheckedAt: 0,
    idleSince: 0,
    timeoutFrom: 0,
    closeReason: '',
    grant: null,
    accounting: null,
    ipv6: null,
    residence: null,
    ipoe: {
      stage: 'Unasked',
      ticket: 0,
      heldIpv4: '',
      heldIpv6: '',
      leaseUntil: 0,
      ipv6Allowed: false,
      ipv6Since: 0,
      linkLocal: '',
      circuitByDhcp: false,
      vouched: false,
    },
    nat: null,
  };
}
