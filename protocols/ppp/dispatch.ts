// Hands each PPP packet to the layer that it is for, if the phase allows it.
import type { Malformed } from '../pppoe/frame.ts';
import { receiveControl, step } from './automaton.ts';
import type { Family, Link } from './host.ts';
import {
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
import { receiveAsProver } from './prover.ts';
import { receiveProof, usesChap } from './verifier.ts';

const MAGIC_BYTES = 4;

function familyOf(protocol: number): Family | undefined {
  if (protocol === Protocol.IPCP || protocol === Protocol.IPv4) return 'ipv4';
  return protocol === Protocol.IPv6CP || protocol === Protocol.IPv6 ? 'ipv6' : undefined;
}

/** RFC 1661 section 5.7: nothing more of that protocol is sent, and a session cannot do without LCP or its login. */
function receiveProtocolReject(link: Link, protocol: number): void {
  const { session } = link;
  if (session.lcp.state !== 'Opened') return;
  const family = familyOf(protocol);
  if (family) stepNetwork(link, family, 'RXJ-');
  else if (protocol === Protocol.LCP) onLinkSignal(link, step(linkLayer(link), 'RXJ-'));
  else if (protocol === Protocol.CHAP && usesChap(session)) terminate(link, 'auth_declined');
}

function receiveLcp(link: Link, packet: Packet): Malformed | undefined {
  const layer = linkLayer(link);
  switch (packet.code) {
    case ControlCode.TerminateRequest:
      // The table would wait for the peer to hang up. Many never do, and a late PADT could hit their next session.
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

function receiveAuthentication(link: Link, protocol: number, packet: Packet): Malformed | undefined {
  const isProof = packet.code === (protocol === Protocol.PAP ? PapCode.Request : ChapCode.Response);
  const outcome = isProof ? receiveProof(link, protocol, packet) : receiveAsProver(link, protocol, packet);
  if (outcome === 'malformed') return 'bad_packet';
  if (outcome === 'passed') enterNetworkIfProven(link);
  else if (outcome) terminate(link, outcome);
  return undefined;
}

function receiveNetwork(link: Link, protocol: number, payload: Buffer): Malformed | undefined {
  const { session, host } = link;
  const family = familyOf(protocol);
  const layer = family && networkLayer(link, family);
  if (!family || !layer) {
    sendControl(link, Protocol.LCP, ControlCode.ProtocolReject, randomIdentifier(), fitted(session, payload));
  } else if (protocol === layer.protocol.number) {
    const packet = parsePacket(payload);
    if (!packet) return 'bad_packet';
    const outcome = receiveControl(layer, packet);
    if (outcome === 'malformed') return 'bad_option';
    onNetworkSignal(link, family, outcome);
  } else if (isUp(session, family)) host.packet(session, family, payload.subarray(PROTOCOL_BYTES));
  return undefined;
}

export function dispatch(link: Link, payload: Buffer): Malformed | undefined {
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
