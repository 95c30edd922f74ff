import type { AccessPort } from '../forwarding/forwarder.ts';

/** Which subscribers' broadcasts this worker answers: those of the buckets whose anchor it owns. */
export class Buckets {
  readonly #port: AccessPort;
  readonly #owns: (group: number) => boolean;
  #anchors: readonly number[] = [];
  #distinct: readonly number[] = [];
  /** The anchors whose PADIs the port lets through; empty for all. */
  #heeded: string | undefined;

  constructor(port: AccessPort, owns: (group: number) => boolean) {
    this.#port = port;
    this.#owns = owns;
  }

  place(anchors: readonly number[]): void {
    this.#anchors = anchors;
    this.#distinct = [...new Set(anchors)];
    this.#heeded = undefined;
  }

  answers(subscriberHash: number): boolean {
    const anchor = this.#anchors[(subscriberHash >>> 0) % this.#anchors.length];
    return anchor !== undefined && this.#owns(anchor);
  }

  /** Has the port hold back other workers' PADIs, unless any frame is welcome as proof that the port passes frames. */
  screen(needsProof: boolean): void {
    const heeded = needsProof ? '' : this.#distinct.filter(this.#owns).join();
    if (heeded === this.#heeded) return;
    this.#heeded = heeded;
    this.#port.ignoreBuckets?.(heeded ? this.#anchors.map((anchor) => !this.#owns(anchor)) : []);
  }
}
