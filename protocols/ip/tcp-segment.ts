// A TCP segment (RFC 9293) in an IPv4 or IPv6 packet that has no options or extension headers.
import { checksum } from './checksum.ts';

const TCP = 6;
const TCP_HEADER = 20;
const HOP_LIMIT = 64;
const DONT_FRAGMENT = 0x4000;
const WINDOW = 0xffff;

export const Flag = { FIN: 1, SYN: 2, RST: 4, PSH: 8, ACK: 16 } as const;

export interface Segment {
  /** Four bytes or sixteen. */
  readonly source: Buffer;
  readonly destination: Buffer;
  readonly sourcePort: number;
  readonly destinationPort: number;
  readonly sequence: number;
  readonly acknowledgement: number;
  readonly flags: number;
  readonly data: Buffer;
}

/** The addresses end the IP header in both families, so the pseudo-header's and the segment's bytes follow one another. */
function segmentChecksum(packet: Buffer, header: number): number {
  return checksum(packet.subarray(header === 20 ? 12 : 8), TCP + packet.length - header);
}

/** Undefined for anything else, a fragment, or a wrong length or checksum. */
export function decodeSegment(bytes: Buffer): Segment | undefined {
  const ipv4 = bytes[0] === 0x45;
  const [header, size] = ipv4 ? [20, 4] : [40, 16];
  if (bytes.length < header + TCP_HEADER || bytes[ipv4 ? 9 : 6] !== TCP) return undefined;
  if (ipv4 ? (bytes.readUInt16BE(6) & ~DONT_FRAGMENT) !== 0 : bytes[0]! >> 4 !== 6) return undefined;
  const length = ipv4 ? bytes.readUInt16BE(2) : header + bytes.readUInt16BE(4);
  const dataAt = header + (bytes[header + 12]! >> 4) * 4;
  if (length > bytes.length || dataAt > length || dataAt < header + TCP_HEADER) return undefined;
  if (segmentChecksum(bytes.subarray(0, length), header) !== 0) return undefined;
  return {
    source: bytes.subarray(header - 2 * size, header - size),
    destination: bytes.subarray(header - size, header),
    sourcePort: bytes.readUInt16BE(header),
    destinationPort: bytes.readUInt16BE(header + 2),
    sequence: bytes.readUInt32BE(header + 4),
    acknowledgement: bytes.readUInt32BE(header + 8),
    flags: bytes[header + 13]!,
    data: bytes.subarray(dataAt, length),
  };
}

export function encodeSegment(segment: Segment): Buffer {
  const { source, destination, data } = segment;
  const header = source.length === 4 ? 20 : 40;
  const packet = Buffer.concat([
    Buffer.alloc(header - 2 * source.length),
    source,
    destination,
    Buffer.alloc(TCP_HEADER),
    data,
  ]);
  if (source.length === 4) {
    packet.set([0x45, 0, packet.length >> 8, packet.length, 0, 0, DONT_FRAGMENT >> 8, 0, HOP_LIMIT, TCP]);
    packet.writeUInt16BE(checksum(packet.subarray(0, header), 0), 10);
  } else packet.set([0x60, 0, 0, 0, (packet.length - header) >> 8, packet.length - header, TCP, HOP_LIMIT]);
  packet.writeUInt16BE(segment.sourcePort, header);
  packet.writeUInt16BE(segment.destinationPort, header + 2);
  packet.writeUInt32BE(segment.sequence >>> 0, header + 4);
  packet.writeUInt32BE(segment.acknowledgement >>> 0, header + 8);
  packet.set([(TCP_HEADER / 4) << 4, segment.flags, WINDOW >> 8, WINDOW], header + 12);
  packet.writeUInt16BE(segmentChecksum(packet, header), header + 16);
  return packet;
}
