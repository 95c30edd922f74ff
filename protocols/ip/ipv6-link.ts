// What the IPv6 control plane knows of a subscriber's link, besides the session's Ipv6State.
import type { Ipv6State } from '../../proto/generated/index.ts';

/** Our side's interface identifier in IPv6CP, so that the gateway is fe80::1 on every link. */
export const GATEWAY_INTERFACE_ID: Uint8Array = Uint8Array.of(0, 0, 0, 0, 0, 0, 0, 1);

export interface Ipv6Link {
  /** The server's `macPrefix`. It names the DHCPv6 server, which so stays the same after a redial to another group. */
  readonly macPrefix: number;
  /** The server's DNS addresses, for sessions that have none of their own. */
  readonly dns: readonly string[];
  readonly mtu: number;
  /** On Ethernet. A PPP link has none. */
  readonly gatewayMac?: number | undefined;
  /** The subscriber's own address where AAA gave one: whole, or else as 16 hex digits to follow the link's /64. */
  readonly address?: string | undefined;
  readonly interfaceId?: string | undefined;
}

// Prefixes change from one login to the next, so a stale one should fade soon. These are RFC 9096's limits.
export const PREFERRED_SECONDS = 2700;
export const VALID_SECONDS = 5400;

/** RADIUS may name any number, and an advertisement must fit the link (RFC 4861, section 9). */
const MAX_DNS_SERVERS = 16;

export function dnsServers(state: Ipv6State, link: Ipv6Link): readonly string[] {
  return state.dns.length > 0 ? state.dns.slice(0, MAX_DNS_SERVERS) : link.dns;
}
