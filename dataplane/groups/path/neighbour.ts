import { vlanKey } from '../../../protocols/ip/vlan.ts';
import { BEACON_INTERVAL } from '../timing.ts';

const NEWS_LIFETIME = 3000;
/** The clocks of a node's workers differ by far less, so a hello that is this much behind another is a recording. */
const CLOCK_SKEW = 1000;

/** What the hellos of another node's access port have shown. */
export class Neighbour {
  impairment = 0;
  heardAt = -Infinity;
  /** Where it was last heard. */
  vlans: readonly number[] = [];
  /** Where it last sent a hello of its own accord. */
  greetsOn: readonly number[] | undefined;
  #sentAt = 0;
  readonly #onVlan = new Map<number, { heardAt: number; toldAt: number }>();

  /** False for a recording. */
  hear(sentAt: number, impairment: number, vlans: readonly number[], now: number): boolean {
    if (sentAt < this.#sentAt - CLOCK_SKEW) return false;
    this.#sentAt = Math.max(this.#sentAt, sentAt);
    this.impairment = impairment;
    this.heardAt = now;
    this.vlans = vlans;
    this.#onVlan.set(vlanKey(vlans), { toldAt: -Infinity, ...this.#onVlan.get(vlanKey(vlans)), heardAt: now });
    return true;
  }

  toldOn(vlans: readonly number[], now: number): void {
    const times = this.#onVlan.get(vlanKey(vlans));
    if (times) times.toldAt = now;
  }

  /** Our own hellos are answer enough where they go. */
  awaitsAnswer(vlans: readonly number[], now: number): boolean {
    return now - (this.#onVlan.get(vlanKey(vlans))?.toldAt ?? -Infinity) > BEACON_INTERVAL / 2;
  }

  /** Infinite if it has not been heard there of late. */
  silenceOn(vlans: readonly number[], now: number): number {
    return now - (this.#onVlan.get(vlanKey(vlans))?.heardAt ?? -Infinity);
  }

  /** Forgets old news. False when none is left. */
  age(now: number): boolean {
    for (const [vlan, { heardAt }] of this.#onVlan) if (now - heardAt > NEWS_LIFETIME) this.#onVlan.delete(vlan);
    return this.#onVlan.size > 0;
  }
}
