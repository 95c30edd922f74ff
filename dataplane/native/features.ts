// What an interface can do, mostly by generic netlink: its driver, offloads and queues, and whether XDP may redirect to it.
import { closeSync } from 'node:fs';
import { addon, errorCode } from './addon.ts';
import {
  AF_NETLINK,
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
const PRIVFLAGS = { GET: 13, SET: 14, FLAGS: 2 };
const CHANNELS = { GET: 17, TX_COUNT: 7, COMBINED_COUNT: 9 };
const DRVINFO = { GET: 3, SIZE: 196, DRIVER: 4 };
const BITSET = { BITS: 3, BIT: 1, NAME: 2, VALUE: 3 };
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
  const header = attribute(ETHTOOL.HEADER, [attribute(ETHTOOL.DEV_INDEX, ifindex)]);
  return call(family, command, 0, [header, ...parts], 'EOPNOTSUPP')[0];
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

/** Empty if it does not say. Netlink has no such request. */
export function driverOf(name: string): string {
  const info = Buffer.concat([u32(DRVINFO.GET)], DRVINFO.SIZE);
  const fd = addon().socket(AF_NETLINK, NETLINK_GENERIC);
  try {
    addon().ethtool(name, fd, info);
  } catch (error) {
    if (errorCode(error) !== 'EOPNOTSUPP' && errorCode(error) !== 'ENODEV') throw error;
  } finally {
    closeSync(fd);
  }
  return info.toString('latin1', DRVINFO.DRIVER, info.indexOf(0, DRVINFO.DRIVER));
}

/** Zero if the driver does not say. */
export function transmitQueues(ifindex: number): number {
  const channels = ethtool(CHANNELS.GET, ifindex);
  const count = (type: number): number => channels?.get(type)?.readUInt32LE() ?? 0;
  return count(CHANNELS.TX_COUNT) + count(CHANNELS.COMBINED_COUNT);
}

/** The driver's own switches that are on, as `ethtool --show-priv-flags` names them. */
export function activePrivateFlags(ifindex: number): string[] {
  const bits = attributes(ethtool(PRIVFLAGS.GET, ifindex)?.get(PRIVFLAGS.FLAGS)).get(BITSET.BITS);
  const flags = attributeList(bits).map(([, bit]) => attributes(bit));
  return flags.filter((flag) => flag.has(BITSET.VALUE)).map((flag) => text(flag.get(BITSET.NAME)));
}

export function turnOffPrivateFlag(ifindex: number, name: string): void {
  const bit = attribute(BITSET.BIT, [attribute(BITSET.NAME, name)]);
  ethtool(PRIVFLAGS.SET, ifindex, attribute(PRIVFLAGS.FLAGS, [attribute(BITSET.BITS, [bit])]));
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
