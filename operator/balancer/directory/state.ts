import type { GatewayConfig } from '../../../proto/generated/index.ts';
import type { FleetAccess } from '../fleet-access.ts';
import type { History } from './history.ts';
import type { OnlineSessions } from './online-sessions.ts';
import type { Taps } from './taps.ts';
import type { WorkerLink } from './worker-link.ts';

/** What the admin calls read of the directory. */
export interface DirectoryState {
  readonly fleet: FleetAccess;
  readonly online: OnlineSessions;
  readonly history: History;
  readonly taps: Taps;
  readonly links: ReadonlyMap<string, WorkerLink>;
  /** In steady time. */
  readonly startedAt: number;
  config: GatewayConfig | undefined;
}
