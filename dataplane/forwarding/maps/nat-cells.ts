// One session's NAT mappings, in the table of its public address; bpf/nat_mappings.h makes them.
import type { NatBinding } from '../../../proto/generated/index.ts';
import { CONSTANT, NAT, NAT_PROTOCOL, NAT_STATE, NAT_CELLS_AT } from './layout.ts';
import { tickIn } from './ticks.ts';

const { NAT_TCP, NAT_UDP, NAT_PROTOCOLS } = NAT_PROTOCOL;
const { NAT_LASTING, NAT_CLOSED } = NAT_STATE;
const STATE_BITS = NAT.NAT_STATE_BITS;
const STATE_MASK = (1 << STATE_BITS) - 1;
const MAX_PORTS = 0x10000;

/**
 * Between workers a mapping is six bytes: its protocol (TCP 0, UDP 1, echo 2), its state as in `enum nat_state`, and
 * its public and inside ports, little-endian. Releases exchange this, so it never changes.
 */
const MAPPING_BYTES = 6;

let scratch: Buffer | undefined;

const natTime = (): number => tickIn(0) >>> (NAT.NAT_TIME_SHIFT - CONSTANT.TICK_SHIFT);

/** A cell is two words: its life, and its inside port under its reach. */
const wordOf = (protocol: number, port: number): number => (NAT_CELLS_AT >> 2) + 2 * (protocol * MAX_PORTS + port);

function secondsOf(protocol: number, state: number): number {
  const lasting = state & NAT_LASTING && (state & NAT_CLOSED) !== NAT_CLOSED;
  if (protocol === NAT_TCP) return lasting ? NAT.NAT_TCP_ESTABLISHED : NAT.NAT_TCP_TRANSITORY;
  if (protocol === NAT_UDP) return lasting ? NAT.NAT_UDP_SECONDS : NAT.NAT_DNS_SECONDS;
  return NAT.NAT_ECHO_SECONDS;
}

export function clearCells(table: Uint32Array, { firstPort, ports }: NatBinding): void {
  for (let protocol = 0; protocol < NAT_PROTOCOLS; protocol++)
    table.fill(0, wordOf(protocol, firstPort), wordOf(protocol, firstPort + ports));
}

export function readCells(table: Uint32Array, { firstPort, ports }: NatBinding): Buffer {
  const bytes = (scratch ??= Buffer.allocUnsafeSlow(NAT_PROTOCOLS * MAX_PORTS * MAPPING_BYTES));
  const now = natTime();
  let length = 0;
  for (let protocol = 0; protocol < NAT_PROTOCOLS; protocol++) {
    for (let port = firstPort, at = wordOf(protocol, port); port < firstPort + ports; port++, at += 2) {
      const life = table[at]!;
      if (life >>> STATE_BITS <= now) continue;
      const inside = table[at + 1]!;
      bytes[length++] = protocol;
      bytes[length++] = life & STATE_MASK;
      bytes[length++] = port;
      bytes[length++] = port >> 8;
      bytes[length++] = inside;
      bytes[length++] = inside >> 8;
    }
  }
  return Buffer.from(bytes.subarray(0, length));
}

/** Each mapping starts its time afresh. A port that is in use is left as it is. */
export function addCells(table: Uint32Array, { firstPort, ports }: NatBinding, mappings: Uint8Array): void {
  const now = natTime();
  for (let from = 0; from + MAPPING_BYTES <= mappings.length; from += MAPPING_BYTES) {
    const [protocol, state] = [mappings[from]!, mappings[from + 1]! & STATE_MASK];
    const port = mappings[from + 2]! | (mappings[from + 3]! << 8);
    const inside = mappings[from + 4]! | (mappings[from + 5]! << 8);
    const at = wordOf(protocol, port);
    if (protocol >= NAT_PROTOCOLS || port < firstPort || port >= firstPort + ports || table[at]! >>> STATE_BITS > now)
      continue;
    table[at + 1] = (table[at + 1]! & ~0xffff) | inside;
    table[at] = ((now + secondsOf(protocol, state) + 1) << STATE_BITS) | state;
    const home = firstPort + (((Math.imul(inside, CONSTANT.RUN_MULTIPLIER) >>> 16) * ports) >>> 16);
    const [homeAt, reach] = [wordOf(protocol, home) + 1, (port - home + ports) % ports];
    if (table[homeAt]! >>> 16 < reach) table[homeAt] = (reach << 16) | (table[homeAt]! & 0xffff);
  }
}

/** How many ports are in use for TCP, UDP and echo, without the closed ones that a new connection may take. */
export function countCells(mappings: Uint8Array): number[] {
  const counts = Array.from({ length: NAT_PROTOCOLS }, () => 0);
  for (let at = 0; at < mappings.length; at += MAPPING_BYTES)
    if ((mappings[at + 1]! & NAT_CLOSED) !== NAT_CLOSED) counts[mappings[at]!]!++;
  return counts;
}
