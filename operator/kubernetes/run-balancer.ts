import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { hostname } from 'node:os';
import { isDeepStrictEqual } from 'node:util';
import { createLogger } from '../../telemetry/log.ts';
import { startTelemetry } from '../../telemetry/start.ts';
import { startBalancer, type Balancer } from '../balancer/balancer.ts';
import { BalancerEndpoints } from './balancer-endpoints.ts';
import { Collection } from './collection.ts';
import { Election } from './election.ts';
import { SubscriberGroupStore } from './group-store.ts';
import { historySecrets } from './history-secrets.ts';
import type { PodRuntime } from './in-cluster.ts';
import { Mirror } from './mirror.ts';
import { BALANCER_PORT, METRICS_PORT, balancerName, configSecretName } from './names.ts';
import { ENDPOINT_SLICES, GROUPS, LEASES, SECRETS, SERVERS, ownerReference } from './resources.ts';
import { configFaultsOf, unpackConfig } from './stored-config.ts';

/** [::] takes IPv4 too, but cannot be bound on a kernel without IPv6. */
const ANY_ADDRESS = existsSync('/proc/net/if_inet6') ? '[::]' : '0.0.0.0';

/** Shorter than the operator's: the store fences a balancer that is replaced by mistake. */
const LEASE_SECONDS = 10;

export interface BalancerPodOptions {
  readonly server: string;
  readonly serverUid: string;
  readonly tlsDir: string;
  readonly podIp: string;
  readonly node: string;
}

/** Serves while this pod holds the server's Lease. It rejects if the Lease is lost, so that the pod starts afresh. */
export async function runBalancer(
  options: BalancerPodOptions,
  { connection, namespace, stopping }: PodRuntime,
): Promise<void> {
  const { server } = options;
  const log = createLogger('balancer', { server });
  let balancer: Balancer | undefined;
  let config: ReturnType<typeof unpackConfig>;
  const telemetry = await startTelemetry({
    component: 'balancer',
    instance: hostname(),
    address: `:${METRICS_PORT}`,
    ready: () => (config ? undefined : 'waiting for the config'),
    live: () => undefined,
  });

  const ended = new AbortController();
  const running = AbortSignal.any([stopping, ended.signal]);
  const secretName = configSecretName(server);
  const secrets = new Mirror(new Collection(connection, SECRETS, namespace), {
    fieldSelector: `metadata.name=${secretName}`,
  });
  const configured = Promise.withResolvers<void>();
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

  const election = new Election(
    new Collection(connection, LEASES, namespace),
    balancerName(server),
    hostname(),
    log,
    LEASE_SECONDS,
  );
  const slices = new Collection(connection, ENDPOINT_SLICES, namespace);
  const endpoints = new BalancerEndpoints(slices, server, { ip: options.podIp, node: options.node });
  let publishing: Promise<void> | undefined;
  try {
    // A signal that came while the pod was starting fires no second event.
    if (!running.aborted) await Promise.race([configured.promise, once(running, 'abort')]);
    if (running.aborted || !(await election.acquire(running).finally(endpoints.relay(log)))) return;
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
      history: historySecrets(new Collection(connection, SECRETS, namespace), server, () => election.stillHeld()),
      log,
    });
    if (config) balancer.configure(config);
    balancer.setConfigFaults(configFaultsOf(secrets.get(secretName)));
    publishing = endpoints.publish(() => election.stillHeld(), log, running);
    await holding;
    if (!stopping.aborted) throw new Error(`lost the Lease ${balancerName(server)}`);
  } finally {
    ended.abort();
    await Promise.all([balancer?.close(), publishing]);
    await Promise.all([election.release(), watching, telemetry.close()]);
  }
}
