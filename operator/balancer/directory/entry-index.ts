import { circuitKey } from '../../../proto/agreed/hosts.ts';
import type { Entry } from './entry.ts';
import { Lookup } from './lookup.ts';
import { PrefixTree } from './prefix-tree.ts';

function isIpv6(address: string): boolean {
  return address.includes(':');
}

export class EntryIndex {
  /** By both names, in lower case. */
  readonly byUser = new Lookup<string>();
  readonly byMac = new Lookup<number>();
  readonly byAddress = new Lookup<string>();
  readonly byStaticAddress = new Lookup<string>();
  readonly byAccountingId = new Lookup<string>();
  readonly byCircuit = new Lookup<string>();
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
    const [user, loginName] = [entry.user.toLowerCase(), entry.loginName.toLowerCase()];
    this.byUser[change](user, entry);
    if (loginName !== user) this.byUser[change](loginName, entry);
    this.byMac[change](entry.mac, entry);
    this.byAccountingId[change](entry.accountingId, entry);
    if (entry.circuitId) this.byCircuit[change](circuitKey(entry.vlans, entry.circuitId), entry);
    for (const address of entry.addresses) {
      this.byAddress[change](address, entry);
      if (isIpv6(address)) this.#byPrefix[change](address, entry);
    }
    for (const address of entry.staticAddresses) this.byStaticAddress[change](address, entry);
  }
}
