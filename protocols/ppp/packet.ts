// PPP packets and their options (RFC 1661 sections 2, 5 and 6).
import { putWord, wordAt } from '../ip/ethernet.ts';
import { encodeUserName } from '../radius/user-name.ts';
import type { PppLink } from './link.ts';
import type { PppState } from './state.ts';

export const Protocol = {
  IPv4: 0x0021,
  IPv6: 0x0057,
  IPCP: 0x8021,
  IPv6CP: 0x8057,
  LCP: 0xc021,
  PAP: 0xc023,
  CHAP: 0xc223,
} as const;

/** The first seven are shared by every control protocol; the rest are LCP's. */
export const ControlCode = {
  ConfigureRequest: 1,
  ConfigureAck: 2,
  ConfigureNak: 3,
  ConfigureReject: 4,
  TerminateRequest: 5,
  TerminateAck: 6,
  CodeReject: 7,
  ProtocolReject: 8,
  EchoRequest: 9,
  EchoReply: 10,
  DiscardRequest: 11,
  Identification: 12,
  TimeRemaining: 13,
} as const;

export const PapCode = { Request: 1, Ack: 2, Nak: 3 } as const;
export const ChapCode = { Challenge: 1, Response: 2, Success: 3, Failure: 4 } as const;

/** RFC 1661 section 4.6's defaults, fixed since Ethernet has no slow lines to tune for. PAP and CHAP use them too. */
export const RESTART_MS = 3000;
export const MAX_REQUESTS = 10;

export const PROTOCOL_BYTES = 2;
export const PACKET_HEADER = 4;

/** Why a packet is dropped. Each is a metric label. */
export type BadPacket = 'bad_packet' | 'bad_option';

export interface Packet {
  readonly code: number;
  readonly identifier: number;
  readonly data: Buffer;
}

export interface Option {
  readonly type: number;
  readonly value: Buffer;
}

/** Reads the packet in a session frame's payload. Bytes past its length are padding. */
export function parsePacket(payload: Buffer): Packet | undefined {
  if (payload.length < PROTOCOL_BYTES + PACKET_HEADER) return undefined;
  const length = wordAt(payload, 4);
  if (length < PACKET_HEADER || PROTOCOL_BYTES + length > payload.length) return undefined;
  return {
    code: payload[2]!,
    identifier: payload[3]!,
    data: payload.subarray(PROTOCOL_BYTES + PACKET_HEADER, PROTOCOL_BYTES + length),
  };
}

export function parseOptions(data: Buffer): Option[] | undefined {
  const options: Option[] = [];
  for (let at = 0; at < data.length;) {
    const length = data[at + 1] ?? 0;
    if (length < 2 || at + length > data.length) return undefined;
    options.push({ type: data[at]!, value: data.subarray(at + 2, at + length) });
    at += length;
  }
  return options;
}

/** Splits off a field that follows its one-byte length, as PAP and CHAP write them. */
export function splitCounted(data: Buffer): { field: Buffer; rest: Buffer } | undefined {
  const end = 1 + (data[0] ?? 0);
  return end > data.length ? undefined : { field: data.subarray(1, end), rest: data.subarray(end) };
}

/** `text` as UTF-8 after its one-byte length, cut to fit. */
export function counted(text: string): number[] {
  const bytes = encodeUserName(text).subarray(0, 255);
  return [bytes.length, ...bytes];
}

/** For echoes and rejects. Nothing is matched to them, so a rare repeat is harmless and a session needs no counter. */
export function randomIdentifier({ settings }: PppLink): number {
  return settings.random(1).readUInt8();
}

export function uint16(value: number): number[] {
  return [value >>> 8, value & 0xff];
}

export function uint32(value: number): number[] {
  return [value >>> 24, (value >>> 16) & 0xff, (value >>> 8) & 0xff, value & 0xff];
}

/** A frame whose last `length` bytes are left to fill. */
export function pppFrame(link: PppLink, protocol: number, length: number): Buffer {
  const frame = link.allocate(PROTOCOL_BYTES + length);
  putWord(frame, frame.length - length - PROTOCOL_BYTES, protocol);
  return frame;
}

export function sendControl(
  link: PppLink,
  protocol: number,
  code: number,
  identifier: number,
  data: ArrayLike<number>,
): void {
  const length = PACKET_HEADER + data.length;
  const frame = pppFrame(link, protocol, length);
  const at = frame.length - length;
  frame[at] = code;
  frame[at + 1] = identifier;
  putWord(frame, at + 2, length);
  for (let index = 0; index < data.length; index++) frame[at + PACKET_HEADER + index] = data[index]!;
  const opens = code === ControlCode.ConfigureAck && (protocol === Protocol.IPCP || protocol === Protocol.IPv6CP);
  link.events.push({ kind: 'send', frame, opens });
}

/** As much of `data` as a packet to the peer has room for. */
export function fitted(session: PppState, data: Buffer): Buffer {
  return data.subarray(0, session.peerMru - PACKET_HEADER);
}

/** CHAP's Challenge and Response share one form (RFC 1994 section 4.1). `value` is a binary string. */
export function sendChapValue(link: PppLink, code: number, identifier: number, value: string, name: string): void {
  const nameBytes = encodeUserName(name);
  const data = Buffer.allocUnsafe(1 + value.length + nameBytes.length);
  data[0] = value.length;
  data.write(value, 1, 'latin1');
  nameBytes.copy(data, 1 + value.length);
  sendControl(link, Protocol.CHAP, code, identifier, data);
}
