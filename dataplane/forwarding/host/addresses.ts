// Interface addresses, by rtnetlink(7).
import { rtnetlink } from '../../native/links.ts';
import { NLM_F_CREATE, NLM_F_DUMP, NLM_F_REPLACE, attribute, message, u32 } from '../../native/netlink.ts';
import { addressBytes, parseCidr } from '../maps/cidr.ts';

export const AF_INET = 2;
export const AF_INET6 = 10;

const RTM_NEWADDR = 20;
const RTM_DELADDR = 21;
const RTM_GETADDR = 22;
const IFA_LOCAL = 2;
const IFA_CACHEINFO = 6;
const RT_SCOPE_UNIVERSE = 0;

function hostAddress(ifindex: number, ipv4: string): Buffer[] {
  return [u32((32 << 8) | AF_INET, ifindex), attribute(IFA_LOCAL, addressBytes(parseCidr(ipv4)))];
}

/** Adds an IPv4 address, or extends its life. */
export function addressLease(ifindex: number, ipv4: string, seconds: number): Buffer {
  const lifetimes = attribute(IFA_CACHEINFO, u32(seconds, seconds, 0, 0));
  return message(RTM_NEWADDR, NLM_F_CREATE | NLM_F_REPLACE, ...hostAddress(ifindex, ipv4), lifetimes);
}

export function addressDeletion(ifindex: number, ipv4: string): Buffer {
  return message(RTM_DELADDR, 0, ...hostAddress(ifindex, ipv4));
}

/** The interfaces that have more than a link-local address. */
export function addressedLinks(): Set<number> {
  const addresses = rtnetlink().request(message(RTM_GETADDR, NLM_F_DUMP, u32(0, 0)));
  return new Set(addresses.filter((body) => body[3] === RT_SCOPE_UNIVERSE).map((body) => body.readUInt32LE(4)));
}
