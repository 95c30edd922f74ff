// Packets built from the RFCs, with none of the product's codecs.
import ipaddr from 'ipaddr.js';

export const ICMP = 1;
export const TCP = 6;
export const UDP = 17;
export const ICMPV6 = 58;
export const ETHERTYPE = {
  ipv4: 0x0800,
  arp: 0x0806,
  ipv6: 0x86dd,
  discovery: 0x8863,
  session: 0x8864,
  threeCom: 0x3c13,
};
export const PPP = { ipv4: 0x0021, ipv6: 0x0057, lcp: 0xc021 };
export const BROADCAST = 0xffff_ffff_ffff;
export const DONT_FRAGMENT = 0x4000;

const CHECKSUM_OFFSETS: Record<number, number> = { [ICMP]: 2, [TCP]: 16, [UDP]: 6, [ICMPV6]: 2 };

/** Big-endian, each `width` bytes wide. */
export function numbers(width: number, ...values: number[]): Buffer {
  const bytes = Buffer.alloc(width * values.length);
  values.forEach((value, at) => bytes.writeUIntBE(value, at * width, width));
  return bytes;
}

export const addressOf = (text: string): Buffer => Buffer.from(ipaddr.parse(text).toByteArray());
export const isIpv6 = (packet: Buffer): boolean => packet[0]! >> 4 === 6;
export const headerLength = (packet: Buffer): number => (isIpv6(packet) ? 40 : 4 * (packet[0]! & 15));

/** Zero over bytes that hold their right checksum (RFC 1071). */
export function checksum(bytes: Buffer): number {
  const sum = bytes.reduce((total, byte, at) => total + (at % 2 ? byte : byte << 8), 0);
  return 0xffff - (sum % 0xffff || 0xffff);
}

export function transportChecksum(packet: Buffer): number {
  const segment = packet.subarray(headerLength(packet));
  const protocol = packet[isIpv6(packet) ? 6 : 9]!;
  const addresses = isIpv6(packet) ? packet.subarray(8, 40) : packet.subarray(12, 20);
  return checksum(
    protocol === ICMP ? segment : Buffer.concat([addresses, numbers(2, protocol, segment.length), segment]),
  );
}

export interface IpFields {
  readonly from: string;
  readonly to: string;
  readonly protocol?: number;
  readonly body?: Buffer;
  readonly ttl?: number;
  /** IPv4's flags and fragment offset. */
  readonly fragment?: number;
  readonly options?: Buffer;
}

export function udp(dataLength = 18, port = 9): Buffer {
  const data = Buffer.from(Array.from({ length: dataLength }, (_, at) => at % 251));
  return Buffer.concat([numbers(2, 4000, port, 8 + dataLength, 0), data]);
}

export function tcp(flags: number, options: Buffer, port = 80): Buffer {
  const aligned = Buffer.concat([options], Math.ceil(options.length / 4) * 4);
  return Buffer.concat([
    numbers(2, 4000, port, 0, 1, 0, 0, ((5 + aligned.length / 4) << 12) | flags, 1000, 0, 0),
    aligned,
  ]);
}

export const syn = (mss: number, port?: number): Buffer => tcp(2, numbers(2, 0x0204, mss), port);
export const icmp = (type: number, dataLength = 16): Buffer =>
  Buffer.concat([numbers(2, type << 8, 0, 7, 1)], 8 + dataLength);

/** IPv4 or IPv6, by the addresses, with right checksums. */
export function ip({
  from,
  to,
  protocol = UDP,
  body = udp(),
  ttl = 64,
  fragment = 0,
  options = Buffer.alloc(0),
}: IpFields): Buffer {
  const length = 20 + options.length;
  const fields = from.includes(':')
    ? numbers(2, 0x6000, 0, body.length, (protocol << 8) | ttl)
    : numbers(2, 0x4000 | (length << 6), length + body.length, 1, fragment, (ttl << 8) | protocol, 0);
  const packet = Buffer.concat([fields, addressOf(from), addressOf(to), options, body]);
  if (!isIpv6(packet)) packet.writeUInt16BE(checksum(packet.subarray(0, length)), 10);
  const at = CHECKSUM_OFFSETS[protocol];
  if (at !== undefined) packet.writeUInt16BE(transportChecksum(packet), headerLength(packet) + at);
  return packet;
}

export function ethernet(
  to: number,
  from: number,
  type: number,
  payload: Buffer,
  vlans: readonly number[] = [],
): Buffer {
  return Buffer.concat([numbers(6, to, from), numbers(4, ...vlans), numbers(2, type), payload]);
}

export function ipFrame(to: number, from: number, packet: Buffer, vlans?: readonly number[]): Buffer {
  return ethernet(to, from, isIpv6(packet) ? ETHERTYPE.ipv6 : ETHERTYPE.ipv4, packet, vlans);
}

/** As a frame goes on the wire, before its checksum. */
export const padded = (frame: Buffer): Buffer => Buffer.concat([frame], Math.max(frame.length, 60));

export interface Line {
  readonly sessionId: number;
  readonly vlans: readonly number[];
  readonly threeCom: boolean;
}

export function pppoe(to: number, from: number, line: Line, payload: Buffer, protocol?: number): Buffer {
  const header = numbers(
    2,
    0x1100,
    line.sessionId,
    payload.length + 2,
    protocol ?? (isIpv6(payload) ? PPP.ipv6 : PPP.ipv4),
  );
  return ethernet(
    to,
    from,
    line.threeCom ? ETHERTYPE.threeCom : ETHERTYPE.session,
    Buffer.concat([header, payload]),
    line.vlans,
  );
}

export function lcp(code: number, magic: number, data = ''): Buffer {
  return Buffer.concat([numbers(2, (code << 8) | 5, 8 + data.length), numbers(4, magic), Buffer.from(data)]);
}

export function arp(operation: number, senderMac: number, sender: string, targetMac: number, target: string): Buffer {
  const parties = [numbers(6, senderMac), addressOf(sender), numbers(6, targetMac), addressOf(target)];
  return Buffer.concat([numbers(2, 1, ETHERTYPE.ipv4, 0x0604, operation), ...parties]);
}
