import ipaddr from 'ipaddr.js';

/** An IPv4 or IPv6 prefix as numbers. A bare address is a prefix of full length. */
export interface Prefix {
  readonly bits: 32 | 128;
  readonly first: bigint;
  readonly length: number;
}

export function parsePrefix(text: string): Prefix {
  // Left to itself, ipaddr.js tries IPv6 first and pays for an exception on every IPv4 prefix.
  const [family, bits] = text.includes(':') ? ([ipaddr.IPv6, 128] as const) : ([ipaddr.IPv4, 32] as const);
  const [address, length] = text.includes('/') ? family.parseCIDR(text) : [family.parse(text), undefined];
  const value = address.toByteArray().reduce((sum, byte) => (sum << 8n) | BigInt(byte), 0n);
  const hostBits = BigInt(bits - (length ?? bits));
  return { bits, first: (value >> hostBits) << hostBits, length: length ?? bits };
}

export function formatIpv4(value: number): string {
  return `${value >>> 24}.${(value >>> 16) & 255}.${(value >>> 8) & 255}.${value & 255}`;
}

/** Reads a dotted quad that is known to be well formed; it sits on the login path, where ipaddr.js is too slow. */
export function parseIpv4(text: string): number {
  let value = 0;
  let part = 0;
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code === 46) {
      value = value * 256 + part;
      part = 0;
    } else part = part * 10 + code - 48;
  }
  return value * 256 + part;
}

export function formatAddress(bits: 32 | 128, value: bigint): string {
  if (bits === 32) return formatIpv4(Number(value));
  const parts = Array.from({ length: 8 }, (_, index) => Number((value >> BigInt(112 - 16 * index)) & 0xffffn));
  return new ipaddr.IPv6(parts).toRFC5952String();
}

export function formatPrefix(prefix: Prefix): string {
  return `${formatAddress(prefix.bits, prefix.first)}/${prefix.length}`;
}

/** The address after the prefix's last. */
export function endOf(prefix: Prefix): bigint {
  return prefix.first + (1n << BigInt(prefix.bits - prefix.length));
}

export function overlaps(a: Prefix, b: Prefix): boolean {
  return a.bits === b.bits && a.first < endOf(b) && b.first < endOf(a);
}

export function contains(outer: Prefix, inner: Prefix): boolean {
  return outer.length <= inner.length && overlaps(outer, inner);
}

/** The fewest prefixes that cover exactly the addresses from `first` up to, but not including, `end`. */
export function coverRange(bits: 32 | 128, first: bigint, end: bigint): Prefix[] {
  const prefixes: Prefix[] = [];
  while (first < end) {
    let length: number = bits;
    let size = 1n;
    while (length > 0 && first % (size * 2n) === 0n && first + size * 2n <= end) {
      length--;
      size *= 2n;
    }
    prefixes.push({ bits, first, length });
    first += size;
  }
  return prefixes;
}

/** What is left of `prefix` without `holes`, in address order. */
export function subtract(prefix: Prefix, holes: readonly Prefix[]): Prefix[] {
  const inside = holes.filter((hole) => overlaps(prefix, hole)).toSorted((a, b) => Number(a.first - b.first));
  const left: Prefix[] = [];
  let from = prefix.first;
  for (const hole of inside) {
    left.push(...coverRange(prefix.bits, from, hole.first));
    if (endOf(hole) > from) from = endOf(hole);
  }
  return [...left, ...coverRange(prefix.bits, from, endOf(prefix))];
}
