// The tags of discovery frames: RFC 2516 appendix A, RFC 4638 and TR-101.
import { allocateFrame, type Envelope, type Malformed } from './frame.ts';

const Tag = {
  EndOfList: 0x0000,
  ServiceName: 0x0101,
  AcName: 0x0102,
  HostUniq: 0x0103,
  AcCookie: 0x0104,
  VendorSpecific: 0x0105,
  RelaySessionId: 0x0110,
  MaxPayload: 0x0120,
  ServiceNameError: 0x0201,
  AcSystemError: 0x0202,
  GenericError: 0x0203,
} as const;

const BROADBAND_FORUM = 3561;
const LineOption = { CircuitId: 1, RemoteId: 2 } as const;

/** A reply echoes these tags beside its own, and must still fit a frame. */
const MAX_ECHOED_BYTES = 900;

/** Names and errors are text. The other strings are binary: one character a byte. */
export interface Tags {
  serviceNames: readonly string[];
  acName?: string | undefined;
  hostUniq?: string | undefined;
  cookie?: string | undefined;
  relaySessionId?: string | undefined;
  circuitId?: string | undefined;
  remoteId?: string | undefined;
  maxPayload?: number | undefined;
  serviceNameError?: string | undefined;
  systemError?: string | undefined;
  genericError?: string | undefined;
}

/** An access node's mistake here is no reason to refuse its subscriber, so reading just stops at one. */
function readLineOptions(payload: Buffer, start: number, end: number, tags: Tags): void {
  if (end - start < 4 || payload.readUInt32BE(start) !== BROADBAND_FORUM) return;
  for (let at = start + 4; at + 2 <= end;) {
    const next = at + 2 + payload.readUInt8(at + 1);
    if (next > end) return;
    if (payload[at] === LineOption.CircuitId) tags.circuitId = payload.toString('latin1', at + 2, next);
    if (payload[at] === LineOption.RemoteId) tags.remoteId = payload.toString('latin1', at + 2, next);
    at = next;
  }
}

export function parseTags(payload: Buffer): Tags | Malformed {
  const serviceNames: string[] = [];
  const tags: Tags = { serviceNames, hostUniq: undefined, cookie: undefined, maxPayload: undefined };
  for (let at = 0; at < payload.length;) {
    if (at + 4 > payload.length) return 'bad_tag';
    const type = payload.readUInt16BE(at);
    if (type === Tag.EndOfList) break;
    const start = at + 4;
    at = start + payload.readUInt16BE(at + 2);
    if (at > payload.length) return 'bad_tag';

    if (type === Tag.ServiceName) serviceNames.push(payload.toString('utf8', start, at));
    else if (type === Tag.HostUniq) tags.hostUniq = payload.toString('latin1', start, at);
    else if (type === Tag.AcCookie) tags.cookie = payload.toString('latin1', start, at);
    else if (type === Tag.AcName) tags.acName = payload.toString('utf8', start, at);
    else if (type === Tag.RelaySessionId) tags.relaySessionId = payload.toString('latin1', start, at);
    else if (type === Tag.VendorSpecific) readLineOptions(payload, start, at, tags);
    else if (type === Tag.MaxPayload && at - start === 2) tags.maxPayload = payload.readUInt16BE(start);
    else if (type === Tag.ServiceNameError) tags.serviceNameError = payload.toString('utf8', start, at);
    else if (type === Tag.AcSystemError) tags.systemError = payload.toString('utf8', start, at);
    else if (type === Tag.GenericError) tags.genericError = payload.toString('utf8', start, at);
  }
  const echoed =
    (tags.hostUniq?.length ?? 0) + (tags.relaySessionId?.length ?? 0) + Buffer.byteLength(serviceNames[0] ?? '');
  return echoed > MAX_ECHOED_BYTES ? 'bad_tag' : tags;
}

function word(value: number): string {
  return String.fromCharCode(value >> 8, value & 0xff);
}

function binaryTag(type: number, value: string | undefined): string {
  return value === undefined ? '' : word(type) + word(value.length) + value;
}

function textTag(type: number, text: string | undefined): string {
  const isAscii = text === undefined || Buffer.byteLength(text) === text.length;
  return binaryTag(type, isAscii ? text : Buffer.from(text).toString('latin1'));
}

function lineTag({ circuitId, remoteId }: Tags): string {
  const option = (type: number, value?: string): string =>
    value ? String.fromCharCode(type, value.length) + value : '';
  const options = option(LineOption.CircuitId, circuitId) + option(LineOption.RemoteId, remoteId);
  return options && binaryTag(Tag.VendorSpecific, word(0) + word(BROADBAND_FORUM) + options);
}

export function discoveryFrame(envelope: Envelope, priority: number, tags: Tags): Buffer {
  let payload = textTag(Tag.AcName, tags.acName);
  for (const name of tags.serviceNames) payload += textTag(Tag.ServiceName, name);
  payload +=
    binaryTag(Tag.AcCookie, tags.cookie) +
    binaryTag(Tag.HostUniq, tags.hostUniq) +
    binaryTag(Tag.RelaySessionId, tags.relaySessionId) +
    binaryTag(Tag.MaxPayload, tags.maxPayload ? word(tags.maxPayload) : undefined) +
    lineTag(tags) +
    textTag(Tag.ServiceNameError, tags.serviceNameError) +
    textTag(Tag.AcSystemError, tags.systemError) +
    textTag(Tag.GenericError, tags.genericError);
  const frame = allocateFrame(envelope, priority, payload.length);
  frame.write(payload, frame.length - payload.length, 'latin1');
  return frame;
}
