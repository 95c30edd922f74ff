/**
 * An IPv4 address that ends in .0 or .255 is valid in a pool wider than a /24, but some routers and firewalls take it
 * for a network's or a broadcast address. So it is given only when no other is left.
 */
export function isLastResort(address: number): boolean {
  return address % 256 === 0 || address % 256 === 255;
}
