import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { hostname } from 'node:os';
import { isDeepStrictEqual } from 'node:util';
import { createLogger } from '../../telemetry/log.ts';
import { startTelemetry } from '../../telemetry/start.ts';
import { startBalancer, type Balancer } from '../balancer/balancer.ts';
import { Collection } from './collection.ts';
import { Election } from './election.ts';
import { SubscriberGroupStore } from './group-store.ts';
import type { PodRuntime } from './in-cluster.ts';
import { Mirror } from './mirror.ts';
import { BALANCER_PORT, METRICS_PORT, balancerName, configSecretName } from './names.ts';
import { GROUPS, LEASES, SECRETS, SERVERS, ownerReference } from './resources.ts';
import { configFaultsOf, unpackConfig } from './stored-config.ts';

/** [::] takes IPv4 too, but cannot be bound on a kernel without IPv6. */
const ANY_ADDRESS = existsSync('/proc/net/if_inet6') ? '[::]' : '0.0.0.0';

export interface BalancerPodOptions {
  readonly server: string;
  readonly serverUid: string;
  readonly tlsDir: string;
}

/** Serves while this pod holds the server's Lease. It rejects if the Lease is lost, so that the pod starts afresh. */
export async function runBalancer(
  options: BalancerPodOptions,
  { connection, namespace, stopping }: PodRuntime,
): Promise<void> {
  const { server } = options;
  const log = createLogger('balancer', { server });
  let balancer: Balancer | undefined;
  const telemetry = await startTelemetry({
    component: 'balancer',
    instance: hostname(),
    address: `:${METRICS_PORT}`,
    ready: () => (balancer ? undefined : 'waiting for the config and the lease'),
    live: () => undefined,
  });

  const ended = new AbortController();
  const running = AbortSignal.any([stopping, ended.signal]);
  const secretName = configSecretName(server);
  const secrets = new Mirror(new Collection(connection, SECRETS, namespace), {
    fieldSelector: `metadata.name=${secretName}`,
  });
  const configured = Promise.withResolvers<void>();
  let config: ReturnType<typeof unpackConfig>;
  secrets.onChange((secret, before, deleted) => {
    balancer?.setConfigFaults(configFaultsOf(secrets.get(secretName)));
    if (config && !deleted && isDeepStrictEqual(secret.data, before?.data)) return;
    const stored = unpackConfig(secrets.get(secretName));
    if (!stored)
      return log.warn({ secret: secretName }, 'the stored config is missing or damaged; keeping the last one');
    config = stored;
    balancer?.configure(config);
    configured.resolve();
  });
  const watching = secrets.run(log, running);

  const election = new Election(new Collection(connection, LEASES, namespace), balancerName(server), hostname(), log);
  try {
    // A signal that came while the pod was starting fires no second event.
    if (!running.aborted) await Promise.race([configured.promise, once(running, 'abort')]);
    if (!(await election.acquire(running))) return;
    // Workers need their balancer more than ever while the API server is down, and the store fences a stale one.
    const holding = election.hold('persist', running);
    const owner = ownerReference(SERVERS, { metadata: { name: server, uid: options.serverUid } });
    const store = new SubscriberGroupStore(new Collection(connection, GROUPS, namespace), owner, () =>
      election.stillHeld(),
    );
    balancer = await startBalancer({
      address: `${ANY_ADDRESS}:${BALANCER_PORT}`,
      tls: { directory: options.tlsDir },
      store,
      log,
    });
    if (config) balancer.configure(config);
    balancer.setConfigFaults(configFaultsOf(secrets.get(secretName)));
    await holding;
    if (!stopping.aborted) throw new Error(`lost the Lease ${balancerName(server)}`);
  } finally {
    ended.abort();
    await balancer?.close();
    await Promise.all([election.release(), watching, telemetry.close()]);
  }
}
