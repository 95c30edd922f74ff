import { HELLO, encodeBeacon } from '../ownership/beacon.ts';
import type { OwnedGroup } from '../ownership/owned-group.ts';
import type { GroupSettings } from '../settings.ts';
import { BEACON_INTERVAL } from '../timing.ts';
import type { WorkerServices } from '../worker-services.ts';

const TEACHING_INTERVAL = 5000;
const NEWS_LIFETIME = 3000;

/** The beacons that go from each node to the others whoever owns what, so that a port is known to pass frames. */
export class Hellos {
  /** The access ports of the pool's other nodes. */
  neighbours: readonly number[] = [];
  readonly #settings: () => GroupSettings;
  readonly #worker: WorkerServices;
  readonly #heard = new Map<number, { impairment: number; vlans: readonly number[]; at: number }>();
  #told = 0;
  #sendAt = 0;
  #teachAt = 0;
  #turn = 0;

  constructor(settings: () => GroupSettings, worker: WorkerServices) {
    this.#settings = settings;
    this.#worker = worker;
  }

  hear(portMac: number, impairment: number, vlans: readonly number[], now: number): void {
    this.#heard.set(portMac, { impairment, vlans, at: now });
  }

  /** What the node with this port last said of itself. */
  impairmentAt(portMac: number): number {
    return this.#heard.get(portMac)?.impairment ?? 0;
  }

  /** One neighbour a turn, and all at once when there is news. */
  tick(now: number, impairment: number, ownedGroups: Iterable<OwnedGroup>): void {
    if (now < this.#sendAt && impairment === this.#told) return;
    this.#sendAt = now + BEACON_INTERVAL - 5;
    for (const [portMac, { at }] of this.#heard) if (now - at > NEWS_LIFETIME) this.#heard.delete(portMac);
    const next = this.neighbours[this.#turn++ % this.neighbours.length];
    const ports = impairment === this.#told && next ? [next] : this.neighbours;
    this.#told = impairment;
    if (ports.length === 0) return;
    const own = lowestStack(ownedGroups, now);
    for (const port of ports) this.#send(now, port, own ?? this.#heard.get(port)?.vlans ?? this.#settings().idleVlans);
    if (now < this.#teachAt) return;
    this.#teachAt = now + TEACHING_INTERVAL;
    // A switch learns from a frame to its own sender and passes it nowhere. Hellos to this port are then not flooded.
    for (const { vlans } of this.#heard.values()) this.#send(now, this.#worker.forwarder.port.mac, vlans);
  }

  #send(now: number, destination: number, vlans: readonly number[]): void {
    const { port } = this.#worker.forwarder;
    const hello = { group: HELLO, epoch: this.#told, sentAt: Math.floor(now), portMac: port.mac };
    port.send(encodeBeacon(this.#settings().key, hello, { source: port.mac, destination, vlans }));
  }
}

/** A hello proves the most on a VLAN that subscribers use. Nodes that both pick the lowest tend to pick the same. */
function lowestStack(ownedGroups: Iterable<OwnedGroup>, now: number): readonly number[] | undefined {
  let lowest: readonly number[] | undefined;
  for (const { announcer } of ownedGroups) {
    const [stack] = announcer.stacksInUse(now);
    if (stack && (!lowest || (stack[0] ?? 0) < (lowest[0] ?? 0))) lowest = stack;
  }
  return lowest;
}
