// subscribers (eth0) -- access switch -- (access0) gateway (uplink0) -- (uplink) internet
import type { Lab } from './lab.ts';
import { Bridge, link } from './links.ts';
import type { Namespace } from './namespace.ts';

/** A host beyond the uplink, which answers pings. */
export const INTERNET = { ipv4: '203.0.113.1', ipv6: '2001:db8:eeee::1' } as const;
/** The upstream router, on the uplink's network. */
export const ROUTER = { ipv4: '198.51.100.1', ipv6: '2001:db8:ffff::1' } as const;
/** Address pools must lie inside these, for the router to send their traffic back. */
export const SUBSCRIBER_SPACE = { ipv4: '100.64.0.0/10', ipv6: '2001:db8::/33' } as const;

/** Room for a 1500-byte packet under PPPoE and two VLAN tags. */
const ACCESS_MTU = 1516;

export interface Addresses {
  readonly ipv4: string;
  readonly ipv6: string;
}

export interface AccessNetwork {
  readonly access: Bridge;
  /** Has `eth0` on the access switch. */
  readonly subscribers: Namespace;
}

export interface Site extends AccessNetwork {
  readonly gateway: Namespace;
  /** The access switch's port that leads to the gateway. */
  readonly accessPort: string;
  /** The gateway's own addresses. */
  readonly uplink: Addresses;
  readonly internet: Namespace;
}

export async function createSite(lab: Lab, accessMtu?: number): Promise<Site> {
  const [network, gateway, internet] = await Promise.all([
    createAccessNetwork(lab, accessMtu),
    lab.namespace('gateway'),
    lab.namespace('internet'),
  ]);
  const [accessPort] = await Promise.all([
    network.access.plug(gateway, 'access0'),
    link(gateway, 'uplink0', internet, 'uplink'),
  ]);
  const [uplink] = await Promise.all([addressUplink(gateway, 1), addressRouter(internet)]);
  await routeSubscribers(internet, uplink);
  return { ...network, gateway, accessPort, uplink, internet };
}

export async function createAccessNetwork(lab: Lab, mtu = ACCESS_MTU): Promise<AccessNetwork> {
  const [host, subscribers] = await Promise.all([lab.namespace('access'), lab.namespace('subscribers')]);
  await Promise.all([host, subscribers].map((quiet) => quiet.sysctl({ 'ipv6/conf/default/disable_ipv6': 1 })));
  const access = await Bridge.create(host, 'access', mtu);
  await access.plug(subscribers, 'eth0');
  return { access, subscribers };
}

/** Those of the site's nth node, counting from 1. */
export function uplinkAddresses(nth: number): Addresses {
  return { ipv4: `198.51.100.${10 + nth}`, ipv6: `2001:db8:ffff::${10 + nth}` };
}

/** Gives `uplink0` the nth node's addresses, and default routes. */
export async function addressUplink(node: Namespace, nth: number): Promise<Addresses> {
  const uplink = uplinkAddresses(nth);
  await node.ip(
    `address add ${uplink.ipv4}/24 dev uplink0`,
    `address add ${uplink.ipv6}/64 dev uplink0 nodad`,
    `route add default via ${ROUTER.ipv4}`,
    `route add ::/0 via ${ROUTER.ipv6}`,
  );
  return uplink;
}

/** Makes a namespace with an interface `uplink` both the router and the host beyond it. */
export async function addressRouter(internet: Namespace): Promise<void> {
  await internet.ip(
    `address add ${ROUTER.ipv4}/24 dev uplink`,
    `address add ${ROUTER.ipv6}/64 dev uplink nodad`,
    `address add ${INTERNET.ipv4}/32 dev lo`,
    `address add ${INTERNET.ipv6}/128 dev lo`,
  );
}

/** Makes the router send all subscribers' traffic to one node. */
export async function routeSubscribers(internet: Namespace, via: Addresses): Promise<void> {
  await internet.ip(
    `route add ${SUBSCRIBER_SPACE.ipv4} via ${via.ipv4}`,
    `route add ${SUBSCRIBER_SPACE.ipv6} via ${via.ipv6}`,
  );
}
