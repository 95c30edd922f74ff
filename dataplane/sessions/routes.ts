// The kernel routes that lead to a session, besides those of its group's blocks.
import { isDeepStrictEqual } from 'node:util';
import { formatIpv4 } from '../../protocols/ip/prefix.ts';
import type { FramedRoute, Route } from '../forwarding/forwarder.ts';
import { addressesOf } from './addresses.ts';
import { NONE, type Subscriber } from './subscriber.ts';

export function framedRoutesOf({ session: { grant } }: Subscriber): FramedRoute[] {
  if (!grant?.routes?.length) return NONE;
  // Of a prefix that is given twice, the data path keeps the last.
  return grant.routes
    .map((prefix, at) => ({ prefix, metric: grant.routeMetrics?.[at] ?? 0 }))
    .toSorted((a, b) => b.metric - a.metric);
}

/** The blocks are in the main table, so any other needs a route for each of the session's addresses. */
export function routesOf(subscriber: Subscriber): readonly Route[] {
  const table = subscriber.policy.routingTable;
  const { nat } = subscriber.session;
  const inside = table ? addressesOf(subscriber) : subscriber.residence.staticAddresses;
  const own = nat ? [...inside, formatIpv4(nat.address)] : inside;
  const framed = framedRoutesOf(subscriber);
  if (own.length + framed.length === 0) return NONE;
  return [
    ...own.map((address) => ({ prefix: address.includes('/') ? address : `${address}/32`, metric: 0, table })),
    ...framed.map(({ prefix, metric }) => ({ prefix, metric, table })),
  ];
}

export function setRoutes(subscriber: Subscriber, routes: readonly Route[]): void {
  if (routes === subscriber.routes || isDeepStrictEqual(routes, subscriber.routes)) return;
  const { forwarding } = subscriber.table.group;
  for (const route of routes) forwarding.addRoute(route);
  for (const route of subscriber.routes) forwarding.removeRoute(route);
  subscriber.routes = routes;
}
