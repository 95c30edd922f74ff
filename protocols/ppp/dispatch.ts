// Hands each PPP packet to the layer that it is for, if the phase allows it.
import { receiveControl, step } from './automaton.ts';
import type { Family } from '../session-events.ts';
import type { PppLink } from './link.ts';
import {
  type BadPacket,
  ChapCode,
  ControlCode,
  fitted,
  type Packet,
  PapCode,
  parsePacket,
  Protocol,
  PROTOCOL_BYTES,
  randomIdentifier,
  sendControl,
} from './packet.ts';
import {
  end,
  enterNetworkIfProven,
  isUp,
  linkLayer,
  networkLayer,
  onLinkSignal,
  onNetworkSignal,
  stepNetwork,
  terminate,
} from './phases.ts';
import { receiveAsPeer } from './peer.ts';
import { receiveProof, usesChap } from './authenticator.ts';

const MAGIC_BYTES = 4;

function familyOf(protocol: number): Family | undefined {
  if (protocol === Protocol.IPCP || protocol === Protocol.IPv4) return 'ipv4';
  return protocol === Protocol.IPv6CP || protocol === Protocol.IPv6 ? 'ipv6' : undefined;
}

/** RFC 1661 section 5.7: nothing more of that protocol is sent, and a session cannot do without LCP or its login. */
function receiveProtocolReject(link: PppLink, protocol: number): void {
  const { session } = link;
  if (session.lcp.state !== 'Opened') return;
  const family = familyOf(protocol);
  if (family) stepNetwork(link, family, 'RXJ-');
  else if (protocol === Protocol.LCP) onLinkSignal(link, step(linkLayer(link), 'RXJ-'));
  else if (protocol === Protocol.CHAP && usesChap(session)) terminate(link, 'auth_declined');
}

function receiveLcp(link: PppLink, packet: Packet): BadPacket | undefined {
  const layer = linkLayer(link);
  switch (packet.code) {
    case ControlCode.TerminateRequest:
      // The table would wait for the peer to hang up. Many never do, and a late hang-up could hit their next session.
      step(layer, 'RTR', packet);
      end(link, 'peer_terminated', true);
      return undefined;
    case ControlCode.ProtocolReject:
      if (packet.data.length < PROTOCOL_BYTES) return 'bad_packet';
      receiveProtocolReject(link, packet.data.readUInt16BE());
      return undefined;
    case ControlCode.EchoRequest:
      if (packet.data.length < MAGIC_BYTES) return 'bad_packet';
      step(layer, 'RXR', packet);
      return undefined;
    case ControlCode.EchoReply:
    case ControlCode.DiscardRequest:
    case ControlCode.Identification:
    case ControlCode.TimeRemaining:
      return undefined;
    default: {
      const outcome = receiveControl(layer, packet);
      if (outcome === 'malformed') return 'bad_option';
      onLinkSignal(link, outcome);
      return undefined;
    }
  }
}

function receiveAuthentication(link: PppLink, protocol: number, packet: Packet): BadPacket | undefined {
  const isProof = packet.code === (protocol === Protocol.PAP ? PapCode.Request : ChapCode.Response);
  const outcome = isProof ? receiveProof(link, protocol, packet) : receiveAsPeer(link, protocol, packet);
  if (outcome === 'malformed') return 'bad_packet';
  if (outcome === 'passed') enterNetworkIfProven(link);
  else if (outcome) terminate(link, outcome);
  return undefined;
}

function receiveNetwork(link: PppLink, protocol: number, payload: Buffer): BadPacket | undefined {
  const { session, events } = link;
  const family = familyOf(protocol);
  const layer = family && networkLayer(link, family);
  if (!family || !layer) {
    sendControl(link, Protocol.LCP, ControlCode.ProtocolReject, randomIdentifier(link), fitted(session, payload));
  } else if (protocol === layer.protocol.number) {
    const packet = parsePacket(payload);
    if (!packet) return 'bad_packet';
    const outcome = receiveControl(layer, packet);
    if (outcome === 'malformed') return 'bad_option';
    onNetworkSignal(link, family, outcome);
  } else if (isUp(session, family)) events.push({ kind: 'packet', family, packet: payload.subarray(PROTOCOL_BYTES) });
  return undefined;
}

export function dispatch(link: PppLink, payload: Buffer): BadPacket | undefined {
  if (payload.length < PROTOCOL_BYTES) return 'bad_packet';
  const protocol = payload.readUInt16BE();
  if (protocol !== Protocol.LCP && protocol !== Protocol.PAP && protocol !== Protocol.CHAP) {
    // Section 3.5: before the network phase these are dropped without a word.
    return link.session.phase === 'Network' ? receiveNetwork(link, protocol, payload) : undefined;
  }
  const packet = parsePacket(payload);
  if (!packet) return 'bad_packet';
  return protocol === Protocol.LCP ? receiveLcp(link, packet) : receiveAuthentication(link, protocol, packet);
}
