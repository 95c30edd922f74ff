// The PPPoE header (RFC 2516 section 4).
import { type Addressing, allocateEthernet, isHostMac, macAt, putWord, readVlans, wordAt } from '../ip/ethernet.ts';
import type { BadPacket } from '../ppp/packet.ts';

/** The most that PPP carries in a 1500-byte Ethernet payload. */
export const STANDARD_PAYLOAD = 1492;

export const Code = { Session: 0x00, PADO: 0x07, PADI: 0x09, PADR: 0x19, PADS: 0x65, PADT: 0xa7 } as const;

const Ethertype = { Discovery: 0x8863, Session: 0x8864, ThreeComDiscovery: 0x3c12, ThreeComSession: 0x3c13 } as const;
const VERSION_AND_TYPE = 0x11;
const PPPOE_HEADER = 6;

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
  | BadPacket;

export interface Envelope extends Addressing {
  readonly threeCom: boolean;
  /** `Code.Session` for PPP; any other is discovery. */
  readonly code: number;
  readonly sessionId: number;
}

export interface Frame extends Envelope {
  /** A view of the bytes that were parsed, without Ethernet's padding. */
  readonly payload: Buffer;
}

function ethertypeOf(code: number, threeCom: boolean): number {
  if (code === Code.Session) return threeCom ? Ethertype.ThreeComSession : Ethertype.Session;
  return threeCom ? Ethertype.ThreeComDiscovery : Ethertype.Discovery;
}

export function parseFrame(bytes: Buffer): Frame | Malformed {
  const vlans = readVlans(bytes);
  if (!vlans) return 'too_many_vlans';
  const at = 12 + 4 * vlans.length;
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
  if (!isHostMac(source)) return 'bad_source';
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
  const ethertype = ethertypeOf(envelope.code, envelope.threeCom);
  const frame = allocateEthernet(envelope, ethertype, priority, PPPOE_HEADER + length);
  const at = 12 + 4 * envelope.vlans.length;
  frame[at + 2] = VERSION_AND_TYPE;
  frame[at + 3] = envelope.code;
  putWord(frame, at + 4, envelope.sessionId);
  putWord(frame, at + 6, length);
  return frame;
}
