import type { Scheduler } from '../../proto/time/scheduler.ts';
import type { Random } from '../../protocols/random.ts';
import type { GroupChoice } from '../groups/group.ts';

/** What an access protocol is given, besides the session core. */
export interface AccessOptions {
  /** The worker's. */
  readonly name: string;
  readonly groups: GroupChoice;
  readonly scheduler: Scheduler;
  readonly random: Random;
}
