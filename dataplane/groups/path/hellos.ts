import { vlanKey } from '../../../protocols/ip/vlan.ts';
import { BROADCAST } from '../../../protocols/ip/ethernet.ts';
import { HELLO, encodeBeacon, type Beacon } from '../ownership/beacon.ts';
import type { OwnedGroup } from '../ownership/owned-group.ts';
import type { GroupSettings } from '../settings.ts';
import { BEACON_INTERVAL } from '../timing.ts';
import type { WorkerServices } from '../worker-services.ts';
import { Neighbour } from './neighbour.ts';

/** Added to the impairment in a hello that only answers another. */
const ANSWER = 2 ** 31;
const BROADCAST_INTERVAL = 1000;

/**
 * The beacons that go from each node to the others whoever owns what, so that a port is known to pass frames.
 * They also keep the switches from forgetting a port's MAC. A switch learns it for each VLAN apart, so a node answers
 * on the VLAN on which it is greeted, and sends a unicast frame only where it has heard the addressee.
 */
export class Hellos {
  /** The access ports of the pool's other nodes. */
  neighbours: readonly number[] = [];
  readonly #settings: () => GroupSettings;
  readonly #worker: WorkerServices;
  readonly #heard = new Map<number, Neighbour>();
  #told = 0;
  #sendAt = 0;
  #broadcast = { vlan: 0, at: -Infinity };
  #turn = 0;

  constructor(settings: () => GroupSettings, worker: WorkerServices) {
    this.#settings = settings;
    this.#worker = worker;
  }

  /** Whether it shows that the port works. An answer does not, or a VLAN that subscribers have left would stay in use. */
  hear({ portMac, epoch, sentAt }: Beacon, vlans: readonly number[], now: number): boolean {
    let neighbour = this.#heard.get(portMac);
    if (!neighbour) {
      this.#heard.set(portMac, (neighbour = new Neighbour()));
      this.#broadcast.at = -Infinity;
    }
    if (!neighbour.hear(sentAt, epoch % ANSWER, vlans, now) || epoch >= ANSWER) return false;
    neighbour.greetsOn = vlans;
    // Nodes that were all told the same wrong port would hear each other on it.
    if (!this.#worker.forwarder.accessOnTrial && neighbour.awaitsAnswer(vlans, now)) {
      this.#send(now, portMac, vlans, ANSWER);
    }
    return true;
  }

  /** What the node with this port last said of itself. */
  impairmentAt(portMac: number): number {
    return this.#heard.get(portMac)?.impairment ?? 0;
  }

  /** Whether the node with this port has said, since that time, that it is less impaired than this. */
  betterThan(portMac: number, impairment: number, since: number): boolean {
    const neighbour = this.#heard.get(portMac);
    return neighbour !== undefined && neighbour.heardAt >= since && neighbour.impairment < impairment;
  }

  /** A VLAN on which the switches know this port. */
  vlansTo(portMac: number): readonly number[] | undefined {
    return this.#heard.get(portMac)?.vlans;
  }

  /** For a port that has just come up, whose switch knows nothing of it. */
  restart(): void {
    this.#heard.clear();
    this.#broadcast.at = -Infinity;
  }

  /** One neighbour a turn, and all at once when there is news. */
  tick(now: number, impairment: number, ownedGroups: Iterable<OwnedGroup>): void {
    const news = impairment !== this.#told;
    if (now < this.#sendAt && !news) return;
    this.#sendAt = now + BEACON_INTERVAL - 5;
    this.#told = impairment;
    for (const [portMac, neighbour] of this.#heard) if (!neighbour.age(now)) this.#heard.delete(portMac);
    const next = this.neighbours[this.#turn++ % this.neighbours.length];
    if (next === undefined) return;
    const own = lowestStack(ownedGroups, now);
    // Two turns of this neighbour's, with time for an answer to each.
    const overdue = BEACON_INTERVAL * (2 * this.neighbours.length + 1.5);
    for (const port of news ? this.neighbours : [next]) {
      const neighbour = this.#heard.get(port);
      const vlans = own ?? neighbour?.greetsOn ?? this.#settings().idleVlans;
      const silence = neighbour?.silenceOn(vlans, now) ?? Infinity;
      if (silence < Infinity) this.#send(now, port, vlans);
      if (silence > overdue) this.#callOut(now, vlans);
    }
  }

  /** A switch that has forgotten a port may drop what is sent to it, and a broadcast gets through all the same. */
  #callOut(now: number, vlans: readonly number[]): void {
    const vlan = vlanKey(vlans);
    if (vlan === this.#broadcast.vlan && now - this.#broadcast.at < BROADCAST_INTERVAL) return;
    this.#broadcast = { vlan, at: now };
    this.#send(now, BROADCAST, vlans);
  }

  #send(now: number, destination: number, vlans: readonly number[], flags = 0): void {
    const { port } = this.#worker.forwarder;
    const hello = { group: HELLO, epoch: this.#told + flags, sentAt: Math.floor(now), portMac: port.mac };
    port.send(encodeBeacon(this.#settings().key, hello, { source: port.mac, destination, vlans }));
    this.#heard.get(destination)?.toldOn(vlans, now);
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
