// With `Redirect`, netfilter sees only part of a flow, and would call that part invalid. This nftables table exempts
// whatever is routed to a slow-path device, so static addresses and retired pools are covered with no list to keep:
//   prerouting, priority raw:  fib daddr oifname "bng…*" notrack;  fib saddr oifname "bng…*" notrack
//   output, priority raw:      oifname "bng…*" notrack
import { REGISTER, ensureTable, expression, removeTable, startsWith } from '../../native/nftables.ts';
import { devicePrefix } from './slow-path.ts';

const FIB = { RESULT_OIFNAME: 2, SADDR: 1, DADDR: 2 };
const META_OIFNAME = 7;

export function setConntrackExemption(macPrefix: number, wanted: boolean): void {
  const name = devicePrefix(macPrefix);
  if (!wanted) return removeTable(name);
  const exempt = (device: Buffer): Buffer[] => [device, startsWith(Buffer.from(name)), expression('notrack')];
  try {
    ensureTable(name, {
      prerouting: [FIB.DADDR, FIB.SADDR].map((end) => exempt(expression('fib', REGISTER, FIB.RESULT_OIFNAME, end))),
      output: [exempt(expression('meta', REGISTER, META_OIFNAME))],
    });
  } catch (cause) {
    const advice = 'load the modules nf_tables, nft_ct and nft_fib_inet';
    throw new Error(
      `subscribers could not be exempted from connection tracking (${(cause as Error).message}); ${advice}`,
      { cause },
    );
  }
}
