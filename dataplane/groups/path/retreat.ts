import { detectionSkewMs } from '../../../proto/impairment.ts';
import type { Holdings } from '../ownership/ownership.ts';
import type { Surroundings } from '../worker-services.ts';

/** How long the balancer gets to start the next move. It may be down, or unable to record an epoch. */
const PATIENCE = { impaired: 350, leaving: 2000 };

/** Gives groups that must not stay to their standbys, when the balancer does not move them. */
export class Retreat {
  readonly #holdings: Holdings;
  readonly #around: Surroundings;
  #waitingSince = Infinity;

  constructor(holdings: Holdings, around: Surroundings) {
    this.#holdings = holdings;
    this.#around = around;
  }

  tick(now: number, impairment: number, leaving: boolean): void {
    const { tenures, outlets } = this.#holdings;
    const due = (impairment > 0 || leaving ? [...tenures.values()] : []).filter(({ standby }) => {
      const state = standby && outlets.to(standby.peer).holderState;
      if (!state || state.leaving) return false;
      if (leaving) return state.impairment <= impairment;
      return state.impairment < impairment && standby.peer.node !== this.#around.self.node;
    });
    this.#waitingSince = due.length > 0 ? Math.min(this.#waitingSince, now) : Infinity;
    if (due.length === 0) return;
    for (const { transition } of tenures.values()) {
      if (transition?.grant.target && transition.grant.epoch % 2 === 0) {
        this.#waitingSince = Math.max(this.#waitingSince, transition.since);
      }
    }
    const patience = leaving ? PATIENCE.leaving : PATIENCE.impaired + detectionSkewMs(impairment);
    if (now - this.#waitingSince < patience) return;
    for (const tenure of due) if (!tenure.closed) tenure.yield(now);
  }
}
