import type { Entry } from './entry.ts';

const NONE: readonly Entry[] = [];

/** Entries by one key. Nearly every key has one entry, which is kept without a set round it. */
export class Lookup<Key extends string | number> {
  readonly #slots = new Map<Key, Entry | Set<Entry>>();

  get isEmpty(): boolean {
    return this.#slots.size === 0;
  }

  add(key: Key, entry: Entry): void {
    if (key === '') return;
    const slot = this.#slots.get(key);
    if (!slot) this.#slots.set(key, entry);
    else if (slot instanceof Set) slot.add(entry);
    else this.#slots.set(key, new Set([slot, entry]));
  }

  delete(key: Key, entry: Entry): void {
    if (key === '') return;
    const slot = this.#slots.get(key);
    if (slot === entry || (slot instanceof Set && slot.delete(entry) && slot.size === 0)) this.#slots.delete(key);
  }

  get(key: Key): Iterable<Entry> {
    const slot = this.#slots.get(key);
    if (!slot) return NONE;
    return slot instanceof Set ? slot : [slot];
  }

  count(key: Key): number {
    const slot = this.#slots.get(key);
    if (!slot) return 0;
    return slot instanceof Set ? slot.size : 1;
  }

  keys(): Iterable<Key> {
    return this.#slots.keys();
  }
}
