// One line for any frame, for traces. It shows no password or CHAP response, and text from the peer is quoted.
import { formatIpv4 } from '../ip/prefix.ts';
import { Code, type Frame, parseFrame } from '../pppoe/frame.ts';
import { parseTags } from '../pppoe/tags.ts';
import { codeName, nameOf, quote } from '../trace-words.ts';
import { IpcpOption } from './ipcp.ts';
import { INTERFACE_ID_OPTION } from './ipv6cp.ts';
import { authProtocolOf, LcpOption } from './lcp.ts';
import {
  ChapCode,
  ControlCode,
  type Option,
  type Packet,
  PapCode,
  parseOptions,
  parsePacket,
  Protocol,
  PROTOCOL_BYTES,
  splitCounted,
} from './packet.ts';

const PROTOCOLS = { ...Protocol, CCP: 0x80fd };
const MAX_HEX_BYTES = 16;

function protocolName(protocol: number): string {
  return nameOf(PROTOCOLS, protocol) ?? `protocol 0x${protocol.toString(16).padStart(4, '0')}`;
}

function hex(bytes: Buffer): string {
  return bytes.toString('hex', 0, MAX_HEX_BYTES) + (bytes.length > MAX_HEX_BYTES ? '...' : '');
}

function describeTags(payload: Buffer): string[] {
  const tags = parseTags(payload);
  if (typeof tags === 'string') return [`malformed (${tags})`];
  const text = (label: string, value?: string): string[] => (value === undefined ? [] : [`${label}=${quote(value)}`]);
  const binary = (label: string, value?: string): string[] =>
    value === undefined ? [] : [`${label}=${hex(Buffer.from(value, 'latin1'))}`];
  return [
    ...tags.serviceNames.flatMap((name) => text('service', name)),
    ...text('ac', tags.acName),
    ...binary('host-uniq', tags.hostUniq),
    ...binary('cookie', tags.cookie),
    ...binary('relay', tags.relaySessionId),
    ...text('circuit', tags.circuitId),
    ...text('remote', tags.remoteId),
    ...(tags.maxPayload === undefined ? [] : [`max-payload=${tags.maxPayload}`]),
    ...text('error', tags.serviceNameError ?? tags.systemError ?? tags.genericError),
  ];
}

function describeOption(protocol: number, { type, value }: Option): string {
  if (protocol === Protocol.LCP) {
    if (type === LcpOption.Mru && value.length === 2) return `mru=${value.readUInt16BE()}`;
    if (type === LcpOption.Authentication) return `auth=${authProtocolOf(value) ?? hex(value)}`;
    if (type === LcpOption.Magic) return `magic=${hex(value)}`;
  }
  const address = protocol === Protocol.IPCP && value.length === 4 && nameOf(IpcpOption, type);
  if (address) return `${address.toLowerCase()}=${formatIpv4(value.readUInt32BE())}`;
  if (protocol === Protocol.IPv6CP && type === INTERFACE_ID_OPTION) return `interface-id=${hex(value)}`;
  return value.length > 0 ? `option${type}=${hex(value)}` : `option${type}`;
}

function describeControl(protocol: number, { code, data }: Packet): string[] {
  if (code >= ControlCode.ConfigureRequest && code <= ControlCode.ConfigureReject) {
    return parseOptions(data)?.map((option) => describeOption(protocol, option)) ?? ['malformed (bad_option)'];
  }
  if (code === ControlCode.TerminateRequest || code === ControlCode.TerminateAck) return message(data);
  if (code === ControlCode.CodeReject && data.length > 0) return [codeName(ControlCode, data.readUInt8())];
  if (code === ControlCode.ProtocolReject && data.length >= PROTOCOL_BYTES) return [protocolName(data.readUInt16BE())];
  return [];
}

function message(text: string | Buffer | undefined): string[] {
  return text?.length ? [quote(text)] : [];
}

function describePap({ code, data }: Packet): string[] {
  const first = splitCounted(data);
  if (code !== PapCode.Request) return message(first?.field);
  return first && splitCounted(first.rest) ? [`user=${quote(first.field)}`] : ['malformed (bad_packet)'];
}

function describeChap({ code, data }: Packet): string[] {
  if (code === ChapCode.Success || code === ChapCode.Failure) return message(data.toString().replace(/^S=\S*/, 'S=*'));
  if (code !== ChapCode.Challenge && code !== ChapCode.Response) return [];
  const name = splitCounted(data)?.rest;
  return name ? [`${code === ChapCode.Response ? 'user' : 'name'}=${quote(name)}`] : ['malformed (bad_packet)'];
}

function describePpp({ payload }: Frame): string[] {
  if (payload.length < PROTOCOL_BYTES) return ['PPP malformed (bad_packet)'];
  const protocol = payload.readUInt16BE();
  const name = protocolName(protocol);
  // RFC 1661 section 2: numbers under 0x8000 carry data.
  if (protocol < 0x8000) return [name, `${payload.length - PROTOCOL_BYTES} bytes`];
  const packet = parsePacket(payload);
  if (!packet) return [name, 'malformed (bad_packet)'];
  const id = `id=${packet.identifier}`;
  if (protocol === Protocol.PAP) return [name, codeName(PapCode, packet.code), id, ...describePap(packet)];
  if (protocol === Protocol.CHAP) return [name, codeName(ChapCode, packet.code), id, ...describeChap(packet)];
  return [name, codeName(ControlCode, packet.code), id, ...describeControl(protocol, packet)];
}

/** For example `LCP Configure-Request id=1 mru=1492 auth=CHAP magic=5f0c91aa`. */
export function describeFrame(bytes: Uint8Array): string {
  const frame = parseFrame(Buffer.from(bytes));
  if (typeof frame === 'string') return `malformed (${frame})`;
  if (frame.code === Code.Session) return describePpp(frame).join(' ');
  const session = frame.sessionId === 0 ? [] : [`session=${frame.sessionId}`];
  return [codeName(Code, frame.code), ...session, ...describeTags(frame.payload)].join(' ');
}
