// The ways in which RADIUS gives a subscriber its own IPv6 address (RFC 3162 and RFC 6911).
import type { SessionGrant } from '../../proto/generated/index.ts';
import { contains, parsePrefix } from '../ip/prefix.ts';
import { expectLength, readIpv6Prefix } from './values.ts';

type Draft = Partial<SessionGrant>;

const NO_IDENTIFIER = '0'.repeat(16);

export function readInterfaceId(grant: Draft, value: Buffer): void {
  expectLength(value, 8);
  if (value.toString('hex') !== NO_IDENTIFIER) grant.interfaceId = value.toString('hex');
}

export function readFramedAddress(grant: Draft, value: Buffer): void {
  expectLength(value, 16);
  grant.ipv6Address = readIpv6Prefix(Buffer.concat([Buffer.of(0, 128), value]), 128, 128).replace('/128', '');
}

/** Databases older than Framed-IPv6-Address hold an address as a /128, or in the host bits of its /64. */
export function readFramedPrefix(grant: Draft, value: Buffer): void {
  if (value[1] === 128) return readFramedAddress(grant, value.subarray(2));
  grant.ipv6Prefix = readIpv6Prefix(value, 64, 64);
  if (value.length === 18) readInterfaceId(grant, value.subarray(10));
}

/** An address outside the session's own prefixes needs a route. Its /64 may hold the addresses of other subscribers. */
export function routeFramedAddress(grant: Draft): void {
  const { ipv6Address, ipv6Prefix, delegatedPrefix, routes = [] } = grant;
  if (!ipv6Address) return;
  const host = `${ipv6Address}/128`;
  const covers = (own?: string): boolean => own !== undefined && contains(parsePrefix(own), parsePrefix(host));
  if (![ipv6Prefix, delegatedPrefix, ...routes].some(covers)) grant.routes = [...routes, host];
}
