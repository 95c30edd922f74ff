// The parts of a speaker's config that differ from node to node.
import { createHash } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { isIPv4 } from 'node:net';
import { networkInterfaces } from 'node:os';
import { promisify } from 'node:util';
import type { BgpPeer } from '../../proto/generated/index.ts';
import { contains, formatIpv4, parsePrefix } from '../../protocols/ip/prefix.ts';

/** The node's address inside a prefix. Links without carrier have none. */
export function ownAddressIn(prefix: string): string | undefined {
  const wanted = parsePrefix(prefix);
  return Object.values(networkInterfaces())
    .flatMap((addresses) => addresses?.map(({ address }) => address) ?? [])
    .find((address) => contains(wanted, parsePrefix(address)));
}

/** Connecting a UDP socket looks up the route, and sends nothing. */
async function sourceTowards(address: string): Promise<string | undefined> {
  const socket = createSocket('udp4');
  try {
    await promisify<number, string>(socket.connect.bind(socket))(179, address);
    return socket.address().address;
  } catch {
    return undefined;
  } finally {
    socket.close();
  }
}

/** BIRD would take the lowest address of any interface, which may be the subscribers' gateway, alike on all nodes. */
export async function chooseRouterId(node: string, peers: readonly BgpPeer[]): Promise<string> {
  const peer = peers.find(({ address }) => isIPv4(address));
  const source = peer && (peer.sourceAddress || (await sourceTowards(peer.address)));
  // Some routers take only what could be a unicast address.
  return source ?? formatIpv4(0x0a000000 + createHash('sha256').update(node).digest().readUIntBE(0, 3));
}
