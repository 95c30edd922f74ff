import { isDeepStrictEqual } from 'node:util';
import type {
  DiscoveryConfig,
  Limits,
  PoolConfig,
  PppConfig,
  ServerConfig,
  WorkerConfig,
} from '../../proto/generated/index.ts';
import { isAmongVlans } from '../../protocols/ip/vlan.ts';
import type { Authorization } from '../../protocols/radius/authorization.ts';
import { Policies } from '../policy/policies.ts';
import type { ServicePolicy } from '../policy/service-policy.ts';
import type { AccessSession } from './access-session.ts';
import { NatBindings } from './nat-bindings.ts';

type WholeServer = ServerConfig & { discovery: DiscoveryConfig; ppp: PppConfig; limits: Limits };

/** The present config, in the forms that sessions need. */
export class Settings {
  /** Rises with each config that a running session must be held against. */
  version = 0;
  /** The balancer's name for the config. */
  revision = 0;
  server!: WholeServer;
  pool!: PoolConfig;
  policies!: Policies;
  readonly nat: NatBindings = new NatBindings();
  #bearing: unknown;

  constructor(config: WorkerConfig) {
    this.apply(config);
  }

  /** False if the difference bears on no running session, as when a worker joins. */
  apply({ server, pool, revision, userTable }: WorkerConfig): boolean {
    if (!pool || !server?.discovery || !server.ppp || !server.limits) {
      throw new Error("the balancer's config lacks the pool, or the server's discovery, ppp or limits");
    }
    this.revision = revision;
    this.server = server as WholeServer;
    this.pool = pool;
    const policies = new Policies(server);
    const bearing = [
      policies.spec,
      server.profiles,
      server.filters,
      server.nat,
      server.ppp,
      server.discovery.threeCom,
      server.ipoe?.vlans,
      server.changeGraceMs,
      pool.vlans,
      userTable,
    ];
    if (isDeepStrictEqual(bearing, this.#bearing)) return false;
    this.#bearing = bearing;
    this.policies = policies;
    this.version++;
    return true;
  }

  policyOf({ session, kind }: AccessSession, authorization: Authorization | null = session.grant): ServicePolicy {
    return authorization ? this.policies.resolve(session, kind, authorization) : this.policies.spec;
  }

  servesVlans(vlans: readonly number[]): boolean {
    return this.pool.vlans.length === 0 || isAmongVlans(vlans, this.pool.vlans);
  }
}
