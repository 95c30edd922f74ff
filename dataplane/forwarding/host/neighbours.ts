// The kernel's neighbour table, by rtnetlink(7).
import { rtnetlink } from '../../native/links.ts';
import { NLM_F_CREATE, NLM_F_DUMP, attribute, attributes, message, u32 } from '../../native/netlink.ts';
import { AF_INET, AF_INET6 } from './addresses.ts';

const RTM_NEWNEIGH = 28;
const RTM_GETNEIGH = 30;
const NDA_DST = 1;
const NUD_REACHABLE = 2;
const NUD_STALE = 4;
const NUD_DELAY = 8;
const NUD_PROBE = 0x10;
const NUD_FAILED = 0x20;
const NUD_NOARP = 0x40;
const NUD_PERMANENT = 0x80;
const NTF_USE = 1;
const NEIGHBOUR_HEADER = 12;
const MAX_PROBES = 64;

/** XDP reads the neighbour table without using it, so the kernel would never notice a next hop's new MAC. */
export function probeStaleNeighbours(ifindexes: readonly number[]): void {
  const probes = rtnetlink()
    .request(message(RTM_GETNEIGH, NLM_F_DUMP, u32(0, 0, 0)))
    .filter((body) => ifindexes.includes(body.readUInt32LE(4)) && body.readUInt16LE(8) === NUD_STALE)
    .slice(0, MAX_PROBES)
    .map((body) => {
      const address = attributes(body, NEIGHBOUR_HEADER).get(NDA_DST) ?? Buffer.alloc(0);
      return message(
        RTM_NEWNEIGH,
        0,
        body.subarray(0, 8),
        u32((NTF_USE << 16) | NUD_STALE),
        attribute(NDA_DST, address),
      );
    });
  if (probes.length > 0) rtnetlink().request(probes, 'ENOENT', 'ENODEV');
}

/**
 * Whether a neighbour has answered the kernel's last probe. With `askAgain` the kernel sends the next one, and goes on
 * using the neighbour's MAC while it waits for the answer.
 */
export async function checkNeighbour(ifindex: number, address: Buffer, askAgain: boolean): Promise<boolean> {
  const request = (type: number, flags: number, stateAndFlags: number): Promise<Buffer[]> => {
    const header = u32(address.length === 4 ? AF_INET : AF_INET6, ifindex, stateAndFlags);
    const bytes = message(type, flags, header, attribute(NDA_DST, address));
    // An entry can be collected, or fail, between two requests.
    return rtnetlink().requestSlowly(bytes, 'ENOENT', 'ENODEV', 'EINVAL');
  };
  const [entry] = await request(RTM_GETNEIGH, 0, 0);
  const state = entry?.readUInt16LE(8) ?? 0;
  if (state & (NUD_NOARP | NUD_PERMANENT)) return true;
  if (state & (NUD_REACHABLE | NUD_STALE | NUD_DELAY)) {
    if (askAgain) await request(RTM_NEWNEIGH, 0, NUD_PROBE);
    return true;
  }
  if (state === 0 || state === NUD_FAILED) await request(RTM_NEWNEIGH, NLM_F_CREATE, NTF_USE << 16);
  return false;
}
