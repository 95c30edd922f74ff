import type { Cancel, Scheduler } from '../../proto/time/scheduler.ts';
import type { ServedSessions } from './served-sessions.ts';

/** A mapping is with the standby well within a second. */
const LOOK_MS = 250;
/** Each session's ports are counted once in so many looks. */
const LOOKS_A_COUNT = 60;
const BOUNDS = [0.5, 0.9, 1];

/** Replicates the mappings of the groups that this worker serves, and counts their ports. */
export class NatWatch {
  readonly #served: ServedSessions;
  readonly #stop: Cancel;
  #looks = 0;

  constructor(served: ServedSessions, scheduler: Scheduler) {
    this.#served = served;
    this.#stop = scheduler.every(LOOK_MS, () => this.#look());
  }

  /** How many sessions use under half, under nine tenths, under all, and all of the ports of their fullest protocol. */
  census(): number[] {
    const counts = [0, 0, 0, 0];
    for (const { mappings } of this.#served.tables.values()) {
      for (const share of mappings.shares.values()) counts[BOUNDS.filter((bound) => share >= bound).length]!++;
    }
    return counts;
  }

  close(): void {
    this.#stop();
  }

  #look(): void {
    const turn = this.#looks++ % LOOKS_A_COUNT;
    for (const table of this.#served.tables.values()) {
      const { mappings, group } = table;
      mappings.replicate();
      for (const sessionId of mappings.shares.keys()) {
        const use = sessionId % LOOKS_A_COUNT === turn && group.forwarding.natUse(sessionId);
        const ports = use && table.get(sessionId)?.session.nat?.ports;
        if (ports) mappings.shares.set(sessionId, Math.max(use.tcp, use.udp, use.icmp) / ports);
      }
    }
  }
}
