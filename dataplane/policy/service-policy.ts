// What a session is given: RADIUS's word where it has one, then its profile's, and else the spec's.
import { FEATURE } from '../../proto/agreed/features.ts';
import type { Burst, Filter, ServerConfig } from '../../proto/generated/index.ts';
import type { Authorization } from '../../protocols/radius/authorization.ts';

const NONE: readonly never[] = [];

/** Never changed, so sessions share it. Zero means no limit, timer or update. */
export interface ServicePolicy {
  /** Empty without one. */
  readonly profile: string;
  readonly filter: Filter | undefined;
  /** Zero for the node's ordinary routing. */
  readonly routingTable: number;
  /** Bits per second. */
  readonly download: number;
  readonly upload: number;
  readonly shaped: boolean;
  readonly bursts: readonly Burst[];
  readonly sessionTimeoutMs: number;
  readonly idleTimeoutMs: number;
  readonly interimIntervalMs: number;
  readonly mtu: number;
  readonly dns: readonly string[];
  readonly nbns: readonly string[];
  readonly ipv6Dns: readonly string[];
  /** Undefined: any pool that is not on request. */
  readonly ipv4Pool: string | undefined;
  readonly ipv6Pool: string | undefined;
  readonly delegatedPool: string | undefined;
  /** The features without which a worker would not give all this. */
  readonly needs: readonly string[];
}

export function specPolicy({ rateLimit, forwarding, ppp, radius, ipv4, ipv6 }: ServerConfig): ServicePolicy {
  return {
    profile: '',
    filter: undefined,
    routingTable: 0,
    download: rateLimit?.download ?? 0,
    upload: rateLimit?.upload ?? 0,
    shaped: forwarding?.download === 'Shape',
    bursts: NONE,
    sessionTimeoutMs: ppp?.sessionTimeoutMs ?? 0,
    idleTimeoutMs: ppp?.idleTimeoutMs ?? 0,
    interimIntervalMs: radius?.interimIntervalMs ?? 0,
    mtu: 0,
    dns: ipv4?.dns ?? [],
    nbns: ipv4?.nbns ?? [],
    ipv6Dns: ipv6?.dns ?? [],
    ipv4Pool: undefined,
    ipv6Pool: undefined,
    delegatedPool: undefined,
    needs: forwarding?.download === 'Shape' ? [FEATURE.SHAPING] : NONE,
  };
}

export function hasQuota({ totalQuota, uploadQuota, downloadQuota }: Authorization): boolean {
  return Boolean(totalQuota || uploadQuota || downloadQuota);
}

function needsOf(base: ServicePolicy, given: Authorization, filter: Filter | undefined): readonly string[] {
  let { needs } = base;
  if (filter && !base.filter) needs = [...needs, FEATURE.FILTERS];
  if (hasQuota(given) || given.terminateAt) needs = [...needs, FEATURE.QUOTAS];
  if (given.bursts?.length) needs = [...needs, FEATURE.BURSTS];
  if (given.interfaceId || given.ipv6Address) needs = [...needs, FEATURE.IPV6_HOSTS];
  // Most routes have metric 1, and lose nothing on a worker that takes it for 0.
  if (given.routeMetrics?.some((metric) => metric > 1)) needs = [...needs, FEATURE.ROUTE_METRICS];
  return given.user ? [...needs, FEATURE.ASSIGNED_NAMES] : needs;
}

/** Returns `base` itself where nothing that is given changes it, so that a plain session costs no memory. */
export function overlay(
  base: ServicePolicy,
  given: Authorization,
  filter: Filter | undefined = base.filter,
): ServicePolicy {
  const policy: ServicePolicy = {
    profile: base.profile,
    filter,
    routingTable: base.routingTable,
    download: given.download ?? base.download,
    upload: given.upload ?? base.upload,
    shaped: base.shaped,
    bursts: given.bursts?.length ? given.bursts : NONE,
    sessionTimeoutMs: given.sessionTimeoutMs ?? base.sessionTimeoutMs,
    idleTimeoutMs: given.idleTimeoutMs ?? base.idleTimeoutMs,
    // RFC 2869 section 2.1 lets the NAS's own value win. Ours is a default, as are its timeouts and rates.
    interimIntervalMs: given.interimIntervalMs ?? base.interimIntervalMs,
    mtu: given.mtu || base.mtu,
    dns: given.dns?.length ? given.dns : base.dns,
    nbns: given.nbns?.length ? given.nbns : base.nbns,
    ipv6Dns: given.ipv6Dns?.length ? given.ipv6Dns : base.ipv6Dns,
    ipv4Pool: given.ipv4Pool || base.ipv4Pool,
    ipv6Pool: given.ipv6Pool || base.ipv6Pool,
    delegatedPool: given.delegatedPool || base.delegatedPool,
    needs: needsOf(base, given, filter),
  };
  let field: keyof ServicePolicy;
  for (field in policy) if (policy[field] !== base[field]) return policy;
  return base;
}

/** Whether a forwarding entry that was written for one policy is right for the other. */
export function forwardsAlike(a: ServicePolicy, b: ServicePolicy): boolean {
  return (
    a.download === b.download &&
    a.upload === b.upload &&
    a.shaped === b.shaped &&
    a.bursts === b.bursts &&
    a.mtu === b.mtu &&
    a.filter?.id === b.filter?.id &&
    a.routingTable === b.routingTable
  );
}
