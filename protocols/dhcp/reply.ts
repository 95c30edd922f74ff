// What a server says to a client (RFC 2131 section 4.3, table 3), as an IPv4 packet.
import { ETHERNET_MTU } from '../ip/ethernet.ts';
import { parseIpv4 } from '../ip/prefix.ts';
import { encodeDatagram, LIMITED_BROADCAST } from '../ip/udp-datagram.ts';
import {
  BROADCAST_FLAG,
  CLIENT_PORT,
  encodeMessage,
  type Message,
  MessageType,
  Option,
  SERVER_PORT,
  words,
} from './message.ts';

export interface HostSettings {
  readonly dns: readonly string[];
  readonly nbns: readonly string[];
  /** Zero for Ethernet's own. */
  readonly mtu: number;
}

export interface Binding {
  readonly address: number;
  readonly prefixLength: number;
  /** It is the server's identifier too. */
  readonly gateway: number;
  readonly leaseSeconds: number;
}

/** RADIUS may name any number, and they must fit one option. */
const MAX_SERVERS = 16;

function reply(request: Message, type: number, gateway: number, yiaddr: number, given: [number, Buffer][]): Buffer {
  const options = new Map([[Option.serverId, words(gateway)], ...given]);
  // RFC 6842, and RFC 3046 section 2.2, which wants its option last.
  for (const code of [Option.clientId, Option.relayAgent]) {
    const value = request.options.get(code);
    if (value) options.set(code, value);
  }
  const { xid, flags, chaddr } = request;
  const ciaddr = type === MessageType.ack ? request.ciaddr : 0;
  const unicast = ciaddr || (flags & BROADCAST_FLAG ? 0 : yiaddr);
  return encodeDatagram({
    source: gateway,
    destination: unicast || LIMITED_BROADCAST,
    sourcePort: SERVER_PORT,
    destinationPort: CLIENT_PORT,
    data: encodeMessage({ type, xid, flags, ciaddr, yiaddr, giaddr: 0, chaddr, options }),
  });
}

function parameters({ prefixLength, gateway }: Binding, { dns, nbns, mtu }: HostSettings): [number, Buffer][] {
  const router = words(gateway);
  const list: [number, Buffer][] = [
    [Option.subnetMask, words(2 ** 32 - 2 ** (32 - prefixLength))],
    [Option.router, router],
  ];
  if (dns.length > 0) list.push([Option.dns, words(...dns.slice(0, MAX_SERVERS).map(parseIpv4))]);
  if (nbns.length > 0) list.push([Option.nbns, words(...nbns.slice(0, MAX_SERVERS).map(parseIpv4))]);
  if (mtu && mtu < ETHERNET_MTU) list.push([Option.mtu, words(mtu).subarray(2)]);
  if (prefixLength === 32) {
    // RFC 3442: the gateway is on the link, and the default route leads to it.
    list.push([Option.classlessRoutes, Buffer.concat([Buffer.of(32), router, words(0), Buffer.of(0), router])]);
  }
  return list;
}

/** An offer for a DISCOVER, and an acknowledgement for a REQUEST or an INFORM. */
export function grant(request: Message, binding: Binding, settings: HostSettings): Buffer {
  const { address, gateway, leaseSeconds } = binding;
  if (request.type === MessageType.inform)
    return reply(request, MessageType.ack, gateway, 0, parameters(binding, settings));
  return reply(request, request.type === MessageType.discover ? MessageType.offer : MessageType.ack, gateway, address, [
    [Option.leaseTime, words(leaseSeconds)],
    [Option.renewalTime, words(Math.floor(leaseSeconds / 2))],
    [Option.rebindingTime, words(Math.floor((leaseSeconds * 7) / 8))],
    ...parameters(binding, settings),
  ]);
}

export function nak(request: Message, gateway: number): Buffer {
  return reply(request, MessageType.nak, gateway, 0, []);
}
