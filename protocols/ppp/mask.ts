// Blanks what a trace must not show: passwords, and the CHAP values from which one can be guessed offline.
import { Code, parseFrame } from '../pppoe/frame.ts';
import { ChapCode, ControlCode, PACKET_HEADER, PapCode, parsePacket, Protocol, PROTOCOL_BYTES } from './packet.ts';

const MASK = '*';
const DATA = PROTOCOL_BYTES + PACKET_HEADER;
const ETHERNET_HEADER = 14;
const PPPOE_HEADER = 6;
const MSCHAP_SUCCESS = { prefix: 'S=', digits: 40 };

function mask(bytes: Buffer, start: number, end: number = bytes.length): void {
  bytes.subarray(start, end).fill(MASK);
}

/** Lengths may lie, so where one does not add up, everything after the header goes. */
function maskPayload(payload: Buffer): void {
  if (payload.length <= DATA) return;
  const protocol = payload.readUInt16BE();
  const code = payload[PROTOCOL_BYTES];
  const packet = parsePacket(payload);
  const firstField = DATA + 1 + payload.readUInt8(DATA);
  const isSound = packet !== undefined && firstField <= DATA + packet.data.length;

  if (protocol === Protocol.PAP && code === PapCode.Request) {
    const addsUp = isSound && firstField + 1 + (payload[firstField] ?? 0) <= DATA + packet.data.length;
    mask(payload, addsUp ? firstField + 1 : DATA);
  } else if (protocol === Protocol.CHAP && code === ChapCode.Response) {
    if (isSound) mask(payload, DATA + 1, firstField);
    else mask(payload, DATA);
  } else if (protocol === Protocol.CHAP && code === ChapCode.Success) {
    const start = DATA + MSCHAP_SUCCESS.prefix.length;
    if (payload.toString('latin1', DATA, start) === MSCHAP_SUCCESS.prefix) {
      mask(payload, start, start + MSCHAP_SUCCESS.digits);
    }
  } else if (protocol === Protocol.CHAP && code !== ChapCode.Challenge && code !== ChapCode.Failure) {
    mask(payload, DATA);
  } else if (protocol === Protocol.LCP && code === ControlCode.ProtocolReject) {
    // It quotes the packet that it rejects.
    maskPayload(payload.subarray(DATA));
  }
}

/** A copy of the same length that is safe to show or save. */
export function maskSecrets(bytes: Uint8Array): Buffer {
  const copy = Buffer.from(bytes);
  const frame = parseFrame(copy);
  if (typeof frame === 'string') mask(copy, ETHERNET_HEADER + PPPOE_HEADER);
  else {
    if (frame.code === Code.Session) maskPayload(frame.payload);
    // A PPPoE length that is too short leaves the rest of a packet in the padding.
    copy.fill(0, frame.payload.byteOffset - copy.byteOffset + frame.payload.length);
  }
  return copy;
}
