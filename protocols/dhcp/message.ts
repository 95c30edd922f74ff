// A DHCP message (RFC 2131 section 2) on Ethernet, with its options (RFC 2132). Addresses are numbers.
import { macAt, putMac } from '../ip/ethernet.ts';

export const SERVER_PORT = 67;
export const CLIENT_PORT = 68;
export const BROADCAST_FLAG = 0x8000;

export const MessageType = {
  discover: 1,
  offer: 2,
  request: 3,
  decline: 4,
  ack: 5,
  nak: 6,
  release: 7,
  inform: 8,
} as const;

export const Option = {
  subnetMask: 1,
  router: 3,
  dns: 6,
  mtu: 26,
  nbns: 44,
  requestedAddress: 50,
  leaseTime: 51,
  overload: 52,
  messageType: 53,
  serverId: 54,
  renewalTime: 58,
  rebindingTime: 59,
  clientId: 61,
  relayAgent: 82,
  classlessRoutes: 121,
} as const;

const [PAD, END] = [0, 255];
const [BOOTREQUEST, BOOTREPLY] = [1, 2];
const ETHERNET = 1;
const MAC_LENGTH = 6;
const [SNAME, FILE, COOKIE, OPTIONS] = [44, 108, 236, 240];
const MAGIC_COOKIE = 0x63825363;
/** Some clients and access nodes take nothing shorter (RFC 1542 section 2.1). */
const LEAST_LENGTH = 300;
const LONGEST_OPTION = 255;

/** The least and the most bytes of the options that are read or sent back. */
const LENGTHS = new Map<number, readonly [number, number]>([
  [Option.requestedAddress, [4, 4]],
  [Option.messageType, [1, 1]],
  [Option.serverId, [4, 4]],
  [Option.clientId, [1, LONGEST_OPTION]],
  [Option.relayAgent, [0, LONGEST_OPTION]],
]);

export interface Message {
  readonly type: number;
  readonly xid: number;
  readonly flags: number;
  readonly ciaddr: number;
  readonly yiaddr: number;
  readonly giaddr: number;
  readonly chaddr: number;
  /** By code, in their order, without the message type. */
  readonly options: ReadonlyMap<number, Buffer>;
}

export function isFromServer(type: number): boolean {
  return type === MessageType.offer || type === MessageType.ack || type === MessageType.nak;
}

export function typeName(type: number): string {
  return Object.keys(MessageType)[type - 1] ?? `type ${type}`;
}

/** An option that comes in several parts is joined (RFC 3396). False if one overruns the field. */
function readOptions(field: Buffer, options: Map<number, Buffer>): boolean {
  for (let at = 0; at < field.length && field[at] !== END;) {
    const code = field[at++]!;
    if (code === PAD) continue;
    const end = at + 1 + (field[at] ?? 0);
    if (end > field.length) return false;
    const [earlier, part] = [options.get(code), field.subarray(at + 1, end)];
    options.set(code, earlier ? Buffer.concat([earlier, part]) : part);
    at = end;
  }
  return true;
}

export function decodeMessage(bytes: Buffer): Message | 'bad_dhcp_header' | 'bad_dhcp_option' {
  if (bytes.length < OPTIONS || bytes.readUInt32BE(COOKIE) !== MAGIC_COOKIE) return 'bad_dhcp_header';
  if (bytes[1] !== ETHERNET || bytes[2] !== MAC_LENGTH) return 'bad_dhcp_header';
  const options = new Map<number, Buffer>();
  if (!readOptions(bytes.subarray(OPTIONS), options)) return 'bad_dhcp_option';
  const overload = options.get(Option.overload)?.[0] ?? 0;
  if (overload & 1 && !readOptions(bytes.subarray(FILE, COOKIE), options)) return 'bad_dhcp_option';
  if (overload & 2 && !readOptions(bytes.subarray(SNAME, FILE), options)) return 'bad_dhcp_option';
  for (const [code, [least, most]] of LENGTHS) {
    const length = options.get(code)?.length ?? least;
    if (length < least || length > most) return 'bad_dhcp_option';
  }
  const type = options.get(Option.messageType)?.[0];
  if (type === undefined) return 'bad_dhcp_option';
  if (bytes[0] !== (isFromServer(type) ? BOOTREPLY : BOOTREQUEST)) return 'bad_dhcp_header';
  options.delete(Option.messageType);
  return {
    type,
    xid: bytes.readUInt32BE(4),
    flags: bytes.readUInt16BE(10),
    ciaddr: bytes.readUInt32BE(12),
    yiaddr: bytes.readUInt32BE(16),
    giaddr: bytes.readUInt32BE(24),
    chaddr: macAt(bytes, 28),
    options,
  };
}

/** No option may be over 255 bytes. */
export function encodeMessage({ type, xid, flags, ciaddr, yiaddr, giaddr, chaddr, options }: Message): Buffer {
  let length = OPTIONS + 3 + 1;
  for (const value of options.values()) length += 2 + value.length;
  const bytes = Buffer.allocUnsafe(Math.max(LEAST_LENGTH, length)).fill(0);
  bytes[0] = isFromServer(type) ? BOOTREPLY : BOOTREQUEST;
  bytes[1] = ETHERNET;
  bytes[2] = MAC_LENGTH;
  bytes.writeUInt32BE(xid, 4);
  bytes.writeUInt16BE(flags, 10);
  bytes.writeUInt32BE(ciaddr, 12);
  bytes.writeUInt32BE(yiaddr, 16);
  bytes.writeUInt32BE(giaddr, 24);
  putMac(bytes, 28, chaddr);
  let at = bytes.writeUInt32BE(MAGIC_COOKIE, COOKIE);
  for (const byte of [Option.messageType, 1, type]) bytes[at++] = byte;
  for (const [code, value] of options) {
    bytes[at++] = code;
    bytes[at++] = value.length;
    bytes.set(value, at);
    at += value.length;
  }
  bytes[at] = END;
  return bytes;
}

/** An option's value of 32-bit words. */
export function words(...values: number[]): Buffer {
  const bytes = Buffer.allocUnsafe(4 * values.length);
  values.forEach((value, at) => bytes.writeUInt32BE(value, 4 * at));
  return bytes;
}

/** The first word of an option, or zero. */
export function wordOf({ options }: Message, code: number): number {
  const value = options.get(code);
  return value && value.length >= 4 ? value.readUInt32BE() : 0;
}

/** The address that a client asks for, or says that it has; zero for none. */
export function addressOf(message: Message): number {
  return message.ciaddr || wordOf(message, Option.requestedAddress);
}
