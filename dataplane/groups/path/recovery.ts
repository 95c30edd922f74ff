import type { Hellos } from './hellos.ts';

/** How far apart the ports of two nodes may come back from one cause, such as the reset that an XDP attach brings. */
const LONGEST_WAIT = 3000;

/**
 * Nodes that are impaired together do not recover together, and the first one back would be given every group.
 * So it waits a little for the others.
 */
export class Recovery {
  /** The impairment that has ended and still counts; zero when none does. */
  lingering = 0;
  #impairment = 0;
  #lastEnded = 0;
  #since = 0;
  /** The neighbours when the trouble began. The balancer stops naming those that it cannot reach. */
  readonly #awaited = new Set<number>();

  tick(now: number, impairment: number, hellos: Hellos, hasGroups: boolean): void {
    if (impairment > this.#impairment) for (const port of hellos.neighbours) this.#awaited.add(port);
    if (impairment < this.#impairment && hasGroups) {
      if (this.lingering === 0) this.#since = now;
      this.lingering = Math.max(this.lingering, this.#impairment);
      this.#lastEnded = this.#impairment;
    }
    this.#impairment = impairment;
    const recovered = (port: number): boolean => hellos.betterThan(port, this.#lastEnded, this.#since);
    if (now - this.#since > LONGEST_WAIT || this.#awaited.values().every(recovered)) this.lingering = 0;
    if (impairment === 0 && this.lingering === 0) this.#awaited.clear();
  }
}
