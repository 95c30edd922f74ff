import type { Logger } from '../../telemetry/log.ts';
import { Collection, type Selector } from '../kubernetes/collection.ts';
import type { Connection } from '../kubernetes/connection.ts';
import { EventRecorder } from '../kubernetes/events.ts';
import { Mirror } from '../kubernetes/mirror.ts';
import { COMPONENT_LABEL, MANAGED_BY, MANAGED_BY_LABEL, SERVER_LABEL, balancerName } from '../kubernetes/names.ts';
import * as api from '../kubernetes/resources.ts';
import { BalancerClients } from './balancer-clients.ts';
import type { Finding } from './conditions.ts';
import { Dependents } from './dependents.ts';
import type { Settings } from './settings.ts';

/** What the controllers of all namespaces share. */
export interface Cluster {
  readonly connection: Connection;
  readonly settings: Settings;
  readonly nodes: Mirror<api.Node>;
  readonly serviceCidrs: Mirror<api.ServiceCidr>;
}

/** One namespace, as its two controllers see it. */
export class Scope {
  readonly cluster: Cluster;
  readonly namespace: string;
  readonly log: Logger;
  readonly events: EventRecorder;
  readonly balancers: BalancerClients;
  readonly leases: Collection<api.Lease>;
  readonly servers: Mirror<api.Server>;
  readonly pools: Mirror<api.Pool>;
  readonly secrets: Mirror<api.Secret>;
  readonly pods: Mirror<api.Pod>;
  readonly services: Dependents<api.Service>;
  readonly endpointSlices: Dependents<Omit<api.EndpointSlice, 'endpoints'>>;
  readonly deployments: Dependents<api.Deployment>;
  readonly daemonSets: Dependents<api.DaemonSet>;
  readonly serviceAccounts: Dependents<api.ServiceAccount>;
  readonly roles: Dependents<api.Role>;
  readonly roleBindings: Dependents<api.RoleBinding>;
  readonly budgets: Dependents<api.DisruptionBudget>;
  readonly mirrors: Pick<Mirror<api.KubeObject>, 'run' | 'synced' | 'onChange'>[] = [];

  constructor(cluster: Cluster, namespace: string, log: Logger) {
    const mirror = <T extends api.KubeObject>(resource: api.Resource<T>, selector?: Selector): Mirror<T> => {
      const made = new Mirror(new Collection(cluster.connection, resource, namespace), selector);
      this.mirrors.push(made);
      return made;
    };
    const ours = { labelSelector: `${MANAGED_BY_LABEL}=${MANAGED_BY}` };
    this.cluster = cluster;
    this.namespace = namespace;
    this.log = log.child({ namespace });
    this.events = new EventRecorder(cluster.connection, log);
    this.leases = new Collection(cluster.connection, api.LEASES, namespace);
    this.servers = mirror(api.SERVERS);
    this.pools = mirror(api.POOLS);
    this.secrets = mirror(api.SECRETS, { fieldSelector: 'type!=helm.sh/release.v1' });
    this.pods = mirror(api.PODS, ours);
    this.services = new Dependents(mirror(api.SERVICES, ours));
    this.endpointSlices = new Dependents(mirror<Omit<api.EndpointSlice, 'endpoints'>>(api.ENDPOINT_SLICES, ours));
    this.deployments = new Dependents(mirror(api.DEPLOYMENTS, ours));
    this.daemonSets = new Dependents(mirror(api.DAEMON_SETS, ours));
    this.serviceAccounts = new Dependents(mirror(api.SERVICE_ACCOUNTS, ours));
    this.roles = new Dependents(mirror(api.ROLES, ours));
    this.roleBindings = new Dependents(mirror(api.ROLE_BINDINGS, ours));
    this.budgets = new Dependents(mirror(api.DISRUPTION_BUDGETS, ours));
    this.balancers = new BalancerClients(this.services.mirror, this.secrets);
  }

  /** Why a server's balancer does not answer, if that is only because its pod is not up. */
  balancerStarting(server: string): Finding | undefined {
    const name = balancerName(server);
    if (this.deployments.mirror.get(name)?.status?.readyReplicas) return undefined;
    return { status: false, reason: 'Starting', message: `Waiting for the Deployment ${name}` };
  }

  workersOf(server: string): api.Pod[] {
    return this.pods
      .all()
      .filter(({ metadata: { labels } }) => labels?.[SERVER_LABEL] === server && labels[COMPONENT_LABEL] === 'worker');
  }

  /** By name, so that the same pools always give the same config. */
  poolsOf(server: string): api.Pool[] {
    const pools = this.pools.all().filter(({ spec }) => spec.serverRef.name === server);
    return pools.toSorted((a, b) => (a.metadata.name < b.metadata.name ? -1 : 1));
  }
}
