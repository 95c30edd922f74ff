import type { Claim, Peer } from '../../../proto/generated/index.ts';
import { runOf, type Surroundings } from '../worker-services.ts';
import { Outlet } from './peer-stream.ts';
import type { Feed } from './replication-queue.ts';

const IDLE_LIFETIME = 10_000;

/** This worker's replication streams, one for each holder. */
export class Outlets {
  readonly #byRun = new Map<string, Outlet>();
  readonly #around: Surroundings;
  readonly #learn: (claim: Claim) => void;

  constructor(around: Surroundings, learn: (claim: Claim) => void) {
    this.#around = around;
    this.#learn = learn;
  }

  to(peer: Peer): Outlet {
    const outlet = this.#byRun.get(runOf(peer)) ?? new Outlet(peer, this.#around, this.#learn);
    this.#byRun.set(runOf(peer), outlet);
    return outlet;
  }

  add(feed: Feed): void {
    const outlet = this.to(feed.peer);
    if (outlet.feeds.size === 0) outlet.heardAt = this.#around.now();
    outlet.feeds.add(feed);
  }

  remove(feed: Feed): void {
    this.to(feed.peer).feeds.delete(feed);
  }

  /** The age of the oldest change that a holder has not acknowledged. */
  lag(now: number): number {
    return Math.max(0, ...[...this.#byRun.values()].map((outlet) => outlet.lag(now)));
  }

  pump(now: number): void {
    for (const [run, outlet] of this.#byRun) {
      outlet.pump(now);
      if (now - outlet.usedAt < IDLE_LIFETIME) continue;
      outlet.close();
      this.#byRun.delete(run);
    }
  }

  close(): void {
    for (const outlet of this.#byRun.values()) outlet.close();
    this.#byRun.clear();
  }
}
