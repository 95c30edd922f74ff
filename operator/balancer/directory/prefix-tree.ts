import ipaddr from 'ipaddr.js';
import type { Entry } from './entry.ts';
import { Lookup } from './lookup.ts';

const SLOTS = 512;

/** One byte of a prefix: the entries whose prefixes end in it, and the branches of those that go on. */
interface Branch {
  readonly ending: Lookup<number>;
  readonly longer: Map<number, Branch>;
}

function newBranch(): Branch {
  return { ending: new Lookup(), longer: new Map() };
}

/**
 * A slot for each byte of the prefix: a 1, and then the bits of the byte that count. As in a binary heap, slot n then
 * lies in slot n >> 1, and its halves are 2n and 2n + 1.
 */
function pathOf(prefix: string): number[] {
  const [address, length] = ipaddr.IPv6.parseCIDR(prefix);
  const bytes = address.toByteArray().slice(0, Math.ceil(length / 8));
  return bytes.map((byte, at) => (256 + byte) >> Math.max(0, 8 * (at + 1) - length));
}

function remove(branch: Branch, [slot = 0, ...rest]: readonly number[], entry: Entry): void {
  if (rest.length === 0) return branch.ending.delete(slot, entry);
  const next = branch.longer.get(slot);
  if (!next) return;
  remove(next, rest, entry);
  if (next.ending.isEmpty && next.longer.size === 0) branch.longer.delete(slot);
}

function* everything({ ending, longer }: Branch): Generator<Entry> {
  for (const slot of ending.keys()) yield* ending.get(slot);
  for (const next of longer.values()) yield* everything(next);
}

function* inside({ ending, longer }: Branch, slot: number): Generator<Entry> {
  const next = longer.get(slot);
  if (next) yield* everything(next);
  if (2 * slot >= SLOTS) return;
  for (const half of [2 * slot, 2 * slot + 1]) {
    yield* ending.get(half);
    yield* inside({ ending, longer }, half);
  }
}

/** Entries by IPv6 prefix. A search costs the same however many other prefixes there are. */
export class PrefixTree {
  readonly #root = newBranch();

  add(prefix: string, entry: Entry): void {
    const path = pathOf(prefix);
    let branch = this.#root;
    for (const slot of path.slice(0, -1)) {
      const next = branch.longer.get(slot) ?? newBranch();
      branch.longer.set(slot, next);
      branch = next;
    }
    branch.ending.add(path.at(-1) ?? 0, entry);
  }

  delete(prefix: string, entry: Entry): void {
    remove(this.#root, pathOf(prefix), entry);
  }

  /** The entries with this prefix, one round it, or one inside it. */
  *overlapping(prefix: string): Generator<Entry> {
    const path = pathOf(prefix);
    let branch: Branch | undefined = this.#root;
    for (const [depth, slot] of path.entries()) {
      if (!branch) return;
      if (!branch.ending.isEmpty) for (let round = slot; round > 1; round >>= 1) yield* branch.ending.get(round);
      if (depth === path.length - 1) yield* inside(branch, slot);
      branch = branch.longer.get(slot);
    }
  }
}
