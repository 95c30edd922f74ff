// A UDP datagram (RFC 768) in one whole IPv4 packet. Addresses are numbers.
import { checksum } from './checksum.ts';
import { putWord, wordAt } from './ethernet.ts';

const UDP = 17;
const IP_HEADER = 20;
const UDP_HEADER = 8;
const HOP_LIMIT = 64;
const DONT_FRAGMENT = 0x4000;

export const LIMITED_BROADCAST = 0xffff_ffff;

export interface Datagram {
  readonly source: number;
  readonly destination: number;
  readonly sourcePort: number;
  readonly destinationPort: number;
  readonly data: Buffer;
}

/** Zero for any other protocol. It checks nothing else. */
export function udpPortOf(packet: Buffer): number {
  const header = (packet[0]! & 15) * 4;
  return packet[9] === UDP && packet.length >= header + UDP_HEADER ? wordAt(packet, header + 2) : 0;
}

function udpChecksum(packet: Buffer, header: number, length: number): number {
  const addresses = wordAt(packet, 12) + wordAt(packet, 14) + wordAt(packet, 16) + wordAt(packet, 18);
  return checksum(packet.subarray(header, header + length), addresses + UDP + length);
}

export function decodeDatagram(packet: Buffer): Datagram | 'bad_length' | 'bad_checksum' | 'fragment' {
  const header = (packet[0]! & 15) * 4;
  if (packet[0]! >> 4 !== 4 || header < IP_HEADER || packet.length < header + UDP_HEADER) return 'bad_length';
  if (wordAt(packet, 6) & ~DONT_FRAGMENT) return 'fragment';
  const [total, length] = [wordAt(packet, 2), wordAt(packet, header + 4)];
  if (total > packet.length || length < UDP_HEADER || header + length > total) return 'bad_length';
  if (checksum(packet.subarray(0, header), 0) !== 0) return 'bad_checksum';
  if (wordAt(packet, header + 6) !== 0 && udpChecksum(packet, header, length) !== 0) return 'bad_checksum';
  return {
    source: packet.readUInt32BE(12),
    destination: packet.readUInt32BE(16),
    sourcePort: wordAt(packet, header),
    destinationPort: wordAt(packet, header + 2),
    data: packet.subarray(header + UDP_HEADER, header + length),
  };
}

export function encodeDatagram({ source, destination, sourcePort, destinationPort, data }: Datagram): Buffer {
  const length = UDP_HEADER + data.length;
  const packet = Buffer.allocUnsafe(IP_HEADER + length).fill(0, 0, IP_HEADER + UDP_HEADER);
  packet[0] = 0x45;
  putWord(packet, 2, packet.length);
  packet[8] = HOP_LIMIT;
  packet[9] = UDP;
  packet.writeUInt32BE(source, 12);
  packet.writeUInt32BE(destination, 16);
  putWord(packet, 10, checksum(packet.subarray(0, IP_HEADER), 0));
  putWord(packet, IP_HEADER, sourcePort);
  putWord(packet, IP_HEADER + 2, destinationPort);
  putWord(packet, IP_HEADER + 4, length);
  packet.set(data, IP_HEADER + UDP_HEADER);
  putWord(packet, IP_HEADER + 6, udpChecksum(packet, IP_HEADER, length) || 0xffff);
  return packet;
}
