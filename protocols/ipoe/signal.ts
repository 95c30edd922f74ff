// What a host's frame means to the gateway.
import * as dhcp from '../dhcp/message.ts';
import { decodeLineIds, lineId, type LineIds, NO_IDS } from '../dhcp/relay-agent.ts';
import * as dhcpv6 from '../dhcpv6/message.ts';
import { unwrap } from '../dhcpv6/relay.ts';
import { SERVER_PORT, UDP_HEADER_LENGTH } from '../dhcpv6/server.ts';
import { type Arp, decodeArp } from '../ip/arp.ts';
import { type EthernetFrame, Ethertype } from '../ip/ethernet.ts';
import { decodePacket, HEADER_LENGTH, ICMP, type Packet } from '../ip/ipv6-packet.ts';
import { decodeDatagram, udpPortOf } from '../ip/udp-datagram.ts';
import { Type } from '../nd/router.ts';
import type { Family } from '../session-events.ts';

/** Why a frame is dropped. Each is a metric label. */
export type Malformed =
  | 'bad_length'
  | 'bad_checksum'
  | 'fragment'
  | 'bad_arp'
  | 'bad_dhcp_header'
  | 'bad_dhcp_option'
  | 'bad_chaddr'
  | 'dhcp_relayed'
  | 'bad_ipv6'
  | 'bad_dhcpv6';

/** Its buffers lie in the frame. */
export type Signal =
  | { readonly kind: 'arp'; readonly arp: Arp }
  | { readonly kind: 'dhcp'; readonly message: dhcp.Message; readonly line: LineIds }
  | {
      readonly kind: 'dhcpv6';
      readonly packet: Packet;
      readonly type: number;
      readonly xid: number;
      readonly line: LineIds;
    }
  /** ICMPv6 for the gateway itself. */
  | { readonly kind: 'nd'; readonly packet: Packet; readonly type: number }
  | { readonly kind: 'data'; readonly family: Family };

const ENTERPRISE_NUMBER = 4;

export function isLinkLocal(address: Buffer): boolean {
  return address[0] === 0xfe && address[1]! >> 6 === 2;
}

function readDhcp({ source, payload }: Pick<EthernetFrame, 'source' | 'payload'>): Signal | Malformed {
  const datagram = decodeDatagram(payload);
  const message = typeof datagram === 'string' ? datagram : dhcp.decodeMessage(datagram.data);
  if (typeof message === 'string') return message;
  if (dhcp.isFromServer(message.type)) return 'bad_dhcp_header';
  if (message.giaddr !== 0) return 'dhcp_relayed';
  if (message.chaddr !== source) return 'bad_chaddr';
  const line = decodeLineIds(message.options.get(dhcp.Option.relayAgent));
  return line ? { kind: 'dhcp', message, line } : 'bad_dhcp_option';
}

function readIpv6(payload: Buffer): Signal | Malformed {
  if (payload.length < HEADER_LENGTH) return 'bad_length';
  if (payload[24] !== 0xff && !isLinkLocal(payload.subarray(24))) return { kind: 'data', family: 'ipv6' };
  const packet = decodePacket(payload);
  if (!packet) return 'bad_ipv6';
  if (packet.protocol === ICMP) return { kind: 'nd', packet, type: packet.payload[0]! };
  if (packet.payload.readUInt16BE(2) !== SERVER_PORT) return 'bad_ipv6';
  const request = unwrap(packet.payload.subarray(UDP_HEADER_LENGTH));
  const message = request && dhcpv6.decodeMessage(request.message);
  if (!message) return 'bad_dhcpv6';
  // The outermost envelope is the access node's; a host could forge any within it.
  const [relay] = request.relays;
  const line = relay
    ? { circuitId: lineId(relay.interfaceId), remoteId: lineId(relay.remoteId?.subarray(ENTERPRISE_NUMBER)) }
    : NO_IDS;
  return { kind: 'dhcpv6', packet, type: message.type, xid: message.transaction.readUIntBE(0, 3), line };
}

export function readSignal(frame: Pick<EthernetFrame, 'source' | 'ethertype' | 'payload'>): Signal | Malformed {
  const { ethertype, payload } = frame;
  if (ethertype === Ethertype.ipv6) return readIpv6(payload);
  if (ethertype === Ethertype.ipv4)
    return udpPortOf(payload) === dhcp.SERVER_PORT ? readDhcp(frame) : { kind: 'data', family: 'ipv4' };
  const arp = decodeArp(payload);
  return arp?.senderMac === frame.source ? { kind: 'arp', arp } : 'bad_arp';
}

const DHCPV6_REQUESTS: readonly number[] = (['solicit', 'request', 'confirm', 'renew', 'rebind'] as const).map(
  (name) => dhcpv6.MessageType[name],
);

/** The family that a host asks to be served with, if it does. `gateway` tells our offers from another server's. */
export function familyAskedFor(signal: Signal, gateway: number): Family | undefined {
  if (signal.kind === 'nd') return signal.type === Type.routerSolicitation ? 'ipv6' : undefined;
  if (signal.kind === 'dhcpv6') return DHCPV6_REQUESTS.includes(signal.type) ? 'ipv6' : undefined;
  if (signal.kind !== 'dhcp') return undefined;
  const { type } = signal.message;
  const ours = (dhcp.wordOf(signal.message, dhcp.Option.serverId) || gateway) === gateway;
  return type === dhcp.MessageType.discover || (type === dhcp.MessageType.request && ours) ? 'ipv4' : undefined;
}
