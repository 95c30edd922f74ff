// Turns the attributes of an Access-Accept or a CoA-Request into a grant.
import type { SessionGrant } from '../../proto/generated/index.ts';
import { Attribute, attributeName, type AttributeName } from './dictionary.ts';
import { hasKnownVendor, type Field } from './packet.ts';
import { parseFilterIdRate, parseMikrotikRate } from './rates.ts';
import { BadValue, readInteger, readIpv4Host, readIpv6Host, readIpv6Prefix, readRoute, readText } from './values.ts';

type Draft = Partial<SessionGrant>;
type Reader = (grant: Draft, value: Buffer) => unknown;

const MIN_MTU = 576;
/** RFC 2865 section 5.8: this address and the one after it leave the choice to the NAS. */
const NAS_CHOOSES = 0xffff_fffe;

const milliseconds = (value: Buffer): number => readInteger(value) * 1000;

function appending(list: 'routes' | 'dns' | 'nbns' | 'ipv6Dns' | 'classes', read: (value: Buffer) => string): Reader {
  return (grant, value) => (grant[list] = [...(grant[list] ?? []), read(value)]);
}

// Attributes are applied in this order, not the packet's: a later line overrides an earlier one.
const READERS: Partial<Record<AttributeName, Reader>> = {
  'Framed-IP-Address': (grant, value) => {
    if (readInteger(value) < NAS_CHOOSES) grant.ipv4 = readIpv4Host(value);
  },
  'Framed-Pool': (grant, value) => (grant.ipv4Pool = readText(value)),
  'Framed-Route': appending('routes', (value) => readRoute(value, 4)),
  'Framed-IPv6-Route': appending('routes', (value) => readRoute(value, 6)),
  'Framed-MTU': (grant, value) => {
    const mtu = readInteger(value);
    if (mtu < MIN_MTU || mtu > 0xffff) throw new BadValue(`${mtu} is outside ${MIN_MTU} to 65535`);
    grant.mtu = mtu;
  },
  'Framed-IPv6-Prefix': (grant, value) => (grant.ipv6Prefix = readIpv6Prefix(value, 64, 64)),
  'Stateful-IPv6-Address-Pool': (grant, value) => (grant.ipv6Pool = readText(value)),
  'Framed-IPv6-Pool': (grant, value) => (grant.ipv6Pool = readText(value)),
  'Delegated-IPv6-Prefix': (grant, value) => (grant.delegatedPrefix = readIpv6Prefix(value, 16, 64)),
  'Mikrotik-Delegated-IPv6-Pool': (grant, value) => (grant.delegatedPool = readText(value)),
  'Delegated-IPv6-Prefix-Pool': (grant, value) => (grant.delegatedPool = readText(value)),
  'MS-Primary-DNS-Server': appending('dns', readIpv4Host),
  'MS-Secondary-DNS-Server': appending('dns', readIpv4Host),
  'MS-Primary-NBNS-Server': appending('nbns', readIpv4Host),
  'MS-Secondary-NBNS-Server': appending('nbns', readIpv4Host),
  'DNS-Server-IPv6-Address': appending('ipv6Dns', readIpv6Host),
  'Session-Timeout': (grant, value) => (grant.sessionTimeoutMs = milliseconds(value)),
  'Idle-Timeout': (grant, value) => (grant.idleTimeoutMs = milliseconds(value)),
  'Acct-Interim-Interval': (grant, value) => (grant.interimIntervalMs = milliseconds(value)),
  Class: appending('classes', (value) => value.toString('latin1')),
  'WISPr-Bandwidth-Max-Up': (grant, value) => (grant.upload = readInteger(value)),
  'WISPr-Bandwidth-Max-Down': (grant, value) => (grant.download = readInteger(value)),
  'Filter-Id': (grant, value) => Object.assign(grant, parseFilterIdRate(readText(value))),
  'Mikrotik-Rate-Limit': (grant, value) => Object.assign(grant, parseMikrotikRate(readText(value))),
  'Vendor-Specific': (_, value) => {
    if (hasKnownVendor(value)) throw new BadValue(`its lengths do not add up (vendor ${value.readUInt32BE(0)})`);
  },
};

const readers = new Map<number, { rank: number; read: Reader }>(
  Object.entries(READERS).map(([name, read], rank) => [Attribute[name as AttributeName], { rank, read }]),
);

const rankOf = (field: Field): number => readers.get(field.type)?.rank ?? -1;

/** A malformed attribute is reported and has no effect at all (RFC 6929 section 2.8). An unknown one is passed over. */
export function readGrant(attributes: readonly Field[], onFault: (attribute: string, problem: string) => void): Draft {
  const grant: Draft = {};
  for (const { type, value } of attributes.toSorted((a, b) => rankOf(a) - rankOf(b))) {
    try {
      readers.get(type)?.read(grant, value);
    } catch (error) {
      if (!(error instanceof BadValue)) throw error;
      onFault(attributeName(type), error.message);
    }
  }
  return grant;
}
