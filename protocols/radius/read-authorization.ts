// Turns the attributes of an Access-Accept or a CoA-Request into a grant.
import type { RateAttributes, SessionGrant } from '../../proto/generated/index.ts';
import { Attribute, attributeName, type AttributeName } from './dictionary.ts';
import { readFramedAddress, readFramedPrefix, readInterfaceId, routeFramedAddress } from './ipv6-host.ts';
import { type Field, hasKnownVendor, withAllVendors } from './packet.ts';
import { isRateAttribute, readNamedRates } from './rate-attributes.ts';
import { parseCiscoRate, parseFilterIdRate, parseMikrotikBursts, parseMikrotikRate } from './rates.ts';
import { parseTerminateTime } from './terminate-time.ts';
import {
  BadValue,
  readInteger,
  readIpv4Host,
  readIpv6Host,
  readIpv6Prefix,
  readRoute,
  readRouteMetric,
  readText,
} from './values.ts';

type Draft = Partial<SessionGrant>;
type Reader = (grant: Draft, value: Buffer) => unknown;

/** What a reader returns for a value that is well-formed, and means nothing here. */
const UNKNOWN = Symbol('unknown');
const MIN_MTU = 576;
const GIGAWORD = 2 ** 32;
/** Keeps a quota exact as a number. It is over four petabytes. */
const MAX_GIGAWORDS = 2 ** 20;
/** RFC 2865 section 5.8: this address and the one after it leave the choice to the NAS. */
const NAS_CHOOSES = 0xffff_fffe;

const milliseconds = (value: Buffer): number => readInteger(value) * 1000;

function appending(list: 'dns' | 'nbns' | 'ipv6Dns' | 'classes', read: (value: Buffer) => string): Reader {
  return (grant, value) => (grant[list] = [...(grant[list] ?? []), read(value)]);
}

function route(family: 4 | 6): Reader {
  return (grant, value) => {
    const { routes = [], routeMetrics } = grant;
    const metric = readRouteMetric(value);
    grant.routes = [...routes, readRoute(value, family)];
    if (metric) grant.routeMetrics = [...routes.map((_, at) => routeMetrics?.[at] ?? 0), metric];
  };
}

/** A quota's low word comes first, and its gigawords are added. */
function quota(field: 'totalQuota' | 'uploadQuota' | 'downloadQuota', word: 'low' | 'high'): Reader {
  return (grant, value) =>
    (grant[field] =
      word === 'low'
        ? readInteger(value)
        : ((grant[field] ?? 0) % GIGAWORD) + Math.min(readInteger(value), MAX_GIGAWORDS) * GIGAWORD);
}

/** A text that begins as a rate does is read as one, so that a slip in it is not taken for a filter's name. */
function readFilterId(grant: Draft, value: Buffer): void {
  const text = readText(value);
  const cisco = parseCiscoRate(text);
  if (cisco) Object.assign(grant, cisco);
  else if (/^\s*[/\\:]?\+?\d[\d.]*[bkmg]?(\s*$|[\s/\\:,])/i.test(text)) Object.assign(grant, parseFilterIdRate(text));
  else grant.filter = text;
}

function readMikrotikRate(grant: Draft, value: Buffer): void {
  const rates = parseMikrotikRate(readText(value));
  // A bad burst must not lift the limit.
  Object.assign(grant, rates);
  const bursts = parseMikrotikBursts(readText(value), rates);
  if (bursts.length > 0) grant.bursts = bursts;
}

function readCiscoPair(grant: Draft, value: Buffer): unknown {
  const rate = parseCiscoRate(readText(value));
  return rate ? Object.assign(grant, rate) : UNKNOWN;
}

// Attributes are applied in this order, not the packet's: a later line overrides an earlier one.
const READERS: Partial<Record<AttributeName, Reader>> = {
  'Framed-IP-Address': (grant, value) => {
    if (readInteger(value) < NAS_CHOOSES) grant.ipv4 = readIpv4Host(value);
  },
  'Framed-Pool': (grant, value) => (grant.ipv4Pool = readText(value)),
  'Framed-Route': route(4),
  'Framed-IPv6-Route': route(6),
  'Framed-MTU': (grant, value) => {
    const mtu = readInteger(value);
    if (mtu < MIN_MTU || mtu > 0xffff) throw new BadValue(`${mtu} is outside ${MIN_MTU} to 65535`);
    grant.mtu = mtu;
  },
  'Framed-IPv6-Prefix': readFramedPrefix,
  'Framed-Interface-Id': readInterfaceId,
  'Framed-IPv6-Address': readFramedAddress,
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
  'Cisco-AVPair': readCiscoPair,
  'WISPr-Bandwidth-Max-Up': (grant, value) => (grant.upload = readInteger(value)),
  'WISPr-Bandwidth-Max-Down': (grant, value) => (grant.download = readInteger(value)),
  'Mikrotik-Address-List': (grant, value) => (grant.filter = readText(value)),
  'Filter-Id': readFilterId,
  'Mikrotik-Rate-Limit': readMikrotikRate,
  'Mikrotik-Group': (grant, value) => (grant.profile = readText(value)),
  'Mikrotik-Total-Limit': quota('totalQuota', 'low'),
  'Mikrotik-Total-Limit-Gigawords': quota('totalQuota', 'high'),
  'Mikrotik-Recv-Limit': quota('uploadQuota', 'low'),
  'Mikrotik-Recv-Limit-Gigawords': quota('uploadQuota', 'high'),
  'Mikrotik-Xmit-Limit': quota('downloadQuota', 'low'),
  'Mikrotik-Xmit-Limit-Gigawords': quota('downloadQuota', 'high'),
  'WISPr-Session-Terminate-Time': (grant, value) => (grant.terminateAt = parseTerminateTime(readText(value))),
  'User-Name': (grant, value) => (grant.user = readText(value)),
  'Chargeable-User-Identity': (grant, value) => (grant.chargeableIdentity = value.toString('latin1')),
};

const readers = new Map<number, { rank: number; read: Reader }>(
  Object.entries(READERS).map(([name, read], rank) => [Attribute[name as AttributeName], { rank, read }]),
);

const rankOf = (field: Field): number => readers.get(field.type)?.rank ?? -1;

export interface ReadingOptions {
  readonly rateAttributes?: readonly RateAttributes[];
  /** Gets each attribute that has no effect because it is not known. */
  readonly onUnknown?: (type: number) => void;
}

/** A malformed attribute is reported and has no effect at all (RFC 6929 section 2.8). */
export function readAuthorization(
  attributes: readonly Field[],
  onFault: (attribute: string, problem: string) => void,
  { rateAttributes = [], onUnknown }: ReadingOptions = {},
): Draft {
  const grant: Draft = {};
  const fields = withAllVendors(attributes);
  for (const { type, value } of fields.toSorted((a, b) => rankOf(a) - rankOf(b))) {
    if (isRateAttribute(type, rateAttributes)) continue;
    const reader = readers.get(type);
    try {
      if (reader && reader.read(grant, value) !== UNKNOWN) continue;
      if (type === Attribute['Vendor-Specific'] && hasKnownVendor(value))
        throw new BadValue(`its lengths do not add up (vendor ${value.readUInt32BE(0)})`);
      onUnknown?.(type);
    } catch (error) {
      if (!(error instanceof BadValue)) throw error;
      onFault(attributeName(type), error.message);
    }
  }
  routeFramedAddress(grant);
  return Object.assign(grant, readNamedRates(fields, rateAttributes, onFault));
}
