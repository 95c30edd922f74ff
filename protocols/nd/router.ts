// The router's side of neighbour discovery (RFC 4861) on a link with one subscriber, and pings of the gateway.
import type { Ipv6State } from '../../proto/generated/index.ts';
import { dnsServers, PREFERRED_SECONDS, VALID_SECONDS, type Ipv6Link } from '../ip/ipv6-link.ts';
import { addressBytes, encodePacket, GATEWAY, ICMP, isUnspecified, ON_LINK, type Packet } from '../ip/ipv6-packet.ts';

export const Type = {
  echoRequest: 128,
  echoReply: 129,
  routerSolicitation: 133,
  routerAdvertisement: 134,
  neighbourSolicitation: 135,
  neighbourAdvertisement: 136,
} as const;
const Option = { sourceLinkAddress: 1, targetLinkAddress: 2, prefix: 3, mtu: 5, dnsServers: 25 } as const;

const ALL_NODES = addressBytes('ff02::1');
/** The first 104 bits of every solicited-node address. */
const SOLICITED_NODES = addressBytes('ff02::1:ff00:0').subarray(0, 13);
const MINIMUM_MTU = 1280;

// RFC 4861, sections 6.2.1 and 10.
const INITIAL_ADVERTISEMENTS = 3;
const INITIAL_INTERVAL_MS = 16_000;
const MIN_INTERVAL_MS = 600_000;
const MAX_INTERVAL_MS = 900_000;
const MIN_DELAY_BETWEEN_MS = 3000;
/** The gateway's MAC does not change, and each check of it costs a worker a frame. */
const REACHABLE_MS = 300_000;

/** The unsolicited advertisement, which also sets the time of the next. */
export function advertise(state: Ipv6State, link: Ipv6Link, now: number): Buffer {
  if (state.advertisements < INITIAL_ADVERTISEMENTS) state.advertisements++;
  // The clock's low digits serve as the random number that keeps sessions from advertising in step.
  const spread = (Math.floor(now % 1000) / 1000) * (MAX_INTERVAL_MS - MIN_INTERVAL_MS);
  const interval = state.advertisements < INITIAL_ADVERTISEMENTS ? INITIAL_INTERVAL_MS : MIN_INTERVAL_MS + spread;
  state.advertisedAt = now;
  state.advertiseAt = now + Math.round(interval);
  return fromGateway(ALL_NODES, routerAdvertisement(state, link));
}

export function receiveIcmp(state: Ipv6State, packet: Packet, link: Ipv6Link, now: number): Buffer | undefined {
  const { payload, source } = packet;
  if (payload[1] !== 0) return undefined;
  switch (payload[0]) {
    case Type.routerSolicitation:
      if (!isValidSolicitation(packet, 8)) return undefined;
      // Section 6.2.6's random delay keeps a link's routers from answering together, and this link has only one.
      if (!isUnspecified(source)) return fromGateway(source, routerAdvertisement(state, link));
      state.advertiseAt = Math.min(state.advertiseAt, Math.max(now, state.advertisedAt + MIN_DELAY_BETWEEN_MS));
      return undefined;
    case Type.neighbourSolicitation:
      if (!isValidSolicitation(packet, 24) || !payload.subarray(8, 24).equals(GATEWAY)) return undefined;
      // Section 7.1.1: only duplicate address detection has no source, and it asks a solicited-node address.
      if (isUnspecified(source) && !SOLICITED_NODES.equals(packet.destination.subarray(0, SOLICITED_NODES.length))) {
        return undefined;
      }
      return neighbourAdvertisement(source, link);
    case Type.echoRequest:
      if (!packet.destination.equals(GATEWAY) || isUnspecified(source)) return undefined;
      return fromGateway(source, Buffer.concat([Buffer.of(Type.echoReply), payload.subarray(1)]));
    default:
      return undefined;
  }
}

/** Sections 6.1.1 and 7.1.1. */
function isValidSolicitation({ hopLimit, source, payload }: Packet, optionsAt: number): boolean {
  let at = optionsAt;
  while (at + 2 <= payload.length) {
    const length = payload.readUInt8(at + 1) * 8;
    if (length === 0 || (payload[at] === Option.sourceLinkAddress && isUnspecified(source))) return false;
    at += length;
  }
  return hopLimit === ON_LINK && at === payload.length;
}

function routerAdvertisement(state: Ipv6State, link: Ipv6Link): Buffer {
  const [managed, otherConfiguration, autonomous] = [0x80, 0x40, 0x40];
  const header = zeros(16);
  header.set([Type.routerAdvertisement, 0, 0, 0, 64, managed | otherConfiguration]);
  header.writeUInt16BE(PREFERRED_SECONDS, 6);
  if (link.gatewayMac) header.writeUInt32BE(REACHABLE_MS, 8);
  const parts = [header, ...linkAddress(Option.sourceLinkAddress, link.gatewayMac)];

  if (link.mtu >= MINIMUM_MTU) {
    const mtu = option(Option.mtu, 8);
    mtu.writeUInt32BE(link.mtu, 4);
    parts.push(mtu);
  }
  if (state.prefix) {
    // Not marked on-link: the whole /64 is the subscriber's, and we hold no address in it (RFC 8273, section 4).
    const prefix = option(Option.prefix, 32);
    prefix.set([64, autonomous], 2);
    prefix.writeUInt32BE(VALID_SECONDS, 4);
    prefix.writeUInt32BE(PREFERRED_SECONDS, 8);
    prefix.set(addressBytes(state.prefix), 16);
    parts.push(prefix);
  }
  const servers = dnsServers(state, link);
  if (servers.length > 0) {
    const dns = option(Option.dnsServers, 8 + 16 * servers.length);
    dns.writeUInt32BE(PREFERRED_SECONDS, 4);
    servers.forEach((server, index) => dns.set(addressBytes(server), 8 + 16 * index));
    parts.push(dns);
  }
  return Buffer.concat(parts);
}

/** Section 7.2.4: duplicate address detection, which has no source, is answered to all nodes. */
function neighbourAdvertisement(source: Buffer, { gatewayMac }: Ipv6Link): Buffer {
  const [router, solicited, override] = [0x80, 0x40, 0x20];
  const probe = isUnspecified(source);
  const flags = router | (probe ? 0 : solicited) | (gatewayMac ? override : 0);
  const header = Buffer.of(Type.neighbourAdvertisement, 0, 0, 0, flags, 0, 0, 0);
  const options = linkAddress(Option.targetLinkAddress, gatewayMac);
  return fromGateway(probe ? ALL_NODES : source, Buffer.concat([header, GATEWAY, ...options]));
}

/** Asks a host whether it is still there (section 7.3.1). */
export function neighbourSolicitation(target: Buffer, gatewayMac: number): Buffer {
  const header = Buffer.of(Type.neighbourSolicitation, 0, 0, 0, 0, 0, 0, 0);
  return fromGateway(target, Buffer.concat([header, target, ...linkAddress(Option.sourceLinkAddress, gatewayMac)]));
}

function linkAddress(type: number, mac: number | undefined): Buffer[] {
  if (!mac) return [];
  const bytes = option(type, 8);
  bytes.writeUIntBE(mac, 2, 6);
  return [bytes];
}

/** From Buffer's pool: `Buffer.alloc` gives each its own memory, which costs more than the whole advertisement. */
function zeros(length: number): Buffer {
  return Buffer.allocUnsafe(length).fill(0);
}

function option(type: number, length: number): Buffer {
  const bytes = zeros(length);
  bytes.set([type, length / 8]);
  return bytes;
}

function fromGateway(destination: Buffer, payload: Buffer): Buffer {
  return encodePacket({ protocol: ICMP, hopLimit: ON_LINK, source: GATEWAY, destination, payload });
}
