// An access switch that learns MACs for each VLAN apart, forgets them, and floods or drops what it cannot place.
import { beaconVlans } from '../../dataplane/groups/ownership/beacon.ts';
import { vlanKey } from '../../protocols/ip/vlan.ts';
import { BROADCAST } from '../../protocols/ip/ethernet.ts';
import type { Node } from './node.ts';
import type { World } from './world.ts';

const AGEING = 10_000;

export class LearningSwitch {
  blocksUnknownUnicast = false;
  /** What a subscriber has been sent, by its outer VLAN. */
  readonly atSubscribers = new Map<number, number>();
  readonly #table = new Map<string, { port: Node; at: number }>();
  readonly #world: World;

  /** Takes the place of the world's access link. */
  constructor(world: World) {
    this.#world = world;
    world.transmit = (from, bytes) => this.#forward(from, Buffer.from(bytes));
  }

  /** As after a change of the spanning tree. */
  flush() {
    this.#table.clear();
  }

  portOf(vlan: number, mac: number): Node | undefined {
    const entry = this.#table.get(`${vlan} ${mac}`);
    return entry && this.#world.clock.now - entry.at < AGEING ? entry.port : undefined;
  }

  #forward(from: Node, frame: Buffer) {
    const { clock, workers } = this.#world;
    const vlan = vlanKey(beaconVlans(frame).slice(0, 1));
    const destination = frame.readUIntBE(0, 6);
    this.#table.set(`${vlan} ${frame.readUIntBE(6, 6)}`, { port: from, at: clock.now });
    const port = this.portOf(vlan, destination);
    if (!port && destination !== BROADCAST && this.blocksUnknownUnicast) return;
    if (!port) this.atSubscribers.set(vlan, (this.atSubscribers.get(vlan) ?? 0) + 1);
    for (const worker of workers) {
      const { node } = worker;
      if (node === from || (destination !== BROADCAST && destination !== node.portMac)) continue;
      clock.after(clock.between(0, 2), () => worker.hear(frame));
    }
  }
}
