import { unary } from '../../proto/channel.ts';
import type { FleetClient } from '../../proto/generated/index.ts';
import type { FleetCalls } from './platform.ts';

const TIMEOUT_MS = 3000;

export function fleetCalls(client: FleetClient): FleetCalls {
  return {
    reportPool: (report) => unary(client, client.reportPool, report, TIMEOUT_MS),
    drain: (request) => unary(client, client.drain, request, TIMEOUT_MS),
    undrain: (worker) => unary(client, client.undrain, { worker }, TIMEOUT_MS),
  };
}
