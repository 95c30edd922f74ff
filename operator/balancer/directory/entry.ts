import type { DirectoryEntry, HostLine, LoginClaim } from '../../../proto/generated/index.ts';
import type { FilterSubject } from '../../../proto/agreed/session-filter.ts';
import { formatMac } from '../../../protocols/ip/mac.ts';
import { overlaps, parsePrefix } from '../../../protocols/ip/prefix.ts';

const NONE: readonly never[] = [];

export function sessionKey(session: { readonly group: number; readonly sessionId: number }): number {
  return session.group * 0x10000 + session.sessionId;
}

/** A session that is online, or a login that has claimed its user and addresses. There may be a million, so it is small. */
export class Entry implements FilterSubject {
  readonly group: number;
  readonly sessionId: number;
  readonly user: string;
  readonly loginName: string;
  readonly chargeableIdentity: string;
  readonly mac: number;
  readonly vlans: readonly number[];
  readonly ipv4: string;
  readonly ipv6Prefix: string;
  readonly delegatedPrefix: string;
  readonly staticAddresses: readonly string[];
  readonly accountingId: string;
  readonly startedAt: number;
  readonly classes: readonly string[];
  readonly localUser: boolean;
  /** Null for PPPoE. */
  readonly host: HostLine | null;
  usage: readonly number[];
  moveCount: number;
  /** Its group is being sent afresh, and it has not come yet. */
  stale = false;
  /** Why it was told to end. From then on it stands in nobody's way. */
  eviction = '';

  constructor(fields: LoginClaim & Partial<DirectoryEntry> & { startedAt: number }) {
    this.group = fields.group;
    this.sessionId = fields.sessionId;
    this.user = fields.user;
    this.loginName = fields.loginName ?? '';
    this.chargeableIdentity = fields.chargeableIdentity ?? '';
    this.mac = fields.mac;
    // A decoded array has spare capacity, several times its content.
    this.vlans = fields.vlans?.length ? fields.vlans.slice() : NONE;
    this.ipv4 = fields.ipv4 ?? '';
    this.ipv6Prefix = fields.ipv6Prefix ?? '';
    this.delegatedPrefix = fields.delegatedPrefix ?? '';
    this.staticAddresses = fields.staticAddresses.length ? fields.staticAddresses.slice() : NONE;
    this.accountingId = fields.accountingId ?? '';
    this.startedAt = fields.startedAt;
    this.classes = fields.classes?.length ? fields.classes.slice() : NONE;
    this.localUser = fields.localUser ?? false;
    this.host = fields.host ?? null;
    this.usage = fields.usage?.length ? fields.usage.slice() : NONE;
    this.moveCount = fields.moveCount ?? 0;
  }

  get access(): string {
    return this.host ? 'IPoE' : 'PPPoE';
  }

  /** Of a PPPoE session, only its worker knows it. */
  get circuitId(): string {
    return this.host?.circuitId ?? '';
  }

  /** Static prefixes are held from the login on, even if IPv6CP never opens. */
  get addresses(): readonly string[] {
    const held = addressesOf(this);
    return this.staticAddresses.length ? [...new Set([...held, ...this.staticAddresses])] : held;
  }

  /** Whether a report is of this very session, with nothing new that the directory looks entries up by. */
  isRepeatedBy(reported: DirectoryEntry): boolean {
    return (
      this.startedAt === reported.startedAt &&
      this.mac === reported.mac &&
      this.user === reported.user &&
      this.accountingId === reported.accountingId &&
      this.host?.circuitId === reported.host?.circuitId &&
      this.ipv4 === reported.ipv4 &&
      this.ipv6Prefix === reported.ipv6Prefix &&
      this.delegatedPrefix === reported.delegatedPrefix
    );
  }

  /** Its own address or prefix that overlaps this one. */
  overlapOf(address: string): string | undefined {
    const other = parsePrefix(address);
    return this.addresses.find((own) => overlaps(parsePrefix(own), other));
  }
}

export function addressesOf(subject: Pick<FilterSubject, 'ipv4' | 'ipv6Prefix' | 'delegatedPrefix'>): string[] {
  return [subject.ipv4, subject.ipv6Prefix, subject.delegatedPrefix].filter((address) => address !== '');
}

export function describeSubscriber({ user, mac }: Pick<FilterSubject, 'user' | 'mac'>): string {
  return user ? `${user} (${formatMac(mac)})` : formatMac(mac);
}
