// The kernel's neighbour table, by rtnetlink(7).
import { rtnetlink } from '../../native/links.ts';
import { NLM_F_DUMP, attribute, attributes, message, u32 } from '../../native/netlink.ts';

const RTM_NEWNEIGH = 28;
const RTM_GETNEIGH = 30;
const NDA_DST = 1;
const NUD_STALE = 4;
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
