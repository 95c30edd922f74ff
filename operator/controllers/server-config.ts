import { isDeepStrictEqual } from 'node:util';
import type { GatewayConfig } from '../../proto/generated/index.ts';
import { secretNames } from '../api/compile-secrets.ts';
import { compileGateway } from '../api/compile.ts';
import { abridge, describeFault, type Fault } from '../api/fault.ts';
import { configSecretName } from '../kubernetes/names.ts';
import { SERVERS, type Server } from '../kubernetes/resources.ts';
import { MAX_STORED_BYTES, configFaultsAnnotation, packConfig, unpackConfig } from '../kubernetes/stored-config.ts';
import { ownedByServer } from './balancer-objects.ts';
import type { Finding } from './conditions.ts';
import { replaceSecret } from './dependents.ts';
import { clusterPrefixes } from './nodes.ts';
import type { Scope } from './scope.ts';

const TOO_LARGE = `the config packs to over ${MAX_STORED_BYTES} bytes, which no Secret can hold; move users to RADIUS`;

export interface ConfigState {
  /** Whether the specs and Secrets as they are now make a good config. */
  readonly configured: Finding;
  /** The last good config, if there has been one. */
  readonly running: GatewayConfig | undefined;
}

/** Compiles one server's config whenever something that goes into it changes, and stores it if it is good. */
export class ServerConfig {
  readonly #scope: Scope;
  #last: { inputs: unknown; state: ConfigState } | undefined;
  #warned: string[] = [];

  constructor(scope: Scope) {
    this.#scope = scope;
  }

  async ensure(server: Server, key: Buffer): Promise<ConfigState> {
    const { secrets, cluster } = this.#scope;
    const pools = this.#scope.poolsOf(server.metadata.name);
    const denyTo = [
      ...clusterPrefixes(cluster.nodes.all(), cluster.serviceCidrs.all()),
      ...cluster.settings.clusterPrefixes,
    ];
    const metadata = ownedByServer(server, configSecretName(server.metadata.name));
    const stored = secrets.get(metadata.name);
    const versions = [...secretNames(server.spec, pools), metadata.name].map(
      (name) => secrets.get(name)?.metadata.resourceVersion,
    );
    const nodes = pools.some(({ spec }) => spec.interfaces.nodes?.length)
      ? cluster.nodes.all().map(({ metadata: { name, labels = {} } }) => ({ name, labels }))
      : undefined;
    const inputs = [server.spec, pools.map((pool) => [pool.metadata.name, pool.spec]), versions, denyTo, nodes, key];
    if (this.#last && isDeepStrictEqual(this.#last.inputs, inputs)) return this.#last.state;

    const read = (name: string): Record<string, Buffer> | undefined => {
      const secret = secrets.get(name);
      return (
        secret &&
        Object.fromEntries(Object.entries(secret.data ?? {}).map(([at, value]) => [at, Buffer.from(value, 'base64')]))
      );
    };
    const { config, faults, warnings } = compileGateway({ server, pools, secrets: read, key, denyTo, nodes });
    const data = config && packConfig(config);
    const refusal = data ? [] : abridge(config ? [TOO_LARGE] : faults.map(describeFault));
    const noted = { ...metadata, annotations: configFaultsAnnotation(refusal) };
    let state: ConfigState;
    if (data) {
      await replaceSecret(secrets, stored, { metadata: noted, data });
      await this.#warn(server, warnings);
      state = {
        running: config,
        configured: { status: true, reason: 'Applied', message: 'The spec and its Secrets are in force' },
      };
    } else {
      const running = unpackConfig(stored);
      if (running) await replaceSecret(secrets, stored, { metadata: noted, data: stored?.data });
      const message = refusal.join('; ') + (running ? '. The last good config is still running' : '');
      state = { running, configured: { status: false, reason: faults[0]?.reason ?? 'ConfigTooLarge', message } };
    }
    this.#last = { inputs, state };
    return state;
  }

  async #warn(server: Server, warnings: readonly Fault[]): Promise<void> {
    const events = [...Map.groupBy(warnings, ({ reason }) => reason)].map(([reason, alike]) => ({
      reason,
      message: abridge(alike.map(describeFault)).join('; '),
    }));
    for (const event of events.filter(({ message }) => !this.#warned.includes(message))) {
      await this.#scope.events.record(SERVERS, server, { type: 'Warning', ...event });
    }
    this.#warned = events.map(({ message }) => message);
  }
}
