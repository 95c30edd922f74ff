// UDP in IPv4 (RFC 768 and 791), as much as simulated subscribers need.

const IP_HEADER = 20;
const UDP_HEADER = 8;
const UDP = 17;
const TTL = 64;
const DONT_FRAGMENT = 0x4000;
const FRAGMENT_BITS = 0x3fff;

export const UDP_OVERHEAD: number = IP_HEADER + UDP_HEADER;

export interface UdpPath {
  readonly source: number;
  readonly destination: number;
  readonly sourcePort: number;
  readonly destinationPort: number;
}

/** Without a UDP checksum, which IPv4 allows. */
export function udpPacket(path: UdpPath, payload: Uint8Array): Buffer {
  const packet = Buffer.allocUnsafe(UDP_OVERHEAD + payload.length);
  packet.writeUInt32BE(0x4500_0000 + packet.length, 0);
  packet.writeUInt32BE(DONT_FRAGMENT, 4);
  packet.writeUInt32BE(((TTL << 8) | UDP) << 16, 8);
  packet.writeUInt32BE(path.source, 12);
  packet.writeUInt32BE(path.destination, 16);
  let sum = 0;
  for (let at = 0; at < IP_HEADER; at += 2) sum += packet.readUInt16BE(at);
  packet.writeUInt16BE(0xffff - (sum % 0xffff), 10);
  packet.writeUInt16BE(path.sourcePort, IP_HEADER);
  packet.writeUInt16BE(path.destinationPort, IP_HEADER + 2);
  packet.writeUInt16BE(UDP_HEADER + payload.length, IP_HEADER + 4);
  packet.writeUInt16BE(0, IP_HEADER + 6);
  packet.set(payload, UDP_OVERHEAD);
  return packet;
}

/** The payload of a whole datagram for this port, or for one of so many from it on. */
export function udpPayload(packet: Buffer, port: number, ports = 1): Buffer | undefined {
  if (packet.length < UDP_OVERHEAD || packet[9] !== UDP || packet.readUInt16BE(6) & FRAGMENT_BITS) return undefined;
  const start = (packet.readUInt8() & 0x0f) * 4;
  if (packet.length < start + UDP_HEADER || (packet.readUInt16BE(start + 2) - port) >>> 0 >= ports) return undefined;
  return packet.subarray(start + UDP_HEADER, start + packet.readUInt16BE(start + 4));
}
