import { hasHeardWorkers } from '../../proto/agreed/fleet-view.ts';
import type { FleetView, GatewayConfig } from '../../proto/generated/index.ts';
import { configRefused } from '../../telemetry/metrics/config.ts';
import { addressPoolUse } from '../api/address-pool-use.ts';
import { NOT_APPLIED, type ServerStatus } from '../api/status.ts';
import { FreshWarnings } from '../balancer/fresh-warnings.ts';
import { hasCode, messageOf } from '../kubernetes/connection.ts';
import { balancerName, balancerSelector, coaServiceName } from '../kubernetes/names.ts';
import { SERVERS, isDeleting, type Pod, type Server, type Service } from '../kubernetes/resources.ts';
import * as objects from './balancer-objects.ts';
import { findingOf, type Finding } from './conditions.ts';
import type { Outcome, Reconciler } from './controller.ts';
import { helpdeskRole } from './helpdesk-role.ts';
import { PairSpreader } from './pair-spreader.ts';
import type { Scope } from './scope.ts';
import { ServerConfig } from './server-config.ts';
import { ensureKeys } from './server-secrets.ts';
import { balancerIpOf } from './worker-objects.ts';

const STEADY_MS = 5000;
const WAITING_MS = 1000;

const UNKNOWN: ServerStatus = { workers: undefined, sessions: undefined, groups: undefined, addressPools: undefined };

function figuresOf(fleet: FleetView): ServerStatus {
  if (!hasHeardWorkers(fleet)) return UNKNOWN;
  return {
    workers: fleet.workers.filter(({ serving }) => serving).length,
    sessions: fleet.workers.reduce((sum, { sessions }) => sum + sessions, 0),
    groups: fleet.groups,
    addressPools: fleet.addressPools.map(addressPoolUse),
  };
}

/** Gives a PPPoEServer its keys, its config and its balancer. */
export class ServerReconciler implements Reconciler<Server> {
  readonly #scope: Scope;
  readonly #name: string;
  readonly #config: ServerConfig;
  readonly #spreader: PairSpreader;
  readonly #warnings = new FreshWarnings();
  readonly #labels: { namespace: string; gateway: string };

  constructor(scope: Scope, name: string) {
    this.#scope = scope;
    this.#name = name;
    this.#config = new ServerConfig(scope);
    this.#spreader = new PairSpreader(scope.pods.api, scope.log);
    this.#labels = { namespace: scope.namespace, gateway: name };
  }

  async reconcile(server: Server): Promise<Outcome<Server> | 'finished'> {
    if (isDeleting(server)) return this.#awaitWorkers();
    const { configured: Configured, running } = await this.#config.ensure(
      server,
      await ensureKeys(this.#scope, server),
    );
    configRefused.set(this.#labels, Number(!Configured.status));
    if (!running) {
      const Ready = {
        status: false,
        reason: 'NotConfigured',
        message: 'There has been no good config yet; see Configured',
      };
      return { conditions: { Configured, Ready }, againInMs: STEADY_MS };
    }
    await this.#ensureBalancer(server);
    const CoaService = await this.#ensureCoa(server, running);

    let fleet: FleetView;
    try {
      fleet = await this.#scope.balancers.of(this.#name).getFleet();
    } catch (error) {
      await this.#ensureLease(server);
      const message = `The balancer's Service does not answer: ${messageOf(error)}`;
      const Ready = this.#scope.balancerStarting(this.#name) ?? {
        status: false,
        reason: 'BalancerUnreachable',
        message,
      };
      return { figures: UNKNOWN, conditions: { Configured, CoaService, Ready }, againInMs: WAITING_MS };
    }
    for (const { reason, message } of this.#warnings.among(fleet.warnings)) {
      await this.#scope.events.record(SERVERS, server, { type: 'Warning', reason, message });
    }
    await this.#spreadBalancers();
    const figures = figuresOf(fleet);
    const Ready = figures.workers
      ? { status: true, reason: 'Serving', message: 'The balancer is up and workers serve' }
      : {
          status: false,
          reason: 'NoWorkers',
          message: `No worker serves yet; see the WorkerPools whose serverRef is ${this.#name}`,
        };
    return { figures, conditions: { Configured, CoaService, Ready }, againInMs: Ready.status ? STEADY_MS : WAITING_MS };
  }

  close(): void {
    this.#scope.balancers.close(this.#name);
    configRefused.remove(this.#labels);
  }

  async #ensureBalancer(server: Server): Promise<void> {
    const scope = this.#scope;
    const { settings } = scope.cluster;
    await scope.serviceAccounts.ensure({ metadata: objects.ownedByServer(server) });
    await scope.roles.ensure(objects.balancerRole(server));
    await scope.roleBindings.ensure(objects.balancerRoleBinding(server));
    await this.#ensureService(server);
    await scope.deployments.ensure(objects.balancerDeployment(server, settings));
    await this.#ensureSlice(objects.balancerService(server));
    for (const name of objects.historySecretNames(this.#name).filter((one) => !scope.secrets.get(one))) {
      await scope.secrets.api.create({ metadata: objects.ownedByServer(server, name) });
    }
    const pods = this.#balancerPods().map(({ metadata }) => metadata.name);
    await scope.roles.ensure(helpdeskRole(server, pods));
  }

  /** Returns the CoaService condition. An address that the API server refuses holds up nothing else. */
  async #ensureCoa(server: Server, config: GatewayConfig): Promise<Finding | undefined> {
    const { services, endpointSlices, cluster } = this.#scope;
    const name = coaServiceName(this.#name);
    const coa = config.server?.radius?.dynamicAuthorization;
    if (!coa) {
      for (const kind of [services, endpointSlices]) await kind.remove(name);
      const off = { status: true, reason: 'Off', message: 'The server has no dynamicAuthorization' };
      return findingOf(server.status?.conditions, 'CoaService') && off;
    }
    const service = objects.coaService(server, coa, cluster.settings);
    try {
      await services.ensure(service);
    } catch (error) {
      if (!hasCode(error, 422) && !hasCode(error, 403)) throw error;
      const remedy = 'change nodePort or externalIPs in aaa.radius.dynamicAuthorization';
      return {
        status: false,
        reason: NOT_APPLIED,
        message: `CoA has not got its address: ${messageOf(error)}; ${remedy}`,
      };
    }
    await this.#ensureSlice(service);
    return { status: true, reason: 'Applied', message: `The Service ${name} takes CoA and Disconnect requests` };
  }

  async #ensureSlice(service: Service): Promise<void> {
    const clusterIp = this.#scope.balancers.addressOf(this.#name);
    if (clusterIp) await this.#scope.endpointSlices.ensure(objects.endpointSlice(service, clusterIp));
  }

  #balancerPods(): Pod[] {
    const selector = Object.entries(balancerSelector(this.#name));
    return this.#scope.pods
      .all()
      .filter(({ metadata }) => selector.every(([key, value]) => metadata.labels?.[key] === value));
  }

  #spreadBalancers(): Promise<void> {
    const { leases, cluster } = this.#scope;
    const leader = async (): Promise<string | undefined> =>
      (await leases.get(balancerName(this.#name)))?.spec?.holderIdentity;
    return this.#spreader.pass(this.#balancerPods(), cluster.nodes.all(), leader, Date.now());
  }

  /** The balancer may only update its Lease, since RBAC cannot limit `create` to one name. */
  async #ensureLease(server: Server): Promise<void> {
    const metadata = objects.ownedByServer(server);
    if (!(await this.#scope.leases.get(metadata.name))) await this.#scope.leases.create({ metadata });
  }

  /** Workers know their balancer only by its address, so a Service that was deleted asks for the same one again. */
  async #ensureService(server: Server): Promise<void> {
    const { services, balancers } = this.#scope;
    const [dialled] = balancers.addressOf(this.#name) ? [] : this.#scope.workersOf(this.#name).map(balancerIpOf);
    try {
      await services.ensure(objects.balancerService(server, dialled));
    } catch (error) {
      if (!dialled || !hasCode(error, 422)) throw error;
      await services.ensure(objects.balancerService(server));
    }
  }

  /** The pools stop their workers when they see the deletion, and need the balancer until then. */
  #awaitWorkers(): Outcome<Server> | 'finished' {
    if (this.#scope.workersOf(this.#name).length === 0) return 'finished';
    const Ready = { status: false, reason: 'Deleting', message: 'Waiting for the workers to end their sessions' };
    return { conditions: { Ready }, againInMs: WAITING_MS };
  }
}
