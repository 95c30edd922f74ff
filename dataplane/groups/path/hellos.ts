import { HELLO, encodeBeacon } from '../ownership/beacon.ts';
import type { Tenure } from '../ownership/owned-group.ts';
import type { GroupSettings } from '../settings.ts';
import { BEACON_INTERVAL } from '../timing.ts';
import type { Surroundings } from '../worker-services.ts';

const TEACHING_INTERVAL = 5000;
const NEWS_LIFETIME = 3000;

/** The beacons that go from each node to the others whoever owns what, so that a port is known to pass frames. */
export class Hellos {
  /** The access ports of the pool's other nodes. */
  neighbours: readonly number[] = [];
  readonly #settings: () => GroupSettings;
  readonly #around: Surroundings;
  readonly #heard = new Map<number, { impairment: number; vlans: readonly number[]; at: number }>();
  #told = 0;
  #sendAt = 0;
  #teachAt = 0;
  #turn = 0;

  constructor(settings: () => GroupSettings, around: Surroundings) {
    this.#settings = settings;
    this.#around = around;
  }

  hear(portMac: number, impairment: number, vlans: readonly number[], now: number): void {
    this.#heard.set(portMac, { impairment, vlans, at: now });
  }

  /** What the node with this port last said of itself. */
  impairmentAt(portMac: number): number {
    return this.#heard.get(portMac)?.impairment ?? 0;
  }

  /** One neighbour a turn, and all at once when there is news. */
  tick(now: number, impairment: number, tenures: Iterable<Tenure>): void {
    if (now < this.#sendAt && impairment === this.#told) return;
    this.#sendAt = now + BEACON_INTERVAL - 5;
    for (const [portMac, { at }] of this.#heard) if (now - at > NEWS_LIFETIME) this.#heard.delete(portMac);
    const next = this.neighbours[this.#turn++ % this.neighbours.length];
    const ports = impairment === this.#told && next ? [next] : this.neighbours;
    this.#told = impairment;
    if (ports.length === 0) return;
    const own = lowestStack(tenures, now);
    for (const port of ports) this.#send(now, port, own ?? this.#heard.get(port)?.vlans ?? this.#settings().idleVlans);
    if (now < this.#teachAt) return;
    this.#teachAt = now + TEACHING_INTERVAL;
    // A switch learns from a frame to its own sender and passes it nowhere. Hellos to this port are then not flooded.
    for (const { vlans } of this.#heard.values()) this.#send(now, this.#around.forwarder.port.mac, vlans);
  }

  #send(now: number, destination: number, vlans: readonly number[]): void {
    const { port } = this.#around.forwarder;
    const hello = { group: HELLO, epoch: this.#told, sentAt: Math.floor(now), portMac: port.mac };
    port.send(encodeBeacon(this.#settings().key, hello, { source: port.mac, destination, vlans }));
  }
}

/** A hello proves the most on a VLAN that subscribers use. Nodes that both pick the lowest tend to pick the same. */
function lowestStack(tenures: Iterable<Tenure>, now: number): readonly number[] | undefined {
  let lowest: readonly number[] | undefined;
  for (const { announcer } of tenures) {
    const [stack] = announcer.stacksInUse(now);
    if (stack && (!lowest || (stack[0] ?? 0) < (lowest[0] ?? 0))) lowest = stack;
  }
  return lowest;
}
