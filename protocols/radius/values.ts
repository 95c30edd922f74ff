// Attribute values. Each reader throws a BadValue that says what is wrong.
import { isIP } from 'node:net';
import { contains, formatAddress, formatIpv4, formatPrefix, parsePrefix, type Prefix } from '../ip/prefix.ts';
import { decodeUserName } from './user-name.ts';

export class BadValue extends Error {}

export function expectLength(value: Buffer, length: number): void {
  if (value.length !== length) throw new BadValue(`it has ${value.length} bytes, not ${length}`);
}

export function readInteger(value: Buffer): number {
  expectLength(value, 4);
  return value.readUInt32BE(0);
}

/** Some servers send a C string's terminator along. */
export function readText(value: Buffer): string {
  const text = decodeUserName(value.subarray(0, value.findLastIndex((byte) => byte !== 0) + 1));
  if (text === '') throw new BadValue('it is empty');
  return text;
}

export function readIpv4Host(value: Buffer): string {
  const address = readInteger(value);
  const first = address >>> 24;
  if (first === 0 || first === 127 || first >= 224) throw new BadValue(`${formatIpv4(address)} is no host's address`);
  return formatIpv4(address);
}

export function readIpv6Host(value: Buffer): string {
  expectLength(value, 16);
  const address = BigInt(`0x${value.toString('hex')}`);
  if (address <= 1n || value[0] === 0xff) throw new BadValue(`${formatAddress(128, address)} is no host's address`);
  return formatAddress(128, address);
}

const ROUTABLE_IPV6 = ['2000::/3', 'fc00::/7'].map(parsePrefix);

function routable(prefix: Prefix): string {
  const first = Number(prefix.first >> 24n);
  const fit =
    prefix.bits === 32
      ? prefix.length >= 8 && first !== 0 && first !== 127 && first < 224
      : prefix.length >= 16 && ROUTABLE_IPV6.some((range) => contains(range, prefix));
  if (!fit) throw new BadValue(`${formatPrefix(prefix)} cannot be routed to a subscriber`);
  return formatPrefix(prefix);
}

/** RFC 3162 section 2.3: a reserved byte, the length, then as many bytes as that length needs, or more. */
export function readIpv6Prefix(value: Buffer, shortest: number, longest: number): string {
  const length = value[1] ?? 0;
  if (value.length > 18 || value.length < 2 + Math.ceil(length / 8)) {
    throw new BadValue(`${value.length} bytes do not hold a /${length}`);
  }
  if (length < shortest || length > longest) {
    throw new BadValue(`it is a /${length}, not /${shortest}${longest > shortest ? ` to /${longest}` : ''}`);
  }
  const hostBits = BigInt(128 - length);
  const first = (BigInt(`0x${value.toString('hex', 2).padEnd(32, '0')}`) >> hostBits) << hostBits;
  return routable({ bits: 128, first, length });
}

export function ipv6PrefixValue(text: string): Buffer {
  const { first, length } = parsePrefix(text);
  return Buffer.from(((BigInt(length) << 128n) | first).toString(16).padStart(36, '0'), 'hex');
}

/** NAS-Port-Id, such as "access0.7.100". Takes VLAN IDs or whole tags, outermost first. */
export function portIdValue(access: string, vlans: readonly number[]): string {
  let port = access;
  for (const tag of vlans) if (tag % 4096 !== 0) port += `.${tag % 4096}`;
  return port;
}

/** The destination of "prefix gateway metric". The session is the only possible next hop, so the gateway is unused. */
export function readRoute(value: Buffer, family: 4 | 6): string {
  const text = readText(value);
  const [destination = '', second = ''] = text.trim().split(/\s+/);
  const [, address = '', stated, mask] = /^([^/%]+)(?:\/(?:(\d+)|([\d.]+)))?$/.exec(destination) ?? [];
  const bits = family === 4 ? 32 : 128;
  if (isIP(address) !== family || Number(stated ?? 0) > bits || (mask && isIP(mask) !== family)) {
    throw new BadValue(`"${text}" does not start with an IPv${family} prefix`);
  }
  const length = mask ? maskLength(mask) : (stated ?? (family === 4 ? impliedLength(address, second) : bits));
  return routable(parsePrefix(`${address}/${Number(length)}`));
}

/** The first plain number after the destination (RFC 2865 section 5.22), or zero. */
export function readRouteMetric(value: Buffer): number {
  const words = readText(value).trim().split(/\s+/);
  return Math.min(Number(words.slice(1).find((word) => /^\d+$/.test(word)) ?? 0), 0xffff_ffff);
}

function maskLength(mask: string): number {
  const digits = parsePrefix(mask).first.toString(2).padStart(32, '0');
  if (digits.includes('01')) throw new BadValue(`${mask} is not a netmask`);
  return digits.lastIndexOf('1') + 1;
}

/** A netmask in second place, else the class of a network address (RFC 2865 section 5.22), else one host. */
function impliedLength(address: string, second: string): number {
  if (isIP(second) === 4 && second.startsWith('255.')) return maskLength(second);
  const value = Number(parsePrefix(address).first);
  const byClass = value < 0x8000_0000 ? 8 : value < 0xc000_0000 ? 16 : 24;
  return value % 2 ** (32 - byClass) === 0 ? byClass : 32;
}
