import type { BpfObject } from './bpf-object.ts';
import { DROPS, OWN_DROPS } from './layout.ts';

const WORDS = DROPS.sizeof / 4;

/** Each session's dropped packets since they were last taken. */
export class DropSlots {
  readonly #words: Uint32Array;

  constructor(object: BpfObject) {
    this.#words = new Uint32Array(object.memory('session_drops'));
  }

  has(slot: number): boolean {
    return this.#words[slot * WORDS + DROPS.any / 4] !== 0;
  }

  take(slot: number): Record<string, number> {
    Atomics.store(this.#words, slot * WORDS + DROPS.any / 4, 0);
    const taken: Record<string, number> = {};
    for (const [at, reason] of OWN_DROPS.entries()) {
      const packets = Atomics.exchange(this.#words, slot * WORDS + DROPS.packets / 4 + at, 0);
      if (packets > 0) taken[reason] = packets;
    }
    return taken;
  }
}
