// Several sessions may have one framed route. The trie leads to the one with the lowest metric, and each may send from it.
import { addon } from '../../native/addon.ts';
import { u32 } from '../../native/netlink.ts';
import type { BpfObject } from './bpf-object.ts';
import { SIDE_CONSTANT, TRIE_KEY } from './layout.ts';

interface Holder {
  readonly slot: number;
  readonly metric: number;
  /** Its key in the map of holders. */
  readonly place: Buffer;
}

function placesOf(route: Buffer): Buffer[] {
  return Array.from({ length: SIDE_CONSTANT.MAX_ROUTE_HOLDERS }, (_, at) => Buffer.concat([route, u32(at)]));
}

function sourceKey(route: Buffer, slot: number): Buffer {
  const key = Buffer.from(route);
  key.writeUIntLE(slot, TRIE_KEY.kind + 1, 3);
  return key;
}

/** A route is given as its key in the trie. */
export class RouteHolders {
  readonly #trie: number;
  readonly #holders: number;
  readonly #tenants: Uint32Array;

  constructor(object: BpfObject, tenants: Uint32Array) {
    this.#trie = object.fd.trie;
    this.#holders = object.fd.route_holders;
    this.#tenants = tenants;
  }

  /** A holder beyond the last place may send from the route, and never carries it. */
  add(route: Buffer, slot: number, metric: number): void {
    const key = this.#tenants[slot]!;
    const value = u32(slot, key, metric);
    addon().mapUpdate(this.#trie, sourceKey(route, slot), u32(key));
    const own = this.#read(route).find((holder) => holder.slot === slot);
    if (own) addon().mapUpdate(this.#holders, own.place, value);
    else placesOf(route).some((place) => addon().mapInsert(this.#holders, place, value));
    this.elect(route, slot);
  }

  remove(route: Buffer, slot: number): void {
    if (!addon().mapDelete(this.#trie, sourceKey(route, slot))) return;
    for (const holder of this.#read(route)) if (holder.slot === slot) addon().mapDelete(this.#holders, holder.place);
    this.elect(route, 0);
  }

  /** `favoured` wins a tie. Another worker may be at it too, so this ends only when a second look agrees. */
  elect(route: Buffer, favoured: number): void {
    const rank = ({ metric, slot }: Holder): number => 2 * metric + Number(slot !== favoured);
    for (let written = 0; ;) {
      const best = this.#read(route).toSorted((a, b) => rank(a) - rank(b))[0]?.slot ?? 0;
      if (best === written) return;
      if (best) addon().mapUpdate(this.#trie, route, u32(best));
      else addon().mapDelete(this.#trie, route);
      written = best;
    }
  }

  /** It removes the holders whose sessions have gone, which a worker of release 0.1.0 leaves behind. */
  #read(route: Buffer): Holder[] {
    const value = new Uint32Array(3);
    return placesOf(route).flatMap((place) => {
      if (!addon().mapLookup(this.#holders, place, value)) return [];
      const [slot = 0, key, metric = 0] = value;
      if (this.#tenants[slot] === key) return [{ slot, metric, place }];
      addon().mapDelete(this.#holders, place);
      return [];
    });
  }
}
