/** The width of the shared address space (RFC 6598). A wider subnet would put a good part of the internet on the link. */
const WIDEST = 10;

/**
 * The prefix length to give with an address whose pool has `poolLength`. Many routers take no gateway outside their
 * subnet, so it is widened until it holds both, neither as its first or last address. Failing that, it is 32.
 */
export function subnetLength(address: number, gateway: number, poolLength: number): number {
  const isHost = (value: number, size: number): boolean => value % size !== 0 && value % size !== size - 1;
  for (let length = Math.min(poolLength, Math.clz32(address ^ gateway), 30); length >= WIDEST; length--) {
    const size = 2 ** (32 - length);
    if (isHost(address, size) && isHost(gateway, size)) return length;
  }
  return 32;
}
