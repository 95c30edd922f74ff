import { detectionSkewMs } from '../../../proto/agreed/impairment.ts';
import type { Ownership } from '../ownership/ownership.ts';
import type { WorkerServices } from '../worker-services.ts';

/** How long the balancer gets to start the next move. It may be down, or unable to record an epoch. */
const PATIENCE = { impaired: 350, leaving: 2000 };
/** What has impaired this node may have cut the standby off too, so only recent word of its state counts. */
const STALE_STATE = 450;

/** Gives groups that must not stay to their standbys, when the balancer does not move them. */
export class Retreat {
  readonly #ownership: Ownership;
  readonly #worker: WorkerServices;
  #waitingSince = Infinity;

  constructor(ownership: Ownership, worker: WorkerServices) {
    this.#ownership = ownership;
    this.#worker = worker;
  }

  tick(now: number, impairment: number, leaving: boolean): void {
    const { ownedGroups, streams } = this.#ownership;
    const due = (impairment > 0 || leaving ? [...ownedGroups.values()] : []).filter(({ standby }) => {
      const state = standby && streams.to(standby.peer).holderState;
      if (!state || state.leaving) return false;
      if (leaving) return state.impairment <= impairment;
      return state.impairment < impairment && standby.peer.node !== this.#worker.self.node;
    });
    this.#waitingSince = due.length > 0 ? Math.min(this.#waitingSince, now) : Infinity;
    if (due.length === 0) return;
    for (const { transition } of ownedGroups.values()) {
      if (transition?.grant.target && transition.grant.epoch % 2 === 0) {
        this.#waitingSince = Math.max(this.#waitingSince, transition.since);
      }
    }
    const patience = leaving ? PATIENCE.leaving : PATIENCE.impaired + detectionSkewMs(impairment);
    if (now - this.#waitingSince < patience) return;
    for (const ownedGroup of due) {
      const { closed, standby } = ownedGroup;
      const informed = standby && now - streams.to(standby.peer).heardAt < STALE_STATE;
      if (!closed && (leaving || informed)) ownedGroup.yield(now);
    }
  }
}
