import type { Profile } from '../../proto/generated/index.ts';
import type { Fault } from './fault.ts';
import { serverKind } from './kinds.ts';
import type { ProfileSpec } from './server-profiles.ts';
import { bitsPerSecond, vlanRange } from './units.ts';

export function compileProfile({
  name,
  match,
  ipv4Pool,
  ipv6Pool,
  delegationPool,
  dns,
  filter,
  rateLimit,
  routingTable,
}: ProfileSpec): Profile {
  const rate = (written: string | number | undefined): number | undefined =>
    written === undefined ? undefined : bitsPerSecond(written);
  return {
    name,
    match: match
      ? {
          ...match,
          vlans: match.vlans.map(vlanRange),
          realms: match.realms.map((realm) => realm.toLowerCase().replace(/^@/, '')),
        }
      : null,
    filter: filter ?? '',
    ipv4Pool: ipv4Pool ?? '',
    ipv6Pool: ipv6Pool ?? '',
    delegatedPool: delegationPool ?? '',
    dns: dns.filter((address) => !address.includes(':')),
    ipv6Dns: dns.filter((address) => address.includes(':')),
    download: rate(rateLimit?.download),
    upload: rate(rateLimit?.upload),
    routingTable: routingTable ?? 0,
  };
}

/** Whether the earlier match takes everybody whom the later would, as far as equal entries show. */
function covers(earlier: ProfileSpec['match'], later: NonNullable<ProfileSpec['match']>): boolean {
  if (!earlier) return false;
  return (Object.keys(later) as (keyof typeof later)[]).every((list) => {
    const [wide, narrow] = [earlier[list].map(String), later[list].map(String)];
    return wide.length === 0 || (narrow.length > 0 && narrow.every((entry) => wide.includes(entry)));
  });
}

export function shadowedProfiles(name: string, profiles: readonly ProfileSpec[]): Fault[] {
  return profiles.flatMap(({ match }, at): Fault[] => {
    const earlier = match && profiles.slice(0, at).find((other) => covers(other.match, match));
    if (!earlier) return [];
    const message = `can never match, since profile ${earlier.name} comes first and takes the same subscribers; swap the two`;
    return [{ reason: 'UnlikelyValue', kind: serverKind.kind, name, path: ['spec', 'profiles', at, 'match'], message }];
  });
}
