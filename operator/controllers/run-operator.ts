import { once, setMaxListeners } from 'node:events';
import { hostname } from 'node:os';
import { createLogger, type Logger } from '../../telemetry/log.ts';
import { leader } from '../../telemetry/metrics/operator.ts';
import { startTelemetry } from '../../telemetry/start.ts';
import { Collection } from '../kubernetes/collection.ts';
import { messageOf, type Connection } from '../kubernetes/connection.ts';
import { Election } from '../kubernetes/election.ts';
import type { PodRuntime } from '../kubernetes/in-cluster.ts';
import { Mirror } from '../kubernetes/mirror.ts';
import { METRICS_PORT, formatSelector } from '../kubernetes/names.ts';
import { pause } from '../kubernetes/pause.ts';
import { LEASES, NODES, PODS, SERVICE_CIDRS, type Node, type Pod } from '../kubernetes/resources.ts';
import { Controller } from './controller.ts';
import { PairSpreader } from './pair-spreader.ts';
import { PoolReconciler } from './pool-reconciler.ts';
import { Scope } from './scope.ts';
import { ServerReconciler } from './server-reconciler.ts';
import type { Settings } from './settings.ts';
import { connectTriggers } from './triggers.ts';

/** Every request has a time limit, so a leader that takes this long to stop is stuck. */
const STUCK_MS = 120_000;
const SPREAD_CHECK_MS = 10_000;

/** Campaigns for the Lease and reconciles while it holds it, until the pod is stopped. */
export async function runOperator(
  settings: Settings,
  lease: string,
  { connection, namespace, stopping }: PodRuntime,
): Promise<void> {
  const log = createLogger('operator');
  let syncing = false;
  let yieldedAt = Infinity;
  const telemetry = await startTelemetry({
    component: 'operator',
    instance: hostname(),
    address: `:${METRICS_PORT}`,
    ready: () => (syncing ? 'cannot list what it watches yet; see the log' : undefined),
    live: () => (Date.now() - yieldedAt > STUCK_MS ? 'a reconcile is stuck' : undefined),
  });
  const election = new Election(new Collection(connection, LEASES, namespace), lease, hostname(), log);
  while (await election.acquire(stopping)) {
    const term = new AbortController();
    leader.set(1);
    syncing = true;
    const leading = lead({ connection, namespace }, settings, log, () => (syncing = false), term.signal);
    await Promise.race([election.hold('yield', stopping), leading]);
    log.info('no longer leading');
    leader.set(0);
    syncing = false;
    yieldedAt = Date.now();
    term.abort();
    await leading;
    yieldedAt = Infinity;
  }
  await Promise.all([election.release(), telemetry.close()]);
}

/** Nothing is kept from one term to the next, as another leader may have changed anything in between. */
async function lead(
  { connection: open, namespace: home }: Omit<PodRuntime, 'stopping'>,
  settings: Settings,
  log: Logger,
  onSynced: () => void,
  term: AbortSignal,
): Promise<void> {
  const connection: Connection = (request, signal) =>
    term.aborted ? Promise.reject(new Error('no longer leading')) : open(request, signal);
  const nodes = new Mirror(new Collection(connection, NODES));
  const serviceCidrs = new Mirror(new Collection(connection, SERVICE_CIDRS));
  const scopes = settings.namespaces.map(
    (namespace) => new Scope({ connection, settings, nodes, serviceCidrs }, namespace, log),
  );
  const mirrors = [nodes, serviceCidrs, ...scopes.flatMap((scope) => scope.mirrors)];
  // Every mirror waits on this signal.
  setMaxListeners(0, term);
  const ended = once(term, 'abort');
  const watching = mirrors.map((mirror) => mirror.run(log, term));

  const control = async (scope: Scope): Promise<void> => {
    // A reconcile on half a picture would take a Secret or a server for missing.
    await Promise.race([Promise.all([nodes, serviceCidrs, ...scope.mirrors].map(({ synced }) => synced)), ended]);
    if (term.aborted) return;
    onSynced();
    const servers = new Controller(scope, scope.servers, ({ metadata }) => new ServerReconciler(scope, metadata.name));
    const pools = new Controller(scope, scope.pools, (pool) => new PoolReconciler(scope, pool));
    connectTriggers(scope, servers.queue, pools.queue);
    await ended;
    await Promise.all([servers.close(), pools.close()]);
    scope.balancers.closeAll();
  };
  const spreading = spreadOperators(new Collection(connection, PODS, home), nodes, log, term);
  await Promise.all([...watching, spreading, ...scopes.map(control)]);
}

async function spreadOperators(
  pods: Collection<Pod>,
  nodes: Mirror<Node>,
  log: Logger,
  term: AbortSignal,
): Promise<void> {
  const spreader = new PairSpreader(pods, log);
  const self = hostname();
  while (!term.aborted) {
    try {
      const [own] = (await pods.list({ fieldSelector: `metadata.name=${self}` })).items;
      const labels = own?.metadata.labels;
      const pair = labels?.['pod-template-hash']
        ? (await pods.list({ labelSelector: formatSelector(labels) })).items
        : [];
      await spreader.pass(pair, nodes.all(), () => Promise.resolve(self), Date.now());
    } catch (error) {
      if (!term.aborted) log.warn({ error: messageOf(error) }, "cannot see whether the operator's pods share a node");
    }
    await pause(SPREAD_CHECK_MS, term);
  }
}
