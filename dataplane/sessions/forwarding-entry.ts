// A session's presence in the data path. It has none until it is online.
import type { FramedRoute } from '../forwarding/forwarder.ts';
import { framedRoutesOf, routesOf, setRoutes } from './routes.ts';
import { NONE, type Subscriber } from './subscriber.ts';

function prefixesOf({ session: { ipv6 }, access }: Subscriber): string[] {
  return ipv6 && access.isUp('ipv6') ? [ipv6.prefix, ipv6.delegatedPrefix].filter(Boolean) : NONE;
}

function openRoutesOf(subscriber: Subscriber): FramedRoute[] {
  const routes = framedRoutesOf(subscriber);
  if (routes === NONE) return NONE;
  return routes.filter(({ prefix }) => subscriber.access.isUp(prefix.includes(':') ? 'ipv6' : 'ipv4'));
}

/** Only the families that are up are forwarded. Throws when the node is full. */
export function installEntry(subscriber: Subscriber): void {
  const { session, access, policy } = subscriber;
  const nat = access.isUp('ipv4') ? session.nat : null;
  setRoutes(subscriber, routesOf(subscriber));
  subscriber.table.group.forwarding.setSession({
    sessionId: session.sessionId,
    mac: session.mac,
    vlans: session.vlans,
    ipoe: session.ipoe !== null,
    threeCom: access.threeCom,
    mtu: subscriber.mtu,
    magic: access.magic,
    ipv4: access.isUp('ipv4') ? session.ipv4 : undefined,
    prefixes: prefixesOf(subscriber),
    routes: openRoutesOf(subscriber),
    nat,
    table: policy.routingTable,
    download: policy.download,
    upload: policy.upload,
    shaped: policy.shaped,
    uploadBurst: policy.bursts.find(({ download, rate }) => !download && rate > policy.upload),
    downloadBurst: policy.bursts.find(({ download, rate }) => download && rate > policy.download),
    filter: policy.filter?.id,
  });
  if (nat) subscriber.table.mappings.installed(session.sessionId);
  subscriber.installed = policy;
}
