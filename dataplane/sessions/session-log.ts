// One line for each login and each close. The worker writes them, since its balancer may be away.
import { logSession } from '../../telemetry/session-log.ts';
import type { Logger } from '../../telemetry/log.ts';
import { formatPorts } from '../../proto/agreed/nat-numbering.ts';
import { formatMac } from '../../protocols/ip/mac.ts';
import { formatIpv4 } from '../../protocols/ip/prefix.ts';
import { vlanIds } from '../../protocols/ip/vlan.ts';
import type { Usage } from '../aaa/login.ts';
import { nameOf } from './access-session.ts';
import type { Subscriber } from './subscriber.ts';

function fieldsOf(event: string, { session, access, table }: Subscriber): Parameters<typeof logSession>[1] {
  const { nat, ipv6 } = session;
  return {
    event,
    user: nameOf(session),
    mac: formatMac(session.mac),
    vlans: vlanIds(session.vlans),
    access: access.kind,
    group: table.group.id,
    sessionId: session.sessionId,
    circuitId: session.circuitId || undefined,
    accountingId: session.accounting?.id,
    ipv4: session.ipv4 || undefined,
    ipv6Prefix: ipv6?.prefix || undefined,
    delegatedPrefix: ipv6?.delegatedPrefix || undefined,
    publicAddress: nat ? formatIpv4(nat.address) : undefined,
    publicPorts: nat ? formatPorts(nat) : undefined,
  };
}

export function logLogin(log: Logger, subscriber: Subscriber): void {
  logSession(log, fieldsOf('login', subscriber), 'login');
}

export function logClose(log: Logger, subscriber: Subscriber, { bytesIn, bytesOut }: Usage, now: number): void {
  const seconds = Math.round((now - subscriber.residence.onlineAt) / 1000);
  const outcome = { reason: subscriber.session.closeReason, seconds, bytesIn, bytesOut };
  logSession(log, Object.assign(fieldsOf('close', subscriber), outcome), 'close');
}
