import type { GroupView, NatPool, WorkerView } from '../../proto/generated/index.ts';

/** What the directory may know of workers and groups. */
export interface FleetAccess {
  workers(): WorkerView[];
  groups(): GroupView[];
  /** The worker that has claimed the group's highest epoch. */
  ownerOf(groupId: number): string | undefined;
  /** The numbering of the sessions that `changeGrace` spares. */
  formerNat?(): NatPool[];
}

/** Something that happened to a worker or a group. */
export interface FleetEvent {
  readonly kind: 'move' | 'failover' | 'scaling' | 'worker' | 'warning';
  readonly message: string;
  readonly worker?: string;
  readonly group?: number;
}
