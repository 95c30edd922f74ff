// A session as the directory and the admin API see it.
import { toWallClock } from '../../proto/clock.ts';
import type { DirectoryEntryInit, SessionDetailInit, SessionViewInit } from '../../proto/generated/index.ts';
import type { FilterSubject } from '../../proto/session-filter.ts';
import { mtuOf, type Session } from '../../protocols/ppp/state.ts';
import { vlanIds } from '../../protocols/pppoe/frame.ts';
import type { Usage } from '../aaa/login.ts';
import type { Context } from './context.ts';
import { ratesOf } from './forwarding-entry.ts';
import type { Subscriber } from './subscriber.ts';

export function identityOf(session: Session): FilterSubject & { vlans: number[] } {
  return {
    user: session.user,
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

export function entryOf({ session, residence, table }: Subscriber, login: boolean): DirectoryEntryInit {
  const entry: DirectoryEntryInit = identityOf(session);
  entry.staticAddresses = residence.staticAddresses;
  entry.accountingId = session.accounting?.id ?? session.grant?.accountingId;
  entry.startedAt = residence.startedAt;
  entry.moveCount = residence.moveCount;
  entry.login = login;
  if (session.accounting) {
    const { bytesIn, bytesOut, packetsIn, packetsOut } = table.group.forwarding.counters(session.sessionId);
    entry.usage = [bytesIn, bytesOut, packetsIn, packetsOut];
    entry.classes = session.grant?.classes;
    entry.localUser = !session.grant?.accountingId;
  }
  return entry;
}

export function viewOf(context: Context, subscriber: Subscriber, withDetail: boolean, now: number): SessionViewInit {
  const { session, residence, table } = subscriber;
  const usage = table.group.forwarding.counters(session.sessionId);
  const view: SessionViewInit = identityOf(session);
  view.worker = context.name;
  view.phase = session.phase.toLowerCase();
  view.bytesIn = usage.bytesIn;
  view.bytesOut = usage.bytesOut;
  view.uptimeSeconds = Math.max(0, now - residence.startedAt) / 1000;
  view.online = subscriber.online;
  view.moveCount = residence.moveCount;
  if (withDetail) view.detail = detailOf(context, subscriber, usage);
  return view;
}

function detailOf({ settings }: Context, { session, residence }: Subscriber, usage: Usage): SessionDetailInit {
  const { grant } = session;
  const timeout = grant?.sessionTimeoutMs ?? settings.link.ppp.sessionTimeoutMs;
  const vouched = grant !== null && session.authProtocol !== 'None';
  return {
    packetsIn: usage.packetsIn,
    packetsOut: usage.packetsOut,
    serviceName: session.serviceName,
    circuitId: session.circuitId,
    remoteId: session.remoteId,
    authentication: session.authProtocol,
    authenticatedBy: vouched ? (residence.localUser ? 'local' : 'radius') : '',
    accountingId: session.accounting?.id,
    options: {
      framing: session.threeCom ? '3Com' : 'standard',
      mru: String(session.mru),
      peerMru: String(session.peerMru),
      mtu: String(mtuOf(session)),
      lcp: session.lcp.state,
      ...(session.ipcp && { ipcp: session.ipcp.state }),
      ...(session.ipv6cp && { ipv6cp: session.ipv6cp.state }),
      ...(session.interfaceId && { interfaceId: session.interfaceId }),
    },
    ...ratesOf(session, settings),
    expiresAt: grant && timeout ? toWallClock(session.timeoutFrom + timeout) : 0,
    idleTimeoutMs: grant?.idleTimeoutMs ?? settings.link.ppp.idleTimeoutMs,
    routes: grant?.routes,
    moves: residence.moves.map((move) => ({ ...move, at: toWallClock(move.at) })),
  };
}
