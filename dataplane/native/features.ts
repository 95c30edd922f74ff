// What an interface can do, by generic netlink: its offloads, and whether XDP may redirect to it.
import {
  NETLINK_GENERIC,
  NLM_F_DUMP,
  Netlink,
  attribute,
  attributeList,
  attributes,
  message,
  text,
  u32,
} from './netlink.ts';

const GENERIC_HEADER = 4;
const GENL_ID_CTRL = 16;
const CTRL = { GETFAMILY: 3, FAMILY_ID: 1, FAMILY_NAME: 2 };
const ETHTOOL = { FEATURES_GET: 11, FEATURES_SET: 12, HEADER: 1, DEV_INDEX: 1, WANTED: 3, ACTIVE: 4, NOCHANGE: 5 };
const BITSET = { BITS: 3, BIT: 1, NAME: 2 };
const NETDEV = { DEV_GET: 1, IFINDEX: 1, XDP_FEATURES: 3, XDP_ACT_NDO_XMIT: 4 };

let socket: Netlink | undefined;

function call(
  family: number,
  command: number,
  flags: number,
  parts: Buffer[],
  ...tolerated: string[]
): Map<number, Buffer>[] {
  socket ??= new Netlink(NETLINK_GENERIC);
  return socket
    .request(message(family, flags, u32((1 << 8) | command), ...parts), ...tolerated)
    .map((body) => attributes(body, GENERIC_HEADER));
}

function familyId(name: string): number | undefined {
  const [reply] = call(GENL_ID_CTRL, CTRL.GETFAMILY, 0, [attribute(CTRL.FAMILY_NAME, name)], 'ENOENT');
  return reply?.get(CTRL.FAMILY_ID)?.readUInt16LE();
}

function ethtool(command: number, ifindex: number, ...parts: Buffer[]): Map<number, Buffer> | undefined {
  const family = familyId('ethtool');
  if (family === undefined) throw new Error('the kernel lacks CONFIG_ETHTOOL_NETLINK');
  return call(family, command, 0, [attribute(ETHTOOL.HEADER, [attribute(ETHTOOL.DEV_INDEX, ifindex)]), ...parts])[0];
}

function featureNames(ifindex: number, set: number): string[] {
  const bits = attributes(ethtool(ETHTOOL.FEATURES_GET, ifindex)?.get(set)).get(BITSET.BITS);
  return attributeList(bits).map(([, bit]) => text(attributes(bit).get(BITSET.NAME)));
}

/** The offloads that are on, by the names of `ethtool -k`'s indented lines. */
export function activeOffloads(ifindex: number): string[] {
  return featureNames(ifindex, ETHTOOL.ACTIVE);
}

/** Those that the driver has fixed stay on. */
export function turnOffOffloads(ifindex: number, names: readonly string[]): void {
  // The kernel refuses the whole request if it names one of these, such as `tx-lockless` before Linux 6.12.
  const untouchable = featureNames(ifindex, ETHTOOL.NOCHANGE);
  const bits = names
    .filter((name) => !untouchable.includes(name))
    .map((name) => attribute(BITSET.BIT, [attribute(BITSET.NAME, name)]));
  ethtool(ETHTOOL.FEATURES_SET, ifindex, attribute(ETHTOOL.WANTED, [attribute(BITSET.BITS, bits)]));
}

/** Interfaces that take frames from a native XDP program. Undefined before Linux 6.3, which does not say. */
export function redirectTargets(): Set<number> | undefined {
  const family = familyId('netdev');
  if (family === undefined) return undefined;
  const takers = call(family, NETDEV.DEV_GET, NLM_F_DUMP, []).filter(
    (device) => (device.get(NETDEV.XDP_FEATURES)?.readUInt32LE() ?? 0) & NETDEV.XDP_ACT_NDO_XMIT,
  );
  return new Set(takers.map((device) => device.get(NETDEV.IFINDEX)?.readUInt32LE() ?? 0));
}
