// A session's presence in the data path. It has none until it is online.
import { isUp } from '../../protocols/ppp/session.ts';
import { mtuOf, type Session } from '../../protocols/ppp/state.ts';
import { hostRoutesOf } from './addresses.ts';
import type { Settings } from './settings.ts';
import { NONE, type Subscriber } from './subscriber.ts';

export function ratesOf(session: Session, settings: Settings): { download: number; upload: number } {
  return { download: session.grant?.download ?? settings.download, upload: session.grant?.upload ?? settings.upload };
}

function prefixesOf(session: Session): string[] {
  const routes = session.grant?.routes ?? NONE;
  if (!session.ipv6 && routes.length === 0) return NONE;
  const prefixes = routes.filter((route) => isUp(session, route.includes(':') ? 'ipv6' : 'ipv4'));
  if (!session.ipv6 || !isUp(session, 'ipv6')) return prefixes;
  return [session.ipv6.prefix, session.ipv6.delegatedPrefix, ...prefixes].filter(Boolean);
}

/** Only the families that are up are forwarded. Throws when the node is full. */
export function installEntry(subscriber: Subscriber, settings: Settings): void {
  const { session } = subscriber;
  const { download, upload } = ratesOf(session, settings);
  subscriber.table.group.forwarding.setSession({
    sessionId: session.sessionId,
    mac: session.mac,
    vlans: session.vlans,
    threeCom: session.threeCom,
    mtu: mtuOf(session),
    magic: session.lcp.state === 'Opened' ? session.magic : undefined,
    ipv4: isUp(session, 'ipv4') ? session.ipv4 : undefined,
    prefixes: prefixesOf(session),
    download,
    upload,
  });
  subscriber.installed = settings.planVersion;
}

export function addRoutes(subscriber: Subscriber): void {
  for (const route of hostRoutesOf(subscriber)) subscriber.table.group.forwarding.addRoute(route);
}

export function removeRoutes(subscriber: Subscriber): void {
  for (const route of hostRoutesOf(subscriber)) subscriber.table.group.forwarding.removeRoute(route);
}
