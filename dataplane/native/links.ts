// Network interfaces by rtnetlink(7). /sys is no use here: it shows the namespace of whoever mounted it.
import { readFileSync } from 'node:fs';
import {
  NETLINK_ROUTE,
  NLM_F_DUMP,
  Netlink,
  attribute,
  attributeList,
  attributes,
  message,
  text,
  u32,
} from './netlink.ts';

export const RTM_NEWLINK = 16;
const RTM_DELLINK = 17;
const RTM_GETLINK = 18;
export const IFLA = {
  ADDRESS: 1,
  IFNAME: 3,
  MTU: 4,
  LINK: 5,
  MASTER: 10,
  LINKINFO: 18,
  IFALIAS: 20,
  LINK_NETNSID: 37,
  XDP: 43,
  PROP_LIST: 52,
  ALT_IFNAME: 53,
};
export const IFLA_INFO_KIND = 1;
const IFLA_INFO = { DATA: 2, SLAVE_KIND: 4, SLAVE_DATA: 5 };
const IFLA_VLAN = { ID: 1, PROTOCOL: 5 };
const IFLA_BOND = { MODE: 1, XMIT_HASH_POLICY: 14, SLAVE_STATE: 1 };
const IFLA_VRF_PORT_TABLE = 1;
export const IFLA_XDP = { FD: 1, ATTACHED: 2, FLAGS: 3, PROG_ID: 4, EXPECTED_FD: 8 };
export const IFF_UP = 1;
const IFF_LOWER_UP = 0x10000;
const ARPHRD_ETHER = 1;
const LOOPBACK_INDEX = 1;
const IFNAMSIZ = 16;
const ALTIFNAMSIZ = 128;
const BOND_MODES = ['balance-rr', 'active-backup', 'balance-xor', 'broadcast', '802.3ad', 'balance-tlb', 'balance-alb'];
const BOND_XMIT_POLICY_VLAN_SRCMAC = 5;
const XDP_MODES = ['None', 'Native', 'Generic'] as const;

export interface Link {
  readonly index: number;
  readonly name: string;
  readonly altNames: readonly string[];
  /** "veth", "bond" and so on; empty for a physical port. */
  readonly kind: string;
  readonly alias: string;
  readonly ethernet: boolean;
  readonly enabled: boolean;
  readonly carrier: boolean;
  readonly mtu: number;
  readonly mac: number;
  /** Indexes of the device under this one, and of the bridge or bond over it; zero for none. */
  readonly parent: number;
  readonly master: number;
  /** Of a VLAN device: its TPID * 65536 + its ID. */
  readonly tag: number | undefined;
  readonly bond: { readonly mode: string; readonly hashesVlanAndMac: boolean } | undefined;
  /** Its state in a bond. The bond discards what a backup receives. */
  readonly slave: 'active' | 'backup' | undefined;
  /** The routing table of the VRF that it is in, or zero. */
  readonly vrfTable: number;
  readonly xdpMode: (typeof XDP_MODES)[number];
  readonly xdpProgram: number;
}

let shared: Netlink | undefined;

/** The process's routing socket. */
export function rtnetlink(): Netlink {
  return (shared ??= new Netlink(NETLINK_ROUTE));
}

/** struct ifinfomsg, turning `flags` on. */
export function linkHeader(index = 0, flags = 0): Buffer {
  return u32(0, index, flags, flags);
}

function parseKind(info: Map<number, Buffer>): Pick<Link, 'kind' | 'tag' | 'bond' | 'slave' | 'vrfTable'> {
  const kind = text(info.get(IFLA_INFO_KIND));
  const data = attributes(info.get(IFLA_INFO.DATA));
  const tag = (): number =>
    (data.get(IFLA_VLAN.PROTOCOL)?.readUInt16BE() ?? 0) * 0x10000 + (data.get(IFLA_VLAN.ID)?.readUInt16LE() ?? 0);
  const bond = (): Link['bond'] => ({
    mode: BOND_MODES[data.get(IFLA_BOND.MODE)?.[0] ?? 0] ?? 'unknown',
    hashesVlanAndMac: data.get(IFLA_BOND.XMIT_HASH_POLICY)?.[0] === BOND_XMIT_POLICY_VLAN_SRCMAC,
  });
  const masterKind = text(info.get(IFLA_INFO.SLAVE_KIND));
  const asSlave = attributes(info.get(IFLA_INFO.SLAVE_DATA));
  const state = asSlave.get(IFLA_BOND.SLAVE_STATE)?.[0] ? 'backup' : 'active';
  return {
    kind,
    tag: kind === 'vlan' ? tag() : undefined,
    bond: kind === 'bond' ? bond() : undefined,
    slave: masterKind === 'bond' ? state : undefined,
    vrfTable: masterKind === 'vrf' ? (asSlave.get(IFLA_VRF_PORT_TABLE)?.readUInt32LE() ?? 0) : 0,
  };
}

export function parseLink(body: Buffer): Link {
  const found = attributes(body, linkHeader().length);
  const number = (type: number): number => found.get(type)?.readUInt32LE() ?? 0;
  const xdp = attributes(found.get(IFLA.XDP));
  const address = found.get(IFLA.ADDRESS);
  const flags = body.readUInt32LE(8);
  return {
    index: body.readUInt32LE(4),
    name: text(found.get(IFLA.IFNAME)),
    altNames: attributeList(found.get(IFLA.PROP_LIST)).map(([, name]) => text(name)),
    ...parseKind(attributes(found.get(IFLA.LINKINFO))),
    alias: text(found.get(IFLA.IFALIAS)),
    ethernet: body.readUInt16LE(2) === ARPHRD_ETHER,
    enabled: (flags & IFF_UP) !== 0,
    carrier: (flags & IFF_LOWER_UP) !== 0,
    mtu: number(IFLA.MTU),
    mac: address?.length === 6 ? address.readUIntBE(0, 6) : 0,
    parent: found.has(IFLA.LINK_NETNSID) ? 0 : number(IFLA.LINK),
    master: number(IFLA.MASTER),
    xdpMode: XDP_MODES[xdp.get(IFLA_XDP.ATTACHED)?.[0] ?? 0] ?? 'Native',
    xdpProgram: xdp.get(IFLA_XDP.PROG_ID)?.readUInt32LE() ?? 0,
  };
}

export function isNamed(link: Link, name: string): boolean {
  return link.name === name || link.altNames.includes(name);
}

/** By its name, or by an alternative one. */
export function findLink(name: string): Link | undefined {
  const length = Buffer.byteLength(name);
  if (length === 0 || length >= ALTIFNAMSIZ) return undefined;
  const wanted = attribute(length < IFNAMSIZ ? IFLA.IFNAME : IFLA.ALT_IFNAME, name);
  const [body] = rtnetlink().request(message(RTM_GETLINK, 0, linkHeader(), wanted), 'ENODEV');
  return body && parseLink(body);
}

/** Waits, off the event loop, until whoever holds the kernel's networking lock now is done. */
export async function networkingLockFreed(): Promise<void> {
  await rtnetlink().requestSlowly(message(RTM_GETLINK, 0, linkHeader(LOOPBACK_INDEX)));
}

export function listLinks(): Link[] {
  return rtnetlink()
    .request(message(RTM_GETLINK, NLM_F_DUMP, linkHeader()))
    .map(parseLink);
}

/** Zeros for a missing interface. Unlike netlink, this never waits for the kernel's networking lock. */
export function packetCounts(name: string): { packetsIn: number; packetsOut: number } {
  const lines = readFileSync('/proc/self/net/dev', 'utf8').split('\n');
  const fields = lines.map((line) => line.trim().split(/[:\s]+/)).find(([first]) => first === name);
  return { packetsIn: Number(fields?.[2] ?? 0), packetsOut: Number(fields?.[10] ?? 0) };
}

export function changeLink(index: number, flags: number, ...changes: Buffer[]): void {
  rtnetlink().request(message(RTM_NEWLINK, 0, linkHeader(index, flags), ...changes));
}

export function linkDeletion(index: number): Buffer {
  return message(RTM_DELLINK, 0, linkHeader(index));
}
