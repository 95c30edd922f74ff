import { addon } from '../../native/addon.ts';
import { parseCidr, trieKey } from './cidr.ts';
import { keysOf } from './hash-map.ts';
import { TRIE_KEY } from './layout.ts';

/** The prefixes that subscribers may not reach. A cluster has four for each node, so only changes are written. */
export class DenyList {
  readonly #map: number;
  /** Each prefix's key, in hex. Undefined until the map, which others may have filled, has been read. */
  #keys: Map<string, string> | undefined;

  constructor(map: number) {
    this.#map = map;
  }

  /** Adds before it removes, so that a prefix in both the old list and the new is never open. */
  set(cidrs: readonly string[]): void {
    const known = this.#keys;
    const keys = new Map<string, string>();
    for (const cidr of cidrs) {
      const key = known?.get(cidr) ?? trieKey(parseCidr(cidr)).toString('hex');
      if (!known?.has(cidr)) addon().mapUpdate(this.#map, Buffer.from(key, 'hex'), Uint32Array.of(1));
      keys.set(cidr, key);
    }
    const wanted = new Set(keys.values());
    const present = known?.values() ?? keysOf(this.#map, TRIE_KEY.sizeof).map((key) => key.toString('hex'));
    for (const key of present) if (!wanted.has(key)) addon().mapDelete(this.#map, Buffer.from(key, 'hex'));
    this.#keys = keys;
  }
}
