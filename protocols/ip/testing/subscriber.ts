// The subscriber's end of a link, in hexadecimal, so that tests state the bytes that the RFCs give.
import { openIpv6, receiveIpv6 } from '../ipv6-control.ts';
import type { Ipv6Link } from '../ipv6-link.ts';
import { addressBytes, encodePacket, ICMP, UDP } from '../ipv6-packet.ts';

export const NOW = 1_700_000_000_000;
export const link: Ipv6Link = { macPrefix: 0x02aabbcc, dns: ['2001:db8::53'], mtu: 1492 };

export const open = (prefix = '2001:db8:1:2::/64', delegated = '2001:db8:1000:100::/56', dns: string[] = []) =>
  openIpv6(prefix, delegated, dns, NOW);

export const hex = (...parts: string[]) => parts.join('').replaceAll(' ', '');
export const ip = (address: string) => addressBytes(address).toString('hex');
const word = (value: number) => value.toString(16).padStart(4, '0');

export interface Route {
  from?: string;
  to?: string;
  hopLimit?: number;
}

function packet(protocol: typeof ICMP | typeof UDP, body: string, { from = 'fe80::2', to, hopLimit = 255 }: Route) {
  const [source, destination] = [addressBytes(from), addressBytes(to ?? (protocol === UDP ? 'ff02::1:2' : 'ff02::2'))];
  return encodePacket({ protocol, hopLimit, source, destination, payload: Buffer.from(hex(body), 'hex') });
}

export const icmp = (body: string, route: Route = {}) => packet(ICMP, body, route);
export const dhcp = (body: string, route: Route = {}) =>
  packet(UDP, hex('0222 0223', word(8 + hex(body).length / 2), '0000', body), route);
export const option = (code: number, ...parts: string[]) => hex(word(code), word(hex(...parts).length / 2), ...parts);

/** The DHCPv6 message that answers one. */
export function ask(body: string, state = open(), route: Route = {}, on = link): string | undefined {
  return receiveIpv6(state, dhcp(body, route), on, NOW)?.toString('hex', 48);
}
