/** Names outer VLANs for a label, up to a number. Those that come later share one name. */
export class VlanLabels {
  readonly #named = new Set<number>();
  readonly #limit: number;

  constructor(limit: number) {
    this.#limit = limit;
  }

  of(vlan: number): string {
    if (this.#named.size < this.#limit) this.#named.add(vlan);
    return this.#named.has(vlan) ? String(vlan) : 'other';
  }
}

export const MAX_VLAN_SERIES = 512;
