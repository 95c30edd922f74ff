import type { UntypedServiceImplementation } from '@grpc/grpc-js';
import { Alarm } from '../../proto/time/alarm.ts';
import { listen, type Listener, type Role, type Service, type Tls } from '../../proto/grpc/channel.ts';
import { gatewayNow, stepGatewayTime } from '../../proto/time/clock.ts';
import type { GatewayConfig } from '../../proto/generated/index.ts';
import type { Logger } from '../../telemetry/log.ts';
import { lostSessions, recordAddressPools, recordWarnings, storeErrors } from '../../telemetry/metrics/balancer.ts';
import { labelGateway } from '../../telemetry/start.ts';
import { throttle } from '../../telemetry/throttle.ts';
import { Directory } from './directory/directory.ts';
import { HistoryArchive } from './directory/history-archive.ts';
import type { HistoryStore } from './directory/history-pages.ts';
import type { FleetEvent } from './fleet-access.ts';
import { fleetService } from './fleet-service.ts';
import { FreshWarnings } from './fresh-warnings.ts';
import { membershipService } from './membership-service.ts';
import { watchMoves } from './move-watch.ts';
import { Coordinator } from './ownership/coordinator.ts';
import { addressPoolViews, groupViews, workerViews } from './ownership/views.ts';
import type { GroupStore } from './store.ts';

export interface BalancerOptions {
  /** `host:port` or `unix:PATH`. */
  readonly address: string;
  readonly tls?: Tls;
  readonly store: GroupStore;
  /** Without one, the history ends with the balancer. */
  readonly history?: HistoryStore;
  readonly log: Logger;
  /** More services to serve at the same address. */
  readonly services?: readonly Service[];
}

export interface Balancer {
  /** With the port filled in. */
  readonly address: string;
  /** Nothing is decided before the first config. */
  configure(config: GatewayConfig): void;
  /** Says why the latest edit was refused; none once one is taken. */
  setConfigFaults(faults: readonly string[]): void;
  close(): Promise<void>;
}

/** The admin calls that change nothing and show no secret. */
const HELPDESK_METHODS = [
  'getFleet',
  'listGroups',
  'listSessions',
  'traceSessions',
  'listEvents',
  'explain',
  'checkAffinity',
  'getNat',
];

function servicesOf(implementations: Record<string, UntypedServiceImplementation>, role: Role): Service[] {
  const readOnly = role === 'admin' ? HELPDESK_METHODS : [];
  return Object.entries(implementations).map(([name, implementation]) => ({ name, implementation, role, readOnly }));
}

export async function startBalancer(options: BalancerOptions): Promise<Balancer> {
  const { address, tls, store, history, log, services = [] } = options;
  const records = await store.load();
  const mayLog = throttle(5000);
  const publish = (event: FleetEvent): void => {
    const level = event.kind === 'warning' ? 'warn' : 'info';
    log[level]({ event: event.kind, worker: event.worker, group: event.group }, event.message);
    directory.publish(event);
  };
  const passes = new Alarm(() => coordinator.pass(), { interval: 250, spacing: 20, share: 0.1 });
  const coordinator: Coordinator = new Coordinator(store, records, {
    ...watchMoves(publish),
    now: gatewayNow,
    setTime: stepGatewayTime,
    wake: () => passes.wake(),
    publish,
    sessionsLost({ id, sessions, at }) {
      lostSessions.inc(sessions);
      directory.noteLoss(id, at);
    },
    storeFailed(group, error) {
      storeErrors.inc();
      if (mayLog('store')) log.warn({ group }, `cannot write a group's record, and will try again: ${String(error)}`);
    },
  });
  const directory: Directory = new Directory({
    log,
    fleet: {
      workers: () => workerViews(coordinator, gatewayNow()),
      groups: () => groupViews(coordinator),
      ownerOf: (id) => coordinator.census.get(id)?.claim?.member.name,
      formerNat: () => coordinator.grace.formerNat,
    },
  });
  const archive = history && new HistoryArchive(directory.history, history, log);
  const fresh = new FreshWarnings();
  const chores = setInterval(() => {
    coordinator.leasing.exclude(directory.staticAddresses());
    recordAddressPools(addressPoolViews(coordinator));
    const warnings = coordinator.warnings(gatewayNow());
    recordWarnings(warnings, coordinator.grace.sessions);
    for (const { message } of fresh.among(warnings)) publish({ kind: 'warning', message });
  }, 500);

  let listener: Listener | undefined;
  const close = async (): Promise<void> => {
    passes.stop();
    clearInterval(chores);
    directory.close();
    listener?.close();
    await archive?.close();
  };
  try {
    const Membership = membershipService(coordinator.roster, () => passes.wake(), publish);
    listener = await listen(address, tls, [
      ...servicesOf({ Membership, ...directory.workerServices }, 'worker'),
      ...servicesOf({ Fleet: fleetService(coordinator, publish), ...directory.adminServices }, 'admin'),
      ...services,
    ]);
  } catch (error) {
    await close();
    throw error;
  }
  return {
    address: listener.address,
    configure(config) {
      labelGateway(config.server?.name ?? '');
      coordinator.configure(config);
      directory.configure(config);
    },
    setConfigFaults(faults) {
      coordinator.configFaults = faults;
    },
    close,
  };
}
