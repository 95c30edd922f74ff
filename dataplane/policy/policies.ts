import { FEATURE } from '../../proto/agreed/features.ts';
import type { Filter, Profile, ServerConfig } from '../../proto/generated/index.ts';
import type { Authorization } from '../../protocols/radius/authorization.ts';
import { type Caller, compileMatch } from './profile-match.ts';
import { overlay, type ServicePolicy, specPolicy } from './service-policy.ts';

interface Choice {
  readonly profile: Profile;
  readonly policy: ServicePolicy;
  readonly matches: ReturnType<typeof compileMatch> | null;
}

/** As `bng sessions show` names them. */
const SHOWN = {
  download: 'download',
  upload: 'upload',
  sessionTimeout: 'sessionTimeoutMs',
  idleTimeout: 'idleTimeoutMs',
  interimInterval: 'interimIntervalMs',
  dns: 'dns',
  ipv6Dns: 'ipv6Dns',
} as const;

function isGiven(value: unknown): boolean {
  return Array.isArray(value) ? value.length > 0 : value !== undefined && value !== '';
}

/** The policies of one config. */
export class Policies {
  readonly spec: ServicePolicy;
  readonly #choices: Choice[];
  readonly #filters: Map<string | undefined, Filter>;

  constructor(server: ServerConfig) {
    this.spec = specPolicy(server);
    this.#filters = new Map(server.filters.map((filter) => [filter.name, filter]));
    this.#choices = server.profiles.map((profile) => ({
      profile,
      policy: overlay(
        {
          ...this.spec,
          profile: profile.name,
          routingTable: profile.routingTable,
          needs: [...this.spec.needs, FEATURE.PROFILES],
        },
        profile,
        this.#filters.get(profile.filter),
      ),
      matches: profile.match && compileMatch(profile.match),
    }));
  }

  resolve(caller: Caller, access: string, authorization: Authorization): ServicePolicy {
    const choice = this.#named(authorization.profile) ?? this.#choices.find(({ matches }) => matches?.(caller, access));
    return overlay(choice?.policy ?? this.spec, authorization, this.#filters.get(authorization.filter));
  }

  /** What RADIUS has named and the config lacks, each as a sentence. */
  unknownNames({ profile, filter }: Authorization): { kind: 'profile' | 'filter'; message: string }[] {
    const unknown: ReturnType<Policies['unknownNames']> = [];
    if (profile && !this.#named(profile)) {
      unknown.push({ kind: 'profile', message: `RADIUS names the profile "${profile}", which does not exist` });
    }
    if (filter && !this.#filters.has(filter))
      unknown.push({ kind: 'filter', message: `RADIUS names the filter "${filter}", which does not exist` });
    return unknown;
  }

  /** Where each setting of a policy came from. `authority` names whoever gave the authorization. */
  sources(policy: ServicePolicy, authorization: Authorization, authority: string): Record<string, string> {
    const profile: Authorization = this.#named(policy.profile)?.profile ?? {};
    const sourceOf = (...fields: (keyof Authorization)[]): string => {
      if (fields.some((field) => isGiven(authorization[field]))) return authority;
      return fields.some((field) => isGiven(profile[field])) ? `profile ${policy.profile}` : 'spec';
    };
    return {
      ...(policy.profile && { profile: authorization.profile === policy.profile ? authority : 'match' }),
      ...(policy.filter && {
        filter: authorization.filter === policy.filter.name ? authority : `profile ${policy.profile}`,
      }),
      ipv4: sourceOf('ipv4', 'ipv4Pool'),
      ipv6Prefix: sourceOf('ipv6Prefix', 'ipv6Pool'),
      delegatedPrefix: sourceOf('delegatedPrefix', 'delegatedPool'),
      ...Object.fromEntries(Object.entries(SHOWN).map(([name, field]) => [name, sourceOf(field)])),
    };
  }

  #named(name: string | undefined): Choice | undefined {
    return name ? this.#choices.find(({ profile }) => profile.name === name) : undefined;
  }
}
