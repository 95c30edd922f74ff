// Only a first fragment has the port that tells whose a packet to a public address is, and it may come last. So the
// kernel must put fragments together, which it does for all packets while any nftables rule looks at a connection:
//   prerouting, priority raw:  ct state
import { REGISTER, ensureTable, expression, removeTable } from '../../native/nftables.ts';
import { devicePrefix } from './slow-path.ts';

const CT_STATE = 0;

const tableName = (macPrefix: number): string => `${devicePrefix(macPrefix)}-nat`;

/** It stays until the last worker leaves, since sessions may outlast the edit that ends NAT. */
export function reassembleFragments(macPrefix: number): void {
  try {
    ensureTable(tableName(macPrefix), { prerouting: [[expression('ct', REGISTER, CT_STATE)]] });
  } catch (cause) {
    const advice = 'load the modules nf_tables and nft_ct';
    throw new Error(`NAT loses fragments that come out of order (${(cause as Error).message}); ${advice}`, { cause });
  }
}

export function stopReassembly(macPrefix: number): void {
  removeTable(tableName(macPrefix));
}
