// The addresses that a session holds, and the routes that lead to it.
import type { AddressKind, ServerConfig } from '../../proto/generated/index.ts';
import type { Authorization } from '../../protocols/radius/authorization.ts';
import { NONE, type Subscriber } from './subscriber.ts';

/** Said of a pool. A worker cannot tell which it is. */
export const NO_ADDRESS = 'is exhausted, or the balancer leased no more of it in time';

/** What the grant names outright, of the families that the server has. */
export function staticAddressesOf(grant: Authorization, server: ServerConfig): string[] {
  if (!grant.ipv4 && !grant.ipv6Prefix && !grant.delegatedPrefix) return NONE;
  const named = [server.ipv4 && grant.ipv4, server.ipv6 && grant.ipv6Prefix, server.ipv6 && grant.delegatedPrefix];
  return named.filter((address): address is string => Boolean(address));
}

/** Whether a pool of that name exists or, without a name, one that is not on request. */
export function hasPool(server: ServerConfig, kind: AddressKind, name: string | undefined): boolean {
  return server.addressPools.some((pool) => pool.kind === kind && (name ? pool.name === name : !pool.onRequest));
}

function ifAmong(addresses: readonly string[], address: string | undefined): string | undefined {
  return address && addresses.includes(address) ? address : undefined;
}

/** Static prefixes are held from the login on, even if IPv6CP never opens. */
function heldBy({ session, residence }: Subscriber): { kind: AddressKind; address: string }[] {
  const { grant, ipv4, ipv6 } = session;
  const prefix = ipv6?.prefix || ifAmong(residence.staticAddresses, grant?.ipv6Prefix);
  const delegated = ipv6?.delegatedPrefix || ifAmong(residence.staticAddresses, grant?.delegatedPrefix);
  const held: ReturnType<typeof heldBy> = ipv4 ? [{ kind: 'Ipv4', address: ipv4 }] : [];
  if (prefix) held.push({ kind: 'Ipv6', address: prefix });
  if (delegated) held.push({ kind: 'Delegated', address: delegated });
  return held;
}

export function addressesOf(subscriber: Subscriber): string[] {
  return subscriber.session.grant ? heldBy(subscriber).map(({ address }) => address) : NONE;
}

export function markAddresses(subscriber: Subscriber): void {
  for (const { kind, address } of heldBy(subscriber)) subscriber.table.group.addresses.mark(kind, address);
}

export function releaseAddresses(subscriber: Subscriber): void {
  for (const { kind, address } of heldBy(subscriber)) subscriber.table.group.addresses.release(kind, address);
}
