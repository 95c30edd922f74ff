import { vlanKey } from '../../../protocols/ip/vlan.ts';

/** A VLAN stack for each outer VLAN on which this worker knows of subscribers, its own or others'. */
export class KnownVlans {
  /** Replaced when it grows. */
  stacks: readonly (readonly number[])[] = [];
  readonly #outer = new Set<number>();

  note(vlans: readonly number[]): void {
    const outer = vlanKey(vlans.slice(0, 1));
    if (this.#outer.has(outer)) return;
    this.#outer.add(outer);
    this.stacks = [...this.stacks, vlans];
  }
}
