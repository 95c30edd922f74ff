// The way to a balancer in a cluster: a port-forward through the API server, and a certificate from its Secret.
import { once } from 'node:events';
import { createServer, type AddressInfo, type Socket } from 'node:net';
import { KubeConfig, PortForward } from '@kubernetes/client-node';
import { Collection } from '../../operator/kubernetes/collection.ts';
import { ApiError, connectionTo, hasCode, messageOf, type Connection } from '../../operator/kubernetes/connection.ts';
import {
  BALANCER_PORT,
  balancerName,
  balancerSelector,
  formatSelector,
  tlsSecretName,
} from '../../operator/kubernetes/names.ts';
import {
  LEASES,
  PODS,
  POOLS,
  SECRETS,
  SERVERS,
  isDeleting,
  isReady,
  type Secret,
  type Server,
} from '../../operator/kubernetes/resources.ts';
import { unpackCredentials } from '../../operator/kubernetes/tls-secret.ts';
import { Failure } from '../failure.ts';
import { printable } from '../output/text.ts';
import type { Endpoint } from './endpoint.ts';
import type { TargetOptions } from './options.ts';

const OR_STANDALONE = 'For a `bng serve`, give --state-dir or set BNG_STATE_DIR.';

export async function openClusterTarget(options: TargetOptions): Promise<Endpoint> {
  const config = loadKubeconfig(options.context);
  const connection = connectionTo(config);
  const usual = config.getContextObject(config.currentContext)?.namespace ?? 'default';
  const { metadata, status } = await findServer(connection, options, usual).catch((error: unknown) => {
    if (error instanceof Failure) throw error;
    const cause = hasCode(error, 404) ? 'kube-bng is not installed in it' : messageOf(error);
    const verb = error instanceof ApiError ? 'use' : 'reach';
    throw new Failure(
      `cannot ${verb} the cluster at ${config.getCurrentCluster()?.server}: ${cause}. ${OR_STANDALONE}`,
    );
  });
  const { name, namespace = usual } = metadata;
  const description = `PPPoEServer ${namespace}/${name}`;

  const findBalancer = async (): Promise<string> => {
    const [{ items }, lease] = await Promise.all([
      new Collection(connection, PODS, namespace).list({ labelSelector: formatSelector(balancerSelector(name)) }),
      // Without the right to read it any pod will do, except for the minute in which one on a dead node seems ready.
      new Collection(connection, LEASES, namespace).get(balancerName(name)).catch(() => undefined),
    ]);
    const ready = items.filter((one) => isReady(one) && !isDeleting(one));
    const pod = ready.find((one) => one.metadata.name === lease?.spec?.holderIdentity) ?? ready[0];
    if (pod) return pod.metadata.name;
    const refusal = status?.conditions?.find((one) => one.type === 'Configured' && one.status === 'False');
    if (refusal && items.length === 0)
      throw new Failure(`${description} has no balancer, since its config was refused: ${printable(refusal.message)}`);
    throw new Failure(
      `${description} has no ready balancer; see \`kubectl -n ${namespace} describe pppoeserver/${name} deployment/${balancerName(name)}\``,
    );
  };
  const [secret] = await Promise.all([
    findCertificate(new Collection(connection, SECRETS, namespace), name),
    findBalancer(),
  ]);
  const tls = unpackCredentials(secret);
  if (!tls)
    throw new Failure(`the Secret ${namespace}/${tlsSecretName(name, 'admin')} is missing; is the operator running?`);

  const sockets = new Set<Socket>();
  // The pod is looked up for each connection, so that a long `--watch` outlives a restart of the balancer.
  const forward = async (socket: Socket): Promise<void> => {
    const tunnel = await new PortForward(config).portForward(
      namespace,
      await findBalancer(),
      [BALANCER_PORT],
      socket,
      null,
      socket,
    );
    if (typeof tunnel === 'function') return;
    tunnel.on('close', () => socket.destroy());
    if (socket.destroyed) tunnel.terminate();
    else socket.on('close', () => tunnel.terminate());
  };
  const listener = createServer({ noDelay: true }, (socket) => {
    sockets.add(socket);
    socket.on('error', () => socket.destroy()).on('close', () => sockets.delete(socket));
    forward(socket).catch((error: { message?: string }) => {
      if (!(error instanceof Failure) && !socket.destroyed)
        process.stderr.write(`cannot port-forward to the balancer: ${error.message}\n`);
      socket.destroy();
    });
  });
  await once(listener.listen(0, '127.0.0.1'), 'listening');

  return {
    description,
    address: `127.0.0.1:${(listener.address() as AddressInfo).port}`,
    tls,
    patchPool: async (pool, spec) => {
      await new Collection(connection, POOLS, namespace).merge(pool, { spec });
    },
    listPools: async () => (await new Collection(connection, POOLS, namespace).list()).items,
    readServer: async () =>
      (await new Collection(connection, SERVERS, namespace).list({ fieldSelector: `metadata.name=${name}` })).items[0],
    close: () => {
      listener.close();
      for (const socket of sockets) socket.destroy();
    },
  };
}

/** The admin's, or the helpdesk's for a user who may read only that. */
async function findCertificate(secrets: Collection<Secret>, server: string): Promise<Secret | undefined> {
  try {
    return await secrets.get(tlsSecretName(server, 'admin'));
  } catch (error) {
    if (!hasCode(error, 403)) throw error;
    const fieldSelector = `metadata.name=${tlsSecretName(server, 'helpdesk')}`;
    return (await secrets.list({ fieldSelector }).catch(() => Promise.reject(error as Error))).items[0];
  }
}

function loadKubeconfig(context: string | undefined): KubeConfig {
  const config = new KubeConfig();
  try {
    config.loadFromDefault();
  } catch (error) {
    throw new Failure(`cannot read the kubeconfig: ${messageOf(error)}. ${OR_STANDALONE}`);
  }
  // Finding no kubeconfig, client-node makes one up, for whatever listens on localhost:8080.
  if (config.currentContext === 'loaded-context') throw new Failure(`there is no kubeconfig. ${OR_STANDALONE}`);
  if (context) config.setCurrentContext(context);
  if (!config.getCurrentCluster())
    throw new Failure(`the kubeconfig has no context ${config.currentContext ?? 'selected'}`);
  return config;
}

/** Without --namespace, a server in the context's namespace comes first, and then the only one in the cluster. */
async function findServer(connection: Connection, options: TargetOptions, usual: string): Promise<Server> {
  const search = async (namespace?: string): Promise<Server[]> => {
    const { items } = await new Collection(connection, SERVERS, namespace).list();
    return items.filter(({ metadata }) => metadata.name === (options.server ?? metadata.name));
  };
  const namespace = options.namespace ?? usual;
  let found = await search(namespace);
  if (found.length === 0 && !options.namespace) {
    found = await search().catch((error: unknown) => (hasCode(error, 403) ? [] : Promise.reject(error)));
  }
  const [first, second] = found;
  if (!first)
    throw new Failure(
      `there is no PPPoEServer${options.server ? ` ${options.server}` : ''} in the namespace ${namespace}`,
    );
  if (!second) return first;
  const names = found.map(({ metadata }) => `${metadata.namespace}/${metadata.name}`).join(', ');
  throw new Failure(`there are several PPPoEServers (${names}); choose one with --namespace and --server`);
}
