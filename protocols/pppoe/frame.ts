// Ethernet, the VLAN stack and the PPPoE header (RFC 2516 section 4).

export const BROADCAST = 0xffff_ffff_ffff;

/** The most that PPP carries in a 1500-byte Ethernet payload. */
export const STANDARD_PAYLOAD = 1492;

export const Code = { Session: 0x00, PADO: 0x07, PADI: 0x09, PADR: 0x19, PADS: 0x65, PADT: 0xa7 } as const;

const Ethertype = { Discovery: 0x8863, Session: 0x8864, ThreeComDiscovery: 0x3c12, ThreeComSession: 0x3c13 } as const;
const VERSION_AND_TYPE = 0x11;
const PPPOE_HEADER = 6;
const MAX_VLANS = 2;
// Not frozen: V8 walks a frozen list slowly.
const NO_VLANS: readonly number[] = [];

/** Why a frame is dropped. Each is a metric label. */
export type Malformed =
  | 'short_frame'
  | 'not_pppoe'
  | 'too_many_vlans'
  | 'bad_source'
  | 'bad_version'
  | 'bad_code'
  | 'bad_length'
  | 'bad_tag'
  | 'bad_packet'
  | 'bad_option';

export interface Envelope {
  readonly destination: number;
  readonly source: number;
  /** Outermost first, each TPID * 65536 + VLAN ID. Priority bits belong to one frame, so they are left out. */
  readonly vlans: readonly number[];
  readonly threeCom: boolean;
  /** `Code.Session` for PPP; any other is discovery. */
  readonly code: number;
  readonly sessionId: number;
}

export interface Frame extends Envelope {
  /** A view of the bytes that were parsed, without Ethernet's padding. */
  readonly payload: Buffer;
}

function isTpid(ethertype: number): boolean {
  return ethertype === 0x8100 || ethertype === 0x88a8 || ethertype === 0x9100;
}

function ethertypeOf(code: number, threeCom: boolean): number {
  if (code === Code.Session) return threeCom ? Ethertype.ThreeComSession : Ethertype.Session;
  return threeCom ? Ethertype.ThreeComDiscovery : Ethertype.Discovery;
}

// Buffer's own accessors check their arguments, which for these few fields is most of a frame's cost.
function wordAt(bytes: Buffer, at: number): number {
  return (bytes[at]! << 8) | bytes[at + 1]!;
}

function macAt(bytes: Buffer, at: number): number {
  return wordAt(bytes, at) * 2 ** 32 + wordAt(bytes, at + 2) * 0x10000 + wordAt(bytes, at + 4);
}

function putWord(bytes: Buffer, at: number, value: number): void {
  bytes[at] = value >>> 8;
  bytes[at + 1] = value;
}

function putMac(bytes: Buffer, at: number, mac: number): void {
  putWord(bytes, at, mac / 2 ** 32);
  putWord(bytes, at + 2, mac >>> 16);
  putWord(bytes, at + 4, mac);
}

export function parseFrame(bytes: Buffer): Frame | Malformed {
  let vlans = NO_VLANS;
  let at = 12;
  for (; at + 4 <= bytes.length && isTpid(wordAt(bytes, at)); at += 4) {
    if (vlans.length === MAX_VLANS) return 'too_many_vlans';
    vlans = [...vlans, wordAt(bytes, at) * 0x10000 + (wordAt(bytes, at + 2) & 0xfff)];
  }
  if (bytes.length < at + 2) return 'short_frame';
  const ethertype = wordAt(bytes, at);
  const threeCom = ethertype === Ethertype.ThreeComDiscovery || ethertype === Ethertype.ThreeComSession;
  if (!threeCom && ethertype !== Ethertype.Discovery && ethertype !== Ethertype.Session) return 'not_pppoe';

  const start = at + 2 + PPPOE_HEADER;
  if (bytes.length < start) return 'short_frame';
  if (bytes[at + 2] !== VERSION_AND_TYPE) return 'bad_version';
  const code = bytes[at + 3]!;
  if (ethertype !== ethertypeOf(code, threeCom)) return 'bad_code';
  const end = start + wordAt(bytes, at + 6);
  if (end > bytes.length) return 'bad_length';
  const source = macAt(bytes, 6);
  if (source === 0 || bytes[6]! & 1) return 'bad_source';
  return {
    destination: macAt(bytes, 0),
    source,
    vlans,
    threeCom,
    code,
    sessionId: wordAt(bytes, at + 4),
    payload: bytes.subarray(start, end),
  };
}

/** A frame with its headers written. The caller fills the last `length` bytes. */
export function allocateFrame(envelope: Envelope, priority: number, length: number): Buffer {
  const frame = Buffer.allocUnsafe(14 + 4 * envelope.vlans.length + PPPOE_HEADER + length);
  putMac(frame, 0, envelope.destination);
  putMac(frame, 6, envelope.source);
  let at = 12;
  for (const tag of envelope.vlans) at = frame.writeUInt32BE(tag + (priority << 13), at);
  putWord(frame, at, ethertypeOf(envelope.code, envelope.threeCom));
  frame[at + 2] = VERSION_AND_TYPE;
  frame[at + 3] = envelope.code;
  putWord(frame, at + 4, envelope.sessionId);
  putWord(frame, at + 6, length);
  return frame;
}

/** The VLAN IDs, outermost first. ID 0 only carries a priority, so it counts as no tag. */
export function vlanIds(vlans: readonly number[]): number[] {
  return vlans.map((tag) => tag & 0xfff).filter((id) => id !== 0);
}

/** One number, under 2^24, that is equal for two stacks when their `vlanIds` are. */
export function vlanKey(vlans: readonly number[]): number {
  let key = 0;
  for (const tag of vlans) if (tag & 0xfff) key = key * 4096 + (tag & 0xfff);
  return key;
}
