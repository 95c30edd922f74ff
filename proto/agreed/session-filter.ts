import { overlaps, parseIpv4, parsePrefix, type Prefix } from '../../protocols/ip/prefix.ts';
import type { SessionFilter } from '../generated/index.ts';

/** What a filter is held against. A field that is not known is empty or zero. */
export interface FilterSubject {
  readonly user: string;
  /** The name that logged in, where RADIUS gave the user another. */
  readonly loginName?: string;
  /** Absent or empty: PPPoE. */
  readonly access?: string;
  readonly mac: number;
  /** VLAN IDs, outermost first. */
  readonly vlans: readonly number[];
  readonly group: number;
  readonly sessionId: number;
  readonly circuitId: string;
  readonly ipv4: string;
  readonly ipv6Prefix: string;
  readonly delegatedPrefix: string;
}

export const NOBODY: FilterSubject = {
  user: '',
  mac: 0,
  vlans: [],
  group: 0,
  sessionId: 0,
  circuitId: '',
  ipv4: '',
  ipv6Prefix: '',
  delegatedPrefix: '',
};

export type SubjectTest = (subject: FilterSubject) => boolean;

/** Empty for nobody. */
export function accessOf({ access, mac }: FilterSubject): string {
  return access || (mac ? 'PPPoE' : '');
}

export function isSameUser(a: string, b: string, ignoreCase: boolean): boolean {
  return a === b || (ignoreCase && a.toLowerCase() === b.toLowerCase());
}

/** Look-ups take either of a session's names. */
export function isNamed(
  { user, loginName }: Pick<FilterSubject, 'user' | 'loginName'>,
  name: string,
  ignoreCase: boolean,
): boolean {
  return isSameUser(user, name, ignoreCase) || (Boolean(loginName) && isSameUser(loginName!, name, ignoreCase));
}

/** Throws if the filter's address cannot be read. */
export function compileFilter(filter: Partial<SessionFilter> | null | undefined): SubjectTest {
  const { user, mac, address, vlans, group, sessionId, circuitId, access, ignoreCase = false } = filter ?? {};
  const hasAddress = address ? addressTest(address) : undefined;
  return (subject) =>
    (!user || isNamed(subject, user, ignoreCase)) &&
    (!mac || subject.mac === mac) &&
    (!access || accessOf(subject) === access) &&
    (!group || subject.group === group) &&
    (!sessionId || subject.sessionId === sessionId) &&
    (!circuitId || subject.circuitId === circuitId) &&
    (!vlans || vlans.every((id, depth) => (subject.vlans[depth] ?? 0) === id)) &&
    (!hasAddress || hasAddress(subject));
}

function addressTest(address: string): SubjectTest {
  let wanted: Prefix;
  try {
    wanted = parsePrefix(address);
  } catch {
    throw new Error(`${JSON.stringify(address)} is not an IPv4 or IPv6 address or prefix`);
  }
  if (wanted.bits === 32) {
    const size = 2 ** (32 - wanted.length);
    const block = Number(wanted.first) / size;
    return ({ ipv4 }) => ipv4 !== '' && Math.floor(parseIpv4(ipv4) / size) === block;
  }
  const covers = (prefix: string): boolean => prefix !== '' && overlaps(wanted, parsePrefix(prefix));
  return ({ ipv6Prefix, delegatedPrefix }) => covers(ipv6Prefix) || covers(delegatedPrefix);
}
