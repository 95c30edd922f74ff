import type { Entry } from './entry.ts';
import { Lookup } from './lookup.ts';
import { PrefixTree } from './prefix-tree.ts';

function isIpv6(address: string): boolean {
  return address.includes(':');
}

export class EntryIndex {
  readonly byUser = new Lookup<string>();
  readonly byMac = new Lookup<number>();
  readonly byAddress = new Lookup<string>();
  readonly byStaticAddress = new Lookup<string>();
  readonly byAccountingId = new Lookup<string>();
  readonly #byPrefix = new PrefixTree();

  /** The entries that hold the address, or any part of the prefix. */
  overlapping(address: string): Iterable<Entry> {
    return isIpv6(address) ? this.#byPrefix.overlapping(address) : this.byAddress.get(address);
  }

  add(entry: Entry): void {
    this.#apply('add', entry);
  }

  delete(entry: Entry): void {
    this.#apply('delete', entry);
  }

  #apply(change: 'add' | 'delete', entry: Entry): void {
    this.byUser[change](entry.user, entry);
    this.byMac[change](entry.mac, entry);
    this.byAccountingId[change](entry.accountingId, entry);
    for (const address of entry.addresses) {
      this.byAddress[change](address, entry);
      if (isIpv6(address)) this.#byPrefix[change](address, entry);
    }
    for (const address of entry.staticAddresses) this.byStaticAddress[change](address, entry);
  }
}
