import { setTimeout as sleep } from 'node:timers/promises';
import { status, type UntypedServiceImplementation } from '@grpc/grpc-js';
import { RpcError, handleUnary } from '../../proto/grpc/channel.ts';
import { FEATURE_NAMES } from '../../proto/agreed/features.ts';
import { gatewayNow } from '../../proto/time/clock.ts';
import type {
  ConfirmConfigReply,
  DrainRequest,
  GroupView,
  MoveGroupRequest,
  PoolReport,
  UndrainRequest,
  WorkerView,
} from '../../proto/generated/index.ts';
import type { FleetEvent } from './fleet-access.ts';
import { noSuchWorker } from './no-such-worker.ts';
import type { Coordinator } from './ownership/coordinator.ts';
import type { Member } from './ownership/member.ts';
import { fleetView, groupView, groupViews, workerViews } from './ownership/views.ts';

const MOVE_PATIENCE_MS = 9000;

export function fleetService(
  coordinator: Coordinator,
  publish: (event: FleetEvent) => void,
): UntypedServiceImplementation {
  const { roster } = coordinator;
  const find = (name: string): Member => {
    const member = roster.members.get(name);
    if (member) return member;
    throw noSuchWorker(name, [...roster.members.keys()]);
  };
  const applied = (worker: string): WorkerView | undefined => {
    coordinator.pass();
    return workerViews(coordinator, gatewayNow()).find(({ name }) => name === worker);
  };

  const drain = ({ worker, timeoutMs, onTimeout, reason }: DrainRequest): WorkerView | undefined => {
    const member = find(worker);
    if (!member.drain) publish({ kind: 'worker', worker, message: `worker ${worker} is draining (${reason})` });
    roster.drain(member, { deadline: Math.floor(gatewayNow() + timeoutMs), onTimeout, reason });
    return applied(worker);
  };

  const undrain = ({ worker }: UndrainRequest): WorkerView | undefined => {
    const member = find(worker);
    if (member.report?.leaving) {
      throw new RpcError(status.FAILED_PRECONDITION, `worker ${worker} is already stopping; add another instead`);
    }
    if (member.drain) publish({ kind: 'worker', worker, message: `worker ${worker} is active again` });
    member.drain = undefined;
    return applied(worker);
  };

  const moveGroup = async ({ id, worker }: MoveGroupRequest): Promise<GroupView> => {
    const target = find(worker);
    const pool = coordinator.census.get(id)?.record.pool;
    if (pool === undefined) throw new RpcError(status.NOT_FOUND, `there is no group ${id}`);
    if (pool !== target.hello.pool) {
      throw new RpcError(status.FAILED_PRECONDITION, `group ${id} belongs to pool ${pool}, and ${worker} does not`);
    }
    if (!target.active(gatewayNow())) {
      throw new RpcError(status.FAILED_PRECONDITION, `worker ${worker} is draining or not serving`);
    }
    const lacked = coordinator.census.get(id)?.claim?.group.needs.find((need) => !target.has([need]));
    if (lacked) {
      throw new RpcError(
        status.FAILED_PRECONDITION,
        `group ${id} uses ${FEATURE_NAMES[lacked] ?? lacked}, which the release of ${worker} cannot do`,
      );
    }
    coordinator.requestedMoves.set(id, worker);
    try {
      coordinator.pass();
      for (const until = gatewayNow() + MOVE_PATIENCE_MS; gatewayNow() < until; await sleep(10)) {
        const holding = coordinator.census.get(id);
        if (holding?.claim?.member.name === worker) return groupView(coordinator, holding);
      }
    } finally {
      coordinator.requestedMoves.delete(id);
    }
    throw new RpcError(status.ABORTED, `group ${id} has not reached ${worker}; \`bng groups\` shows where it is`);
  };

  const reportPool = (report: PoolReport): unknown => {
    const before = roster.pools.get(report.name)?.governor;
    const scaling = report.governor?.lastScaling;
    if (before && scaling?.at && scaling.at !== before.lastScaling?.at) {
      publish({
        kind: 'scaling',
        message: `pool ${report.name}: ${scaling.action} (${scaling.reason}): ${scaling.message}`,
      });
    }
    roster.pools.set(report.name, report);
    coordinator.pass();
    return fleetView(coordinator, gatewayNow());
  };

  const confirmConfig = (): ConfirmConfigReply => {
    const sessions = coordinator.grace.confirm();
    if (sessions > 0) publish({ kind: 'warning', message: `the edit is confirmed, and ends ${sessions} sessions` });
    coordinator.pass();
    return { sessions };
  };

  return {
    getFleet: handleUnary(() => fleetView(coordinator, gatewayNow())),
    listGroups: handleUnary(() => ({ groups: groupViews(coordinator) })),
    drain: handleUnary(drain),
    undrain: handleUnary(undrain),
    moveGroup: handleUnary(moveGroup),
    confirmConfig: handleUnary(confirmConfig),
    reportPool: handleUnary(reportPool),
  };
}
