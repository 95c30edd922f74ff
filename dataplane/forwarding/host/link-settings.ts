// An interface's MTU and offloads, as PPPoE in XDP needs them.
import type { PoolConfig } from '../../../proto/generated/index.ts';
import type { Logger } from '../../../telemetry/log.ts';
import { activeOffloads, turnOffOffloads } from '../../native/features.ts';
import { IFLA, changeLink, type Link } from '../../native/links.ts';
import { attribute } from '../../native/netlink.ts';

const PPPOE_OVERHEAD = 8;
const TAG_LENGTH = 4;
const OVER_THE_MAXIMUM = /greater than device maximum/;

// These hide VLAN tags from XDP, or merge packets.
export const HIDING = ['rx-vlan-hw-parse', 'rx-vlan-stag-hw-parse', 'rx-lro', 'rx-gro-hw'];
// These drop VLANs that have no device.
export const FILTERING = ['rx-vlan-filter', 'rx-vlan-stag-filter'];

function mostTags({ vlans }: PoolConfig): number {
  if (vlans.length === 0 || vlans.some((range) => range.innerLast > 0)) return 2;
  return vlans.some((range) => range.outerLast > 0) ? 1 : 0;
}

/** True if it changed the MTU. After a refusal it tries again if `unhook` takes any hook off. */
export function mendMtu(access: Link, pool: PoolConfig, payload: number, log: Logger, unhook: () => boolean): boolean {
  // Ethernet drivers leave room for one tag beyond the MTU, but not for a second.
  const needed = payload + PPPOE_OVERHEAD;
  const wanted = needed + (mostTags(pool) > 1 ? 2 * TAG_LENGTH : 0);
  if (access.mtu >= wanted) return false;
  try {
    changeLink(access.index, 0, attribute(IFLA.MTU, wanted));
    log.info({ interface: access.name, from: access.mtu, to: wanted }, 'raised the MTU');
    return true;
  } catch (cause) {
    // Some drivers size their buffers when the program is attached, and take no larger MTU until it is gone.
    if (!OVER_THE_MAXIMUM.test((cause as Error).message) && unhook())
      return mendMtu(access, pool, payload, log, () => false);
    if (access.mtu >= needed && pool.vlans.length === 0) return false;
    const advice = 'raise it, or lower discovery.maxPayload';
    throw new Error(
      `${access.name} has MTU ${access.mtu}, and refused the ${wanted} that full-size packets need; ${advice}`,
      { cause },
    );
  }
}

/** Turns the harmful offloads off, and gives the state of each. */
export function mendOffloads(link: Link, harmful: readonly string[], log: Logger): Record<string, boolean> {
  let active = activeOffloads(link.index);
  const before = harmful.filter((name) => active.includes(name));
  if (before.length > 0) {
    turnOffOffloads(link.index, before);
    active = activeOffloads(link.index);
    const offloads = before.filter((name) => !active.includes(name));
    if (offloads.length > 0) log.info({ interface: link.name, offloads }, 'turned offloads off');
  }
  return Object.fromEntries(harmful.map((name) => [name, active.includes(name)]));
}
