// Deterministic NAT (RFC 7422): an inside address fixes its public address and ports. Records of who had a port rest on
// this, so it must give the same for the same config in every release.
import { parsePrefix } from '../../protocols/ip/prefix.ts';
import type { NatBinding, NatPool } from '../generated/index.ts';

export const FIRST_PORT = 1024;
export const USABLE_PORTS = 0x10000 - FIRST_PORT;
/** The largest address block. */
const MOST_SHARING = 256;

/** How many subscribers share a public address. It is a power of two, so that they fill an address block. */
export function sharingFor(ports: number): number {
  return Math.min(MOST_SHARING, 2 ** Math.floor(Math.log2(USABLE_PORTS / ports)));
}

export function formatPorts({ firstPort, ports }: NatBinding): string {
  return `${firstPort}-${firstPort + ports - 1}`;
}

export function isSameBinding(a: NatBinding | null, b: NatBinding | null): boolean {
  return a?.address === b?.address && a?.firstPort === b?.firstPort && a?.ports === b?.ports;
}

/** A run of public addresses, and the inside addresses that they stand for. */
interface Run {
  readonly pool: NatPool;
  readonly firstPublic: number;
  readonly firstInside: number;
  readonly insideSize: number;
}

export class NatNumbering {
  readonly pools: readonly NatPool[];
  readonly #runs: Run[] = [];

  constructor(pools: readonly NatPool[]) {
    this.pools = pools;
    for (const pool of pools) {
      let done = 0;
      for (const { first, length } of pool.public.map((cidr) => parsePrefix(cidr))) {
        const insideSize = Math.min(2 ** (32 - length) * pool.sharing, pool.size - done);
        this.#runs.push({ pool, firstPublic: Number(first), firstInside: pool.firstInside + done, insideSize });
        done += insideSize;
      }
    }
  }

  /** Null for an address that is not translated. */
  bindingOf(inside: number): NatBinding | null {
    const run = this.#runs.find(
      ({ firstInside, insideSize }) => inside >= firstInside && inside < firstInside + insideSize,
    );
    if (!run) return null;
    const [offset, { sharing, ports }] = [inside - run.firstInside, run.pool];
    return {
      address: run.firstPublic + Math.floor(offset / sharing),
      firstPort: FIRST_PORT + (offset % sharing) * ports,
      ports,
    };
  }

  isPublic(address: number): boolean {
    return this.#runOf(address) !== undefined;
  }

  /** Undefined for a port that is nobody's. */
  insideOf(address: number, port: number): { inside: number; pool: string } | undefined {
    const run = this.#runOf(address);
    if (!run) return undefined;
    const { sharing, ports, pool } = run.pool;
    const place = Math.floor((port - FIRST_PORT) / ports);
    if (place < 0 || place >= sharing) return undefined;
    return { inside: run.firstInside + (address - run.firstPublic) * sharing + place, pool };
  }

  #runOf(address: number): Run | undefined {
    return this.#runs.find(
      ({ firstPublic, insideSize, pool }) =>
        address >= firstPublic && address < firstPublic + insideSize / pool.sharing,
    );
  }
}
