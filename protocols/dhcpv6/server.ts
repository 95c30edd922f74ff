// A DHCPv6 server (RFC 8415) for a link with one client. It stores no binding: the session's prefixes are the leases.
import type { Ipv6State } from '../../proto/generated/index.ts';
import { dnsServers, PREFERRED_SECONDS, VALID_SECONDS, type Ipv6Link } from '../ip/ipv6-link.ts';
import {
  addressBytes,
  encodePacket,
  GATEWAY,
  HEADER_LENGTH,
  isUnspecified,
  ON_LINK,
  UDP,
  type Packet,
} from '../ip/ipv6-packet.ts';
import {
  Code,
  decodeMessage,
  encodeAssociation,
  encodeLease,
  encodeOption,
  encodeStatus,
  MessageType,
  Status,
  type Association,
  type AssociationKind,
  type ClientMessage,
  type Lease,
} from './message.ts';
import { unwrap, wrap } from './relay.ts';

const CLIENT_PORT = 546;
export const SERVER_PORT = 547;
export const UDP_HEADER_LENGTH = 8;
// Section 7.1.
const CLIENTS_SEND_TO = [addressBytes('ff02::1:2'), GATEWAY];
const RELAYS_SEND_TO = [...CLIENTS_SEND_TO, addressBytes('ff05::1:3')];

// Section 21.4 recommends a half and four fifths of the preferred lifetime.
const RENEW_SECONDS = PREFERRED_SECONDS * 0.5;
const REBIND_SECONDS = PREFERRED_SECONDS * 0.8;

const SENT_TO_ANY_SERVER: readonly number[] = [MessageType.solicit, MessageType.confirm, MessageType.rebind];
const SENT_TO_ONE_SERVER: readonly number[] = [
  MessageType.request,
  MessageType.renew,
  MessageType.release,
  MessageType.decline,
];

/** The session's prefixes, and the one address that it is given. */
type Leases = Ipv6State & { readonly address: Buffer | undefined };

export function receiveDhcp(state: Ipv6State, packet: Packet, link: Ipv6Link): Buffer | undefined {
  const { payload, source, destination } = packet;
  if (payload.readUInt16BE(2) !== SERVER_PORT || payload.readUInt16BE(4) !== payload.length) return undefined;
  const request = unwrap(payload.subarray(UDP_HEADER_LENGTH));
  if (!request || isUnspecified(source)) return undefined;
  const [relay] = request.relays;
  if (!(relay ? RELAYS_SEND_TO : CLIENTS_SEND_TO).some((address) => address.equals(destination))) return undefined;

  const reply = replyTo(state, request.message, link, !relay && destination.equals(GATEWAY));
  if (!reply) return undefined;
  const datagram = Buffer.concat([Buffer.alloc(UDP_HEADER_LENGTH), wrap(request.relays, reply)]);
  if (HEADER_LENGTH + datagram.length > link.mtu) return undefined;
  const relayPort = relay?.ownPort ? payload.readUInt16BE(0) : SERVER_PORT;
  datagram.writeUInt16BE(SERVER_PORT, 0);
  datagram.writeUInt16BE(relay ? relayPort : CLIENT_PORT, 2);
  datagram.writeUInt16BE(datagram.length, 4);
  return encodePacket({ protocol: UDP, hopLimit: ON_LINK, source: GATEWAY, destination: source, payload: datagram });
}

function replyTo(state: Ipv6State, bytes: Buffer, link: Ipv6Link, unicast: boolean): Buffer | undefined {
  const message = decodeMessage(bytes);
  const serverId = serverIdOf(link);
  if (!message || !isForUs(message, serverId)) return undefined;
  // Section 18.4: we never offer unicast.
  if (unicast && !SENT_TO_ONE_SERVER.includes(message.type)) return undefined;
  const options = unicast
    ? [encodeStatus(Status.useMulticast)]
    : answer({ ...state, address: addressOf(state, link) }, message, link);
  if (!options) return undefined;

  const offering = message.type === MessageType.solicit && !message.rapidCommit;
  return Buffer.concat([
    Buffer.of(offering ? MessageType.advertise : MessageType.reply),
    message.transaction,
    ...(message.clientId ? [encodeOption(Code.clientId, message.clientId)] : []),
    encodeOption(Code.serverId, serverId),
    ...options,
  ]);
}

/** A DUID-LL (section 11.4) of the Ethernet address at which the server's group MACs start. */
function serverIdOf(link: Ipv6Link): Buffer {
  const duid = Buffer.of(0, 3, 0, 1, 0, 0, 0, 0, 0, 0);
  duid.writeUInt32BE(link.macPrefix, 4);
  return duid;
}

/** Section 16. */
function isForUs({ type, clientId, serverId, associations }: ClientMessage, ours: Buffer): boolean {
  if (type === MessageType.informationRequest) return associations.length === 0 && (serverId?.equals(ours) ?? true);
  if (!clientId) return false;
  return serverId ? SENT_TO_ONE_SERVER.includes(type) && serverId.equals(ours) : SENT_TO_ANY_SERVER.includes(type);
}

/** Section 18.3. */
function answer(state: Leases, message: ClientMessage, link: Ipv6Link): Buffer[] | undefined {
  if (message.type === MessageType.confirm) return confirm(state, message);
  if (message.type === MessageType.release || message.type === MessageType.decline) return release(state, message);

  const options = message.associations.map((association) => assign(state, message, association));
  const servers = dnsServers(state, link);
  if (servers.length > 0) options.push(encodeOption(Code.dnsServers, ...servers.map(addressBytes)));
  if (message.type === MessageType.solicit) {
    // Section 18.3.9's default is 0. The link has no other server, so 255 spares the client its wait for one.
    options.push(message.rapidCommit ? encodeOption(Code.rapidCommit) : encodeOption(Code.preference, Buffer.of(255)));
  }
  return options;
}

function assign(state: Leases, message: ClientMessage, association: Association): Buffer {
  const { kind, leases } = association;
  if (message.type === MessageType.request && kind !== Code.iaPd && hasForeignAddress(state, association)) {
    return encodeAssociation(association, 0, 0, [encodeStatus(Status.notOnLink)]);
  }
  const lease = leaseFor(state, message, association);
  // What an earlier session was given is taken back with lifetimes of zero. In other messages it is only a hint.
  const extending = message.type === MessageType.renew || message.type === MessageType.rebind;
  const withdrawn = (extending ? leases : [])
    .filter((held) => !isUnspecified(held.address) && !(lease && isSame(held, lease)))
    .map((held) => encodeLease(kind, held, 0, 0));
  if (!lease) {
    const status = encodeStatus(kind === Code.iaPd ? Status.noPrefixAvail : Status.noAddrsAvail);
    return encodeAssociation(association, 0, 0, [...withdrawn, status]);
  }
  const granted = encodeLease(kind, lease, PREFERRED_SECONDS, VALID_SECONDS);
  return encodeAssociation(association, RENEW_SECONDS, REBIND_SECONDS, [granted, ...withdrawn]);
}

/** Section 18.3.3: only addresses are confirmed, and a message without any gets no reply. */
function confirm(state: Leases, { associations }: ClientMessage): Buffer[] | undefined {
  const addresses = associations.filter(({ kind, leases }) => kind !== Code.iaPd && leases.length > 0);
  if (addresses.length === 0) return undefined;
  const moved = addresses.some((association) => hasForeignAddress(state, association));
  return [encodeStatus(moved ? Status.notOnLink : Status.success)];
}

/** The prefixes stay with the session, which is what the pools and accounting know. */
function release(state: Leases, message: ClientMessage): Buffer[] {
  const unknown = message.associations.filter((association) => !leaseFor(state, message, association));
  return [
    encodeStatus(Status.success),
    ...unknown.map((association) => encodeAssociation(association, 0, 0, [encodeStatus(Status.noBinding)])),
  ];
}

/** A session has one lease of each kind. It goes to the association that holds it already, or else to the first. */
function leaseFor(state: Leases, message: ClientMessage, association: Association): Lease | undefined {
  const lease = sessionLease(state, association.kind);
  if (!lease) return undefined;
  const rivals = message.associations.filter(({ kind }) => kind === association.kind);
  const holder = rivals.find(({ leases }) => leases.some((held) => isSame(held, lease))) ?? rivals[0];
  return holder === association ? lease : undefined;
}

function sessionLease({ address, delegatedPrefix }: Leases, kind: AssociationKind): Lease | undefined {
  if (kind === Code.iaPd) {
    if (!delegatedPrefix) return undefined;
    return { address: addressBytes(delegatedPrefix), length: Number(delegatedPrefix.split('/')[1]) };
  }
  // The subscriber has the whole /64 to form temporary addresses in.
  return address && kind === Code.iaNa ? { address, length: 128 } : undefined;
}

function addressOf({ prefix }: Ipv6State, link: Ipv6Link): Buffer | undefined {
  if (link.address) return addressBytes(link.address);
  if (!prefix) return undefined;
  const address = addressBytes(prefix);
  if (link.interfaceId) address.write(link.interfaceId, 8, 'hex');
  // Ending in ::1 cannot clash with the address that SLAAC forms, since IPv6CP keeps that identifier for our side.
  else address[15] = 1;
  return address;
}

function hasForeignAddress({ prefix, address: ours }: Leases, { leases }: Association): boolean {
  const network = prefix ? addressBytes(prefix).subarray(0, 8) : undefined;
  return leases.some(
    ({ address }) => !isUnspecified(address) && !ours?.equals(address) && !network?.equals(address.subarray(0, 8)),
  );
}

function isSame(a: Lease, b: Lease): boolean {
  return a.length === b.length && a.address.equals(b.address);
}
