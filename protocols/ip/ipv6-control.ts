// A session's IPv6 control plane: packets and time in, packets out. The next deadline is the state's `advertiseAt`.
import type { Ipv6State } from '../../proto/generated/index.ts';
import { receiveDhcp } from '../dhcpv6/server.ts';
import type { Ipv6Link } from './ipv6-link.ts';
import { decodePacket, ICMP } from './ipv6-packet.ts';
import { advertise, receiveIcmp } from '../nd/router.ts';

/** The state of a link on which IPv6 has just come up. Its first advertisement is due at once. */
export function openIpv6(prefix: string, delegatedPrefix: string, dns: string[], now: number): Ipv6State {
  return { prefix, delegatedPrefix, dns, advertiseAt: now, advertisedAt: 0, advertisements: 0 };
}

/** The reply to a subscriber's link-local packet, if it needs one. May bring `advertiseAt` forward. */
export function receiveIpv6(state: Ipv6State, bytes: Buffer, link: Ipv6Link, now: number): Buffer | undefined {
  const packet = decodePacket(bytes);
  if (!packet) return undefined;
  return packet.protocol === ICMP ? receiveIcmp(state, packet, link, now) : receiveDhcp(state, packet, link);
}

/** The router advertisement that is due, if one is. */
export function tickIpv6(state: Ipv6State, link: Ipv6Link, now: number): Buffer | undefined {
  return state.advertiseAt !== 0 && now >= state.advertiseAt ? advertise(state, link, now) : undefined;
}
