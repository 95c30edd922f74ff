// The other uplinks of a node with ECMP: the links that share a route to the internet with the one that the pool names.
import type { ServerConfig } from '../../../proto/generated/index.ts';
import type { Link } from '../../native/links.ts';
import { nextHopsNow } from './route-lookup.ts';
import { samplePackets } from './way-out.ts';

/** A hook may reset its port, which takes it out of the route for a while. Unhooking it then would do so again. */
const MEMORY_MS = 600_000;

export class Multipath {
  #uplink = 0;
  readonly #seenAt = new Map<number, number>();

  otherUplinks(server: ServerConfig, access: Link, uplink: Link, links: readonly Link[]): Link[] {
    if (uplink.index !== this.#uplink) this.#seenAt.clear();
    this.#uplink = uplink.index;
    const now = performance.now();
    for (const { packet } of samplePackets(server, access)) {
      const exits = nextHopsNow(packet).map(({ ifindex }) => ifindex);
      const ours = exits.some((index) => index === uplink.index || this.#seenAt.has(index));
      if (ours) for (const index of exits) this.#seenAt.set(index, now);
    }
    for (const [index, at] of this.#seenAt) if (now - at > MEMORY_MS) this.#seenAt.delete(index);
    return links.filter(({ index, ethernet }) => ethernet && this.#seenAt.has(index) && index !== uplink.index);
  }
}
