import { unary } from '../../proto/grpc/channel.ts';
import type { DrainRequestInit, FleetClient, FleetView, PoolReportInit } from '../../proto/generated/index.ts';

export const FLEET_TIMEOUT_MS = 3000;

/** The balancer's Fleet service. Each call rejects soon when the balancer cannot be reached. */
export interface FleetCalls {
  reportPool(report: PoolReportInit): Promise<FleetView>;
  drain(request: DrainRequestInit): Promise<unknown>;
  undrain(worker: string): Promise<unknown>;
}

export function fleetCalls(client: FleetClient): FleetCalls {
  return {
    reportPool: (report) => unary(client, client.reportPool, report, FLEET_TIMEOUT_MS),
    drain: (request) => unary(client, client.drain, request, FLEET_TIMEOUT_MS),
    undrain: (worker) => unary(client, client.undrain, { worker }, FLEET_TIMEOUT_MS),
  };
}
