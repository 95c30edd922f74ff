import type { PoolConfig, ServerConfig, User } from '../generated/index.ts';

/** What a worker of this release can do, and one of an earlier release may not. It names them when it joins. */
export const FEATURE = {
  /** Reads `WorkerConfig.reserved` and `same_users`. */
  LEAN_CONFIG: 'lean-config',
  /** Keeps sessions that the config does not allow, until the balancer says to end them. */
  CHANGE_GRACE: 'change-grace',
  SPREAD: 'spread',
  /** Gives its groups away when its node has no BGP session. */
  BGP: 'bgp',
  IPOE: 'ipoe',
  NAT: 'nat',
  PROFILES: 'profiles',
  FILTERS: 'filters',
  QUOTAS: 'quotas',
  SHAPING: 'shaping',
  BURSTS: 'bursts',
  /** Accounts under the User-Name of the Access-Accept. */
  ASSIGNED_NAMES: 'assigned-names',
  /** Follows Framed-Interface-Id and Framed-IPv6-Address. */
  IPV6_HOSTS: 'ipv6-hosts',
  /** Follows the metric of a framed route. */
  ROUTE_METRICS: 'route-metrics',
  /** Reads a local user's pool and rates. */
  USER_SERVICES: 'user-services',
} as const;

/** As a user knows them. */
export const FEATURE_NAMES: Partial<Record<string, string>> = {
  [FEATURE.CHANGE_GRACE]: 'changeGrace',
  [FEATURE.SPREAD]: 'interfaces.spread',
  [FEATURE.BGP]: 'routing.bgp',
  [FEATURE.IPOE]: 'spec.ipoe',
  [FEATURE.NAT]: 'spec.nat',
  [FEATURE.PROFILES]: 'spec.profiles',
  [FEATURE.FILTERS]: 'spec.filters',
  [FEATURE.SHAPING]: 'forwarding.download: Shape',
  [FEATURE.BURSTS]: 'a burst in Mikrotik-Rate-Limit',
  [FEATURE.QUOTAS]: 'a quota from RADIUS',
  [FEATURE.ASSIGNED_NAMES]: 'a User-Name from RADIUS',
  [FEATURE.IPV6_HOSTS]: 'an IPv6 address or interface ID from RADIUS',
  [FEATURE.ROUTE_METRICS]: 'a framed route with a metric above 1',
  [FEATURE.USER_SERVICES]: 'a pool or rate in the user file',
};

const namingServices = new WeakMap<readonly User[], boolean>();

/** Remembered, since a user file can be long. */
function namesServices(users: readonly User[]): boolean {
  const found =
    namingServices.get(users) ?? users.some((user) => (user.ipv4Pool ?? user.download ?? user.upload) !== undefined);
  namingServices.set(users, found);
  return found;
}

/** Those that the config asks of every worker of a pool. A group says for itself which it needs. */
export function featuresOfPool({ spread, bgp }: PoolConfig, server: ServerConfig | null): string[] {
  return [
    ...(server?.nat.length ? [FEATURE.NAT] : []),
    ...(server?.ipoe ? [FEATURE.IPOE] : []),
    ...(server?.profiles.length ? [FEATURE.PROFILES] : []),
    ...(server && namesServices(server.users) ? [FEATURE.USER_SERVICES] : []),
    ...(server?.filters.length ? [FEATURE.FILTERS] : []),
    ...(server?.forwarding?.download === 'Shape' ? [FEATURE.SHAPING] : []),
    ...(spread === 'Always' ? [FEATURE.SPREAD] : []),
    ...(bgp ? [FEATURE.BGP] : []),
  ];
}
