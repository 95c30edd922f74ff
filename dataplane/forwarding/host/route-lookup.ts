// Asks the kernel how it would forward a packet, by rtnetlink(7). No packet is sent.
import { rtnetlink } from '../../native/links.ts';
import { attribute, attributes, message, u32 } from '../../native/netlink.ts';
import { AF_INET, AF_INET6 } from './addresses.ts';

const RTM_GETROUTE = 26;
const RTA = { DST: 1, SRC: 2, IIF: 3, OIF: 4, GATEWAY: 5, MULTIPATH: 9, VIA: 18 };
const RTM_F_FIB_MATCH = 0x2000;
const RTN_UNICAST = 1;
const RTNH_F_DEAD = 1;
const RTNH_F_LINKDOWN = 16;
const ROUTE_HEADER = 12;
const NEXT_HOP_HEADER = 8;
/** No route; then routes of the types unreachable, prohibit, blackhole and throw. */
const NO_ROUTE = ['ENETUNREACH', 'EHOSTUNREACH', 'EACCES', 'EINVAL', 'EAGAIN'];

export interface NextHop {
  readonly ifindex: number;
  /** Undefined on a link that needs none, such as a tunnel. */
  readonly gateway: Buffer | undefined;
}

export interface Packet {
  readonly source: Buffer;
  readonly destination: Buffer;
  /** Where it arrives. */
  readonly ifindex: number;
}

/** The next hops of the packet's route whose links have carrier. */
export async function nextHops(packet: Packet): Promise<NextHop[]> {
  return parseRoute(await rtnetlink().requestSlowly(question(packet), ...NO_ROUTE));
}

/** The same, but it may wait for the kernel's networking lock. */
export function nextHopsNow(packet: Packet): NextHop[] {
  return parseRoute(rtnetlink().request(question(packet), ...NO_ROUTE));
}

function question({ source, destination, ifindex }: Packet): Buffer {
  const bits = 8 * source.length;
  return message(
    RTM_GETROUTE,
    0,
    Uint8Array.of(bits === 32 ? AF_INET : AF_INET6, bits, bits, 0, 0, 0, 0, 0),
    u32(RTM_F_FIB_MATCH),
    attribute(RTA.DST, destination),
    attribute(RTA.SRC, source),
    attribute(RTA.IIF, ifindex),
  );
}

function parseRoute([route]: Buffer[]): NextHop[] {
  if (route?.[7] !== RTN_UNICAST) return [];
  const found = attributes(route, ROUTE_HEADER);
  const paths = found.get(RTA.MULTIPATH);
  if (!paths) return usable(route.readUInt8(8), found.get(RTA.OIF)?.readUInt32LE() ?? 0, found);
  const hops: NextHop[] = [];
  for (let at = 0; at < paths.length; at += paths.readUInt16LE(at)) {
    const path = paths.subarray(at, at + paths.readUInt16LE(at));
    hops.push(...usable(path.readUInt8(2), path.readUInt32LE(4), attributes(path, NEXT_HOP_HEADER)));
  }
  return hops;
}

function usable(flags: number, ifindex: number, found: Map<number, Buffer>): NextHop[] {
  if (flags & (RTNH_F_DEAD | RTNH_F_LINKDOWN)) return [];
  // RTA_VIA is a gateway of the other family, after two bytes that say which.
  return [{ ifindex, gateway: found.get(RTA.GATEWAY) ?? found.get(RTA.VIA)?.subarray(2) }];
}
