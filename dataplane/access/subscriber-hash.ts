import { vlanKey } from '../../protocols/ip/vlan.ts';

/** The same on every worker and in every release, or two workers would answer one request. */
export function subscriberHash(mac: number, vlans: readonly number[]): number {
  let hash = Math.imul(mac >>> 0, 0x9e3779b1);
  hash = Math.imul(hash ^ (hash >>> 16) ^ (mac / 2 ** 32), 0x85ebca6b);
  hash = Math.imul(hash ^ (hash >>> 13) ^ vlanKey(vlans), 0xc2b2ae35);
  return (hash ^ (hash >>> 16)) >>> 0;
}
