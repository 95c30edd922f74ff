// What a host sends, for tests.
import { CLIENT_PORT, encodeMessage, MessageType, Option, SERVER_PORT, words } from '../../dhcp/message.ts';
import { encodeLineIds } from '../../dhcp/relay-agent.ts';
import { Code, encodeOption } from '../../dhcpv6/message.ts';
import { BROADCAST, encodeEthernet, Ethertype } from '../../ip/ethernet.ts';
import { addressBytes, encodePacket, ICMP, UDP } from '../../ip/ipv6-packet.ts';
import { parseIpv4 } from '../../ip/prefix.ts';
import { encodeDatagram, LIMITED_BROADCAST } from '../../ip/udp-datagram.ts';

export const HOST_MAC = 0x0277_0000_0001;
const LINK_LOCAL = addressBytes('fe80::77');

export interface Sender {
  readonly mac?: number;
  readonly vlans?: readonly number[];
  /** A broadcast without it. */
  readonly to?: number;
  readonly circuitId?: string;
}

export interface DhcpFields extends Sender {
  readonly xid?: number;
  readonly flags?: number;
  readonly ciaddr?: string;
  readonly giaddr?: string;
  readonly chaddr?: number;
  readonly requested?: string;
  readonly server?: string;
}

function frame({ mac = HOST_MAC, vlans = [], to }: Sender, group: number, ethertype: number, payload: Buffer) {
  return encodeEthernet({ destination: to ?? group, source: mac, vlans }, ethertype, 0, payload);
}

export function dhcpFrame(type: keyof typeof MessageType, fields: DhcpFields = {}) {
  const { mac = HOST_MAC, xid = 7, flags = 0, chaddr = mac, requested, server, circuitId } = fields;
  const [ciaddr, giaddr] = [fields.ciaddr, fields.giaddr].map((address) => (address ? parseIpv4(address) : 0));
  const options = new Map<number, Buffer>();
  if (requested) options.set(Option.requestedAddress, words(parseIpv4(requested)));
  if (server) options.set(Option.serverId, words(parseIpv4(server)));
  if (circuitId) options.set(Option.relayAgent, encodeLineIds({ circuitId, remoteId: '' }));
  const data = encodeMessage({ type: MessageType[type], xid, flags, ciaddr, yiaddr: 0, giaddr, chaddr, options });
  const datagram = {
    source: ciaddr,
    destination: LIMITED_BROADCAST,
    sourcePort: CLIENT_PORT,
    destinationPort: SERVER_PORT,
    data,
  };
  return frame(fields, BROADCAST, Ethertype.ipv4, encodeDatagram(datagram));
}

export function routerSolicitation(sender: Sender = {}) {
  const payload = Buffer.of(133, 0, 0, 0, 0, 0, 0, 0);
  const packet = encodePacket({
    protocol: ICMP,
    hopLimit: 255,
    source: LINK_LOCAL,
    destination: addressBytes('ff02::2'),
    payload,
  });
  return frame(sender, 0x3333_0000_0002, Ethertype.ipv6, packet);
}

/** For a prefix, with rapid commit. With a circuit ID it is in the envelope of a lightweight relay (RFC 6221). */
export function solicit(sender: Sender = {}) {
  let message = Buffer.concat([
    Buffer.of(1, 0, 0, 9),
    encodeOption(Code.clientId, Buffer.of(0, 3, 0, 1, 2, 0x77, 0, 0, 0, 1)),
    encodeOption(Code.rapidCommit),
    encodeOption(Code.iaPd, Buffer.alloc(12, 0)),
  ]);
  if (sender.circuitId) {
    const interfaceId = encodeOption(Code.interfaceId, Buffer.from(sender.circuitId));
    message = Buffer.concat([
      Buffer.of(12, 0),
      Buffer.alloc(16),
      LINK_LOCAL,
      interfaceId,
      encodeOption(Code.relayMessage, message),
    ]);
  }
  const payload = Buffer.concat([
    Buffer.of(2, sender.circuitId ? 0x23 : 0x22, 2, 0x23, 0, 8 + message.length, 0, 0),
    message,
  ]);
  const packet = encodePacket({
    protocol: UDP,
    hopLimit: 1,
    source: LINK_LOCAL,
    destination: addressBytes('ff02::1:2'),
    payload,
  });
  return frame(sender, 0x3333_0001_0002, Ethertype.ipv6, packet);
}
