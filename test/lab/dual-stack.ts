import ipaddr from 'ipaddr.js';
import type { Guest } from './guest.ts';

/** `spec.ipv6` of a PPPoEServer. */
export const IPV6_SPEC = {
  pools: [{ name: 'default', cidr: '2001:db8:1::/48' }],
  delegationPools: [{ name: 'default', cidr: '2001:db8:1000::/36', prefixLength: 56 }],
  dns: ['2001:db8:eeee::53'],
};

export function isInside(address: string, prefix: string): boolean {
  return ipaddr.IPv6.parse(address).match(ipaddr.IPv6.parseCIDR(prefix));
}

/** Waits until an interface of the guest has a usable global address, and returns all that it has. */
export function globalAddresses(guest: Guest, device: string): Promise<string[]> {
  return guest.machine.waitFor(`an IPv6 address on ${device}`, async () => {
    const text = await guest.run(`ip -6 address show dev ${device} scope global`);
    const addresses = [...text.matchAll(/inet6 ([^/]+)/g)].map(([, address]) => address!);
    return addresses.length > 0 && !text.includes('tentative') && addresses;
  });
}
