// Ethernet with up to two VLAN tags.

export const BROADCAST = 0xffff_ffff_ffff;
export const Ethertype = { ipv4: 0x0800, arp: 0x0806, ipv6: 0x86dd } as const;
export const ETHERNET_MTU = 1500;

const MAX_VLANS = 2;
// Not frozen: V8 walks a frozen list slowly.
const NO_VLANS: readonly number[] = [];

export interface Addressing {
  readonly destination: number;
  readonly source: number;
  /** Outermost first, each TPID * 65536 + VLAN ID. Priority bits belong to one frame, so they are left out. */
  readonly vlans: readonly number[];
}

export interface EthernetFrame extends Addressing {
  readonly ethertype: number;
  /** A view of the bytes that were parsed, with any padding. */
  readonly payload: Buffer;
}

// Buffer's own accessors check their arguments, which for these few fields is most of a frame's cost.
export function wordAt(bytes: Buffer, at: number): number {
  return (bytes[at]! << 8) | bytes[at + 1]!;
}

export function macAt(bytes: Buffer, at: number): number {
  return wordAt(bytes, at) * 2 ** 32 + wordAt(bytes, at + 2) * 0x10000 + wordAt(bytes, at + 4);
}

export function putWord(bytes: Buffer, at: number, value: number): void {
  bytes[at] = value >>> 8;
  bytes[at + 1] = value;
}

export function putMac(bytes: Buffer, at: number, mac: number): void {
  putWord(bytes, at, mac / 2 ** 32);
  putWord(bytes, at + 2, mac >>> 16);
  putWord(bytes, at + 4, mac);
}

function isTpid(ethertype: number): boolean {
  return ethertype === 0x8100 || ethertype === 0x88a8 || ethertype === 0x9100;
}

/** Undefined if there are too many. */
export function readVlans(bytes: Buffer): readonly number[] | undefined {
  let vlans = NO_VLANS;
  for (let at = 12; at + 4 <= bytes.length && isTpid(wordAt(bytes, at)); at += 4) {
    if (vlans.length === MAX_VLANS) return undefined;
    vlans = [...vlans, wordAt(bytes, at) * 0x10000 + (wordAt(bytes, at + 2) & 0xfff)];
  }
  return vlans;
}

/** Zero or a group address is nobody's own. */
export function isHostMac(mac: number): boolean {
  return mac !== 0 && ((mac / 2 ** 40) & 1) === 0;
}

/** Whether the frame carries IP or ARP with no PPPoE. */
export function carriesPlainIp(bytes: Buffer): boolean {
  let at = 12;
  while (isTpid(wordAt(bytes, at))) at += 4;
  const ethertype = wordAt(bytes, at);
  return ethertype === Ethertype.ipv4 || ethertype === Ethertype.arp || ethertype === Ethertype.ipv6;
}

export function parseEthernet(bytes: Buffer): EthernetFrame | 'too_many_vlans' | 'short_frame' | 'bad_source' {
  const vlans = readVlans(bytes);
  if (!vlans) return 'too_many_vlans';
  const at = 12 + 4 * vlans.length;
  if (bytes.length < at + 2) return 'short_frame';
  const source = macAt(bytes, 6);
  if (!isHostMac(source)) return 'bad_source';
  return { destination: macAt(bytes, 0), source, vlans, ethertype: wordAt(bytes, at), payload: bytes.subarray(at + 2) };
}

/** A frame with its header written. The caller fills the last `length` bytes. */
export function allocateEthernet(to: Addressing, ethertype: number, priority: number, length: number): Buffer {
  const frame = Buffer.allocUnsafe(14 + 4 * to.vlans.length + length);
  putMac(frame, 0, to.destination);
  putMac(frame, 6, to.source);
  let at = 12;
  for (const tag of to.vlans) at = frame.writeUInt32BE(tag + (priority << 13), at);
  putWord(frame, at, ethertype);
  return frame;
}

export function encodeEthernet(to: Addressing, ethertype: number, priority: number, payload: Uint8Array): Buffer {
  const frame = allocateEthernet(to, ethertype, priority, payload.length);
  frame.set(payload, frame.length - payload.length);
  return frame;
}
