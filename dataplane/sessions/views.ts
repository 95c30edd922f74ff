// A session as the directory and the admin API see it.
import { formatPorts } from '../../proto/agreed/nat-numbering.ts';
import type { FilterSubject } from '../../proto/agreed/session-filter.ts';
import type {
  DirectoryEntryInit,
  HostLineInit,
  SessionDetailInit,
  SessionViewInit,
} from '../../proto/generated/index.ts';
import { toWallClock } from '../../proto/time/clock.ts';
import { formatIpv4 } from '../../protocols/ip/prefix.ts';
import { vlanIds } from '../../protocols/ip/vlan.ts';
import type { Usage } from '../aaa/login.ts';
import { type AccessView, nameOf, type Session } from './access-session.ts';
import { collectDrops } from './drops.ts';
import type { Settings } from './settings.ts';
import type { Subscriber } from './subscriber.ts';
import { presentRates } from './traffic-watch.ts';

export function identityOf(session: Session): FilterSubject & { vlans: number[] } {
  return {
    user: nameOf(session),
    loginName: session.grant?.user ? session.user : undefined,
    access: session.ipoe ? 'IPoE' : 'PPPoE',
    mac: session.mac,
    vlans: vlanIds(session.vlans),
    group: session.groupMac % 0x10000,
    sessionId: session.sessionId,
    circuitId: session.circuitId,
    ipv4: session.ipv4,
    ipv6Prefix: session.ipv6?.prefix ?? '',
    delegatedPrefix: session.ipv6?.delegatedPrefix ?? '',
  };
}

export function hostLineOf({ ipoe, circuitId, remoteId }: Session): HostLineInit | undefined {
  return ipoe ? { circuitId, remoteId } : undefined;
}

export function entryOf({ session, residence, table }: Subscriber, login: boolean): DirectoryEntryInit {
  const entry: DirectoryEntryInit = identityOf(session);
  entry.staticAddresses = residence.staticAddresses;
  entry.accountingId = session.accounting?.id ?? session.grant?.accountingId;
  entry.startedAt = residence.startedAt;
  entry.moveCount = residence.moveCount;
  entry.login = login;
  entry.host = hostLineOf(session);
  if (session.accounting) {
    const { bytesIn, bytesOut, packetsIn, packetsOut } = table.group.forwarding.counters(session.sessionId);
    entry.usage = [bytesIn, bytesOut, packetsIn, packetsOut];
    entry.classes = session.grant?.classes;
    entry.chargeableIdentity = session.grant?.chargeableIdentity;
    entry.localUser = !session.grant?.accountingId;
  }
  return entry;
}

export function viewOf(
  { name, settings }: { name: string; settings: Settings },
  subscriber: Subscriber,
  withDetail: boolean,
  now: number,
): SessionViewInit {
  const { session, residence } = subscriber;
  const usage = subscriber.usage();
  const access = subscriber.access.view(now);
  const view: SessionViewInit = identityOf(session);
  view.worker = name;
  view.filter = subscriber.policy.filter?.name;
  view.profile = subscriber.policy.profile;
  view.publicAddress = session.nat ? formatIpv4(session.nat.address) : undefined;
  view.publicPorts = session.nat ? formatPorts(session.nat) : undefined;
  view.phase = access.phase;
  view.bytesIn = usage.bytesIn;
  view.bytesOut = usage.bytesOut;
  view.uptimeSeconds = Math.max(0, now - residence.startedAt) / 1000;
  view.online = subscriber.online;
  view.moveCount = residence.moveCount;
  if (withDetail) view.detail = detailOf(settings, subscriber, access, usage, now);
  return view;
}

function detailOf(
  { policies }: Settings,
  subscriber: Subscriber,
  { authentication, options }: AccessView,
  usage: Usage,
  now: number,
): SessionDetailInit {
  collectDrops(subscriber, now);
  const { session, residence, policy } = subscriber;
  const { grant } = session;
  const timeoutAt = grant && policy.sessionTimeoutMs ? session.timeoutFrom + policy.sessionTimeoutMs : Infinity;
  const endsAt = Math.min(timeoutAt, grant?.terminateAt || Infinity);
  const vouched = grant !== null && authentication !== 'None';
  return {
    packetsIn: usage.packetsIn,
    packetsOut: usage.packetsOut,
    serviceName: session.serviceName,
    circuitId: session.circuitId,
    remoteId: session.remoteId,
    authentication,
    authenticatedBy: vouched ? (residence.localUser ? 'local' : 'radius') : '',
    accountingId: session.accounting?.id,
    options: { ...options, mtu: String(subscriber.mtu) },
    download: policy.download,
    upload: policy.upload,
    shaped: policy.shaped && policy.download > 0,
    bursts: [...policy.bursts],
    filterAllowsAll: policy.filter?.allowByDefault && policy.filter.rules.every(({ allow }) => allow),
    rates: presentRates(subscriber, now),
    drops: residence.drops.map((drop) => ({ ...drop, lastAt: toWallClock(drop.lastAt) })),
    expiresAt: endsAt < Infinity ? toWallClock(endsAt) : 0,
    totalQuota: grant?.totalQuota,
    uploadQuota: grant?.uploadQuota,
    downloadQuota: grant?.downloadQuota,
    sources: grant ? policies.sources(policy, grant, residence.localUser ? 'local' : 'radius') : {},
    notes: grant ? policies.unknownNames(grant).map(({ message }) => message) : [],
    idleTimeoutMs: policy.idleTimeoutMs,
    routes: grant?.routes,
    routeMetrics: grant?.routes?.map((_, at) => grant.routeMetrics?.[at] ?? 0),
    routingTable: policy.routingTable,
    nat: session.nat && { ports: session.nat.ports, ...subscriber.table.group.forwarding.natUse(session.sessionId) },
    moves: residence.moves.map((move) => ({ ...move, at: toWallClock(move.at) })),
  };
}
