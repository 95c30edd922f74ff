// One line for a frame of IPoE, either way, for traces.
import * as dhcp from '../dhcp/message.ts';
import { decodeLineIds, NO_IDS } from '../dhcp/relay-agent.ts';
import { MessageType } from '../dhcpv6/message.ts';
import { UDP_HEADER_LENGTH } from '../dhcpv6/server.ts';
import { decodeArp, Operation } from '../ip/arp.ts';
import { Ethertype, parseEthernet } from '../ip/ethernet.ts';
import { decodePacket, ICMP } from '../ip/ipv6-packet.ts';
import { formatIpv4 } from '../ip/prefix.ts';
import { decodeDatagram, udpPortOf } from '../ip/udp-datagram.ts';
import { Type } from '../nd/router.ts';
import { codeName, quote } from '../trace-words.ts';

const capitalised = (name: string): string => name.replace(/^(?!code )./, (first) => first.toUpperCase());

function describeArp(payload: Buffer): string {
  const arp = decodeArp(payload);
  if (!arp) return 'malformed (bad_arp)';
  return `ARP ${capitalised(codeName(Operation, arp.operation))} sender=${formatIpv4(arp.sender)} target=${formatIpv4(arp.target)}`;
}

function describeIpv4(payload: Buffer): string {
  const port = udpPortOf(payload);
  if (port !== dhcp.SERVER_PORT && port !== dhcp.CLIENT_PORT) return `IPv4 ${payload.length} bytes`;
  const datagram = decodeDatagram(payload);
  const message = typeof datagram === 'string' ? datagram : dhcp.decodeMessage(datagram.data);
  if (typeof message === 'string') return `DHCP malformed (${message})`;
  const { circuitId, remoteId } = decodeLineIds(message.options.get(dhcp.Option.relayAgent)) ?? NO_IDS;
  const address = message.yiaddr || dhcp.addressOf(message);
  const lease = dhcp.wordOf(message, dhcp.Option.leaseTime);
  return [
    `DHCP${dhcp.typeName(message.type).toUpperCase()} xid=${message.xid.toString(16).padStart(8, '0')}`,
    address && `address=${formatIpv4(address)}`,
    lease && `lease=${lease}s`,
    circuitId && `circuit=${quote(circuitId)}`,
    remoteId && `remote=${quote(remoteId)}`,
  ]
    .filter(Boolean)
    .join(' ');
}

function describeIpv6(payload: Buffer): string {
  const packet = decodePacket(payload);
  if (!packet) return `IPv6 ${payload.length} bytes`;
  if (packet.protocol === ICMP) return `ICMPv6 ${capitalised(codeName(Type, packet.payload[0]!))}`;
  return `DHCPv6 ${capitalised(codeName(MessageType, packet.payload[UDP_HEADER_LENGTH] ?? 0))}`;
}

/** For example `DHCPOFFER xid=5f0c91aa address=100.64.0.7 lease=600s`. */
export function describeHostFrame(bytes: Buffer): string {
  const frame = parseEthernet(bytes);
  if (typeof frame === 'string') return `malformed (${frame})`;
  if (frame.ethertype === Ethertype.arp) return describeArp(frame.payload);
  return frame.ethertype === Ethertype.ipv4 ? describeIpv4(frame.payload) : describeIpv6(frame.payload);
}
