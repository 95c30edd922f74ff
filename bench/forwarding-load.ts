// The forwarding benchmark's subscribers and its packet generator. A veth runs the far side's forwarding inside the
// sender's system call, so the time of that call is the whole cost of a packet on one core.
import type { ForwardingEntry } from '../dataplane/forwarding/forwarder.ts';
import { addon } from '../dataplane/native/addon.ts';
import { findLink, packetCounts } from '../dataplane/native/links.ts';
import { u32 } from '../dataplane/native/netlink.ts';
import { groupMac } from '../proto/agreed/group-mac.ts';
import { formatIpv4 } from '../protocols/ip/prefix.ts';
import { TCP, checksum, ip, ipFrame, pppoe, syn, tcp } from '../test/lab/forwarding/packets.ts';

export const SESSIONS = 64_000;
export const GROUPS = 16;
export const POOLS = ['100.64.0.0/15', '2001:db8:1::/48', '2001:db8:1000::/40'];
export const FIRST_ADDRESS = 0x6441_0000;
const FIRST_MAC = 0x02aa_0000_0000;
const PLAN = 1e9;
const AF_PACKET = 17;
// Five times IMIX's 7:4:1.
const BATCH = 60;

const groupOf = (n: number): number => 1 + Math.floor(n / (SESSIONS / GROUPS));
const sessionIdOf = (n: number): number => 1 + (n % (SESSIONS / GROUPS));
const delegatedOf = (n: number): string =>
  `2001:db8:${(0x1000 + (n >> 8)).toString(16)}:${((n & 255) << 8).toString(16)}::`;

/** Scattered, as real ones are: MACs in a row would have their places in the index side by side. */
const macOf = (n: number): number => FIRST_MAC + (Math.imul(n, 0x9e37_79b1) >>> 0);

/** Dual-stack, on QinQ, with a speed plan. */
export function entryOf(n: number, ipoe = false): ForwardingEntry & { group: number } {
  return {
    group: groupOf(n),
    sessionId: sessionIdOf(n),
    mac: ipoe ? macOf(n) : FIRST_MAC + n,
    ipoe,
    vlans: [0x88a8_0007, 0x8100_0064],
    threeCom: false,
    mtu: 1492,
    magic: n + 1,
    ipv4: formatIpv4(FIRST_ADDRESS + n),
    prefixes: [`2001:db8:1:${n.toString(16)}::/64`, `${delegatedOf(n)}/56`],
    upload: PLAN,
    download: PLAN,
  };
}

export interface Load {
  readonly interface: string;
  /** The gateway's MAC on that link. */
  readonly gatewayMac: number;
  /** Given if the frames are for a group: PPPoE, unless `ipoe`. */
  readonly macPrefix?: number;
  readonly ipoe?: boolean;
  readonly upstream: boolean;
  readonly ipv6: boolean;
  /** The IP packets' lengths, which repeat. */
  readonly sizes: readonly number[];
  readonly packets: number;
}

/** A TCP segment between subscriber zero and the internet. The batch's first is a SYN, for the clamp. */
function template(load: Load, position: number): { frame: Buffer; ipAt: number } {
  const entry = entryOf(0);
  const [near, far] = load.ipv6 ? [`${delegatedOf(0)}2`, '2001:db8:eeee::1'] : [entry.ipv4!, '203.0.113.1'];
  const header = position === 0 ? syn(1460) : tcp(0x10, Buffer.alloc(0));
  const body = Buffer.concat(
    [header],
    Math.max(header.length, load.sizes[position % load.sizes.length]! - (load.ipv6 ? 40 : 20)),
  );
  const packet = ip({ from: load.upstream ? near : far, to: load.upstream ? far : near, protocol: TCP, body });
  const frame = load.macPrefix
    ? load.ipoe
      ? ipFrame(groupMac(load.macPrefix, 1), entry.mac, packet, entry.vlans)
      : pppoe(groupMac(load.macPrefix, 1), entry.mac, entry, packet)
    : ipFrame(load.gatewayMac, entry.mac, packet);
  return { frame, ipAt: frame.length - packet.length };
}

export function readdress(
  load: Pick<Load, 'macPrefix' | 'ipoe' | 'ipv6' | 'upstream'>,
  frame: Buffer,
  ipAt: number,
  n: number,
): void {
  if (load.macPrefix) {
    frame.writeUInt16BE(groupOf(n), 4);
    frame.writeUIntBE(load.ipoe ? macOf(n) : FIRST_MAC + n, 6, 6);
    if (!load.ipoe) frame.writeUInt16BE(sessionIdOf(n), ipAt - 6);
  }
  if (load.ipv6) frame.writeUInt16BE(n, ipAt + (load.upstream ? 8 : 24) + 5);
  else {
    frame.writeUInt32BE(FIRST_ADDRESS + n, ipAt + (load.upstream ? 12 : 16));
    frame.writeUInt16BE(0, ipAt + 10);
    frame.writeUInt16BE(checksum(frame.subarray(ipAt, ipAt + 20)), ipAt + 10);
  }
}

export interface Sending {
  /** For a packet in the median batch, which other processes' turns on the core do not touch. */
  readonly nanoseconds: number;
  readonly sent: number;
}

export class Generator {
  readonly #sockets = new Map<string, number>();

  send(load: Load): Sending {
    const templates = Array.from({ length: BATCH }, (_, position) => template(load, position));
    return this.sendLike(load.interface, templates, load.packets, (frame, ipAt) =>
      readdress(load, frame, ipAt, Math.floor(Math.random() * SESSIONS)),
    );
  }

  /** Sends batches of the templates, and has `vary` change each frame first. */
  sendLike(
    name: string,
    templates: readonly { frame: Buffer; ipAt: number }[],
    packets: number,
    vary: (frame: Buffer, ipAt: number) => void,
  ): Sending {
    const batch = Buffer.concat(templates.map(({ frame }) => frame));
    let end = 0;
    const ends = Uint32Array.from(templates, ({ frame }) => (end += frame.length));
    const frames = templates.map((_, at) => batch.subarray(ends[at - 1] ?? 0, ends[at]));
    const socket = this.#socket(name);
    const times = new Float64Array(Math.ceil(packets / frames.length));
    for (let round = 0; round < times.length; round++) {
      frames.forEach((frame, at) => vary(frame, templates[at]!.ipAt));
      const start = performance.now();
      addon().sendFrames(socket, batch, ends, frames.length);
      times[round] = performance.now() - start;
    }
    return {
      nanoseconds: (times.sort()[times.length >> 1]! * 1e6) / frames.length,
      sent: times.length * frames.length,
    };
  }

  received(name: string): number {
    return packetCounts(name).packetsIn;
  }

  #socket(name: string): number {
    let socket = this.#sockets.get(name);
    if (socket === undefined) {
      this.#sockets.set(name, (socket = addon().socket(AF_PACKET, 0)));
      addon().bind(socket, u32(AF_PACKET, findLink(name)?.index ?? 0, 0, 0, 0));
    }
    return socket;
  }
}

export function openGenerator(): Generator {
  return new Generator();
}
