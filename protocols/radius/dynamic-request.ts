// What a CoA-Request or Disconnect-Request asks for: RFC 5176 section 3.
import type { RateAttributes } from '../../proto/generated/index.ts';
import { parseMac } from '../ip/mac.ts';
import { formatIpv4 } from '../ip/prefix.ts';
import { Attribute, attributeName, Code, FRAMED_SERVICE, type AttributeName } from './dictionary.ts';
import type { Authorization } from './authorization.ts';
import { takeFilter } from './named-filter.ts';
import { type Field, type Packet, withAllVendors } from './packet.ts';
import { isRateAttribute } from './rate-attributes.ts';
import { readAuthorization } from './read-authorization.ts';
import { BadValue, readInteger, readIpv6Prefix, readText } from './values.ts';

/** A session must match every field that is set. */
export interface SessionSelector {
  user?: string;
  accountingId?: string;
  ipv4?: string;
  ipv6Prefix?: string;
  mac?: number;
  /** NAS-Port: the group's ID times 65536, plus the session ID. */
  key?: number;
  /** Called-Station-Id. */
  acName?: string;
  portId?: string;
}

/** Every session of a server or a port has the same value, so a request with only these is taken for a mistake. */
const SHARED: ReadonlySet<string> = new Set<keyof SessionSelector>(['acName', 'portId']);

export interface DynamicRequest {
  readonly selector: SessionSelector;
  /** Absent for a Disconnect-Request. */
  readonly change?: Authorization;
}

/** Section 3.5. */
export const ErrorCause = {
  unsupported_attribute: 401,
  missing_attribute: 402,
  nas_identification_mismatch: 403,
  unsupported_service: 405,
  invalid_attribute_value: 407,
  session_context_not_found: 503,
  resources_unavailable: 506,
} as const;

export class Nak extends Error {
  readonly reason: keyof typeof ErrorCause;

  constructor(reason: keyof typeof ErrorCause, message: string) {
    super(message);
    this.reason = reason;
  }
}

export interface NasIdentity {
  readonly identifier: string;
  /** Empty if none is configured. Any NAS-IP-Address then passes, as billing may give the address that it sends to. */
  readonly address: string;
  readonly rateAttributes?: readonly RateAttributes[];
  /** The names of those that exist. */
  readonly filters?: readonly string[];
  readonly profiles?: readonly string[];
}

const types = (...names: AttributeName[]): ReadonlySet<number> => new Set(names.map((name) => Attribute[name]));

/** These belong to the exchange, or are copied by billing systems from accounting records. They ask for nothing. */
const INCIDENTAL = types(
  'Message-Authenticator',
  'Event-Timestamp',
  'Proxy-State',
  'State',
  'Reply-Message',
  'Acct-Terminate-Cause',
  'NAS-Port-Type',
  'Framed-Protocol',
  'Chargeable-User-Identity',
);

const CHANGEABLE = types(
  'Mikrotik-Rate-Limit',
  'Filter-Id',
  'WISPr-Bandwidth-Max-Up',
  'WISPr-Bandwidth-Max-Down',
  'Session-Timeout',
  'Idle-Timeout',
  'Acct-Interim-Interval',
  'Class',
  'Mikrotik-Group',
  'Mikrotik-Address-List',
  'Mikrotik-Total-Limit',
  'Mikrotik-Total-Limit-Gigawords',
  'Mikrotik-Recv-Limit',
  'Mikrotik-Recv-Limit-Gigawords',
  'Mikrotik-Xmit-Limit',
  'Mikrotik-Xmit-Limit-Gigawords',
  'WISPr-Session-Terminate-Time',
);

/** Throws a Nak unless every attribute can be honoured, since a change is all or nothing (section 2.3). */
export function readDynamicRequest(packet: Packet, nas: NasIdentity): DynamicRequest {
  const disconnect = packet.code === Code.DisconnectRequest;
  const selector: SessionSelector = {};
  const changes: Field[] = [];
  const { rateAttributes = [], profiles = [], filters = [] } = nas;
  for (const field of withAllVendors(packet.attributes)) {
    if (INCIDENTAL.has(field.type) || (disconnect && field.type === Attribute.Class)) continue;
    try {
      if (!disconnect && (CHANGEABLE.has(field.type) || isRateAttribute(field.type, rateAttributes)))
        changes.push(field);
      else if (field.type === Attribute['Service-Type']) checkService(field.value, disconnect);
      else identify(field, selector, nas);
    } catch (error) {
      if (error instanceof BadValue) invalid(attributeName(field.type), error.message);
      throw error;
    }
  }
  if (Object.keys(selector).every((name) => SHARED.has(name))) {
    throw new Nak('missing_attribute', 'no attribute names a session: add User-Name or Acct-Session-Id');
  }
  if (disconnect) return { selector };
  if (changes.length === 0) throw new Nak('missing_attribute', 'no attribute changes anything');
  const { filter, rest } = takeFilter(changes, filters);
  const change = readAuthorization(rest, invalid, { rateAttributes });
  if (change.profile && !profiles.includes(change.profile))
    invalid('Mikrotik-Group', `there is no profile "${change.profile}"`);
  if (change.filter && !filter) throw new Nak('invalid_attribute_value', `there is no filter "${change.filter}"`);
  return { selector, change: filter ? { ...change, filter } : change };
}

function invalid(attribute: string, problem: string): never {
  throw new Nak('invalid_attribute_value', `${attribute}: ${problem}`);
}

/** Section 3.2: only a CoA can ask for a service. Framed-User passes in both, as billing systems copy it. */
function checkService(value: Buffer, disconnect: boolean): void {
  if (readInteger(value) === FRAMED_SERVICE) return;
  if (disconnect) throw new Nak('unsupported_attribute', 'Service-Type is not supported in this request');
  throw new Nak('unsupported_service', 'only Framed-User is served');
}

function identify({ type, value }: Field, selector: SessionSelector, nas: NasIdentity): void {
  const expectNas = (named: string, ours: string): void => {
    if (ours === '' || named === ours) return;
    throw new Nak('nas_identification_mismatch', `${attributeName(type)} is ${ours}, not ${named}`);
  };
  const narrow = <Name extends keyof SessionSelector>(name: Name, wanted: SessionSelector[Name]): void => {
    if ((selector[name] ??= wanted) === wanted) return;
    throw new Nak('session_context_not_found', `${attributeName(type)} is given twice, and no session has both values`);
  };
  switch (type) {
    case Attribute['User-Name']:
      return narrow('user', readText(value));
    case Attribute['Acct-Session-Id']:
      return narrow('accountingId', readText(value));
    case Attribute['Framed-IP-Address']:
      return narrow('ipv4', formatIpv4(readInteger(value)));
    case Attribute['Framed-IPv6-Prefix']:
      return narrow('ipv6Prefix', readIpv6Prefix(value, 64, 64));
    case Attribute['NAS-Port']:
      return narrow('key', readInteger(value));
    case Attribute['NAS-Port-Id']:
      return narrow('portId', readText(value));
    case Attribute['Called-Station-Id']:
      return narrow('acName', readText(value));
    case Attribute['Calling-Station-Id']:
      return narrow('mac', parseMac(readText(value)) ?? invalid(attributeName(type), 'it is not a MAC address'));
    case Attribute['NAS-Identifier']:
      return expectNas(readText(value), nas.identifier);
    case Attribute['NAS-IP-Address']:
      return expectNas(formatIpv4(readInteger(value)), nas.address);
    default:
      throw new Nak('unsupported_attribute', `${attributeName(type)} is not supported in this request`);
  }
}
