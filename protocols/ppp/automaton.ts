// The option negotiation automaton of RFC 1661 section 4, shared by LCP, IPCP and IPv6CP.
// Each step returns its This-Layer signal instead of calling out, so the layers react to a settled state.
import type { AutomatonRecord, AutomatonState } from '../../proto/generated/index.ts';
import type { PppLink } from './link.ts';
import { type Answer, type ControlProtocol, encodeOptions, objection, optionBit, ourRequest } from './negotiation.ts';
import {
  ControlCode,
  fitted,
  MAX_REQUESTS,
  PACKET_HEADER,
  type Packet,
  parseOptions,
  Protocol,
  RESTART_MS,
  randomIdentifier,
  sendControl,
  uint16,
  uint32,
} from './packet.ts';
import { type Action, type Event, type Signal, transitionOf } from './transitions.ts';

/** A session that is being ended holds its address meanwhile, so this wait is short. */
const TERMINATE_MS = 1000;
const MAX_TERMINATE = 2;

/** Naks and Rejects after which the two ends are taken never to agree. */
const MAX_ROUNDS = 20;

const NO_DATA: readonly number[] = [];

/** One control protocol of one session. */
export interface Layer {
  readonly link: PppLink;
  readonly protocol: ControlProtocol;
  readonly automaton: AutomatonRecord;
}

export type Outcome = Signal | 'malformed' | undefined;

export function isTerminating(state: AutomatonState): boolean {
  return state === 'Closing' || state === 'Stopping';
}

function isNegotiating(state: AutomatonState): boolean {
  return state === 'ReqSent' || state === 'AckRcvd' || state === 'AckSent';
}

function send(layer: Layer, code: number, identifier: number, data: ArrayLike<number>): void {
  sendControl(layer.link, layer.protocol.number, code, identifier, data);
}

function requestBytes(layer: Layer): number[] {
  return encodeOptions(ourRequest(layer.link, layer.protocol, layer.automaton));
}

function sendRequest(layer: Layer, code: number, data: ArrayLike<number>, waitMs: number): void {
  const { automaton } = layer;
  // A retransmission keeps its identifier, so that a slow reply to the first copy still counts.
  if (!automaton.awaited) automaton.identifier = (automaton.identifier + 1) & 0xff;
  automaton.awaited = code === ControlCode.ConfigureRequest;
  automaton.restarts = Math.max(0, automaton.restarts - 1);
  automaton.deadline = layer.link.now + waitMs;
  send(layer, code, automaton.identifier, data);
}

function act(layer: Layer, action: Action, packet: Packet | undefined, answer: Answer | undefined): void {
  const { automaton, link } = layer;
  const { session } = link;
  if (action === 'irc') automaton.restarts = isTerminating(automaton.state) ? MAX_TERMINATE : MAX_REQUESTS;
  else if (action === 'scr') sendRequest(layer, ControlCode.ConfigureRequest, requestBytes(layer), RESTART_MS);
  else if (action === 'str') sendRequest(layer, ControlCode.TerminateRequest, NO_DATA, TERMINATE_MS);
  else if (action === 'zrc') {
    automaton.restarts = 0;
    automaton.deadline = layer.link.now + TERMINATE_MS;
  } else if (!packet) return;
  else if (action === 'sca') send(layer, ControlCode.ConfigureAck, packet.identifier, packet.data);
  else if (action === 'scn' && answer) send(layer, answer.code, packet.identifier, answer.data);
  else if (action === 'sta') send(layer, ControlCode.TerminateAck, packet.identifier, NO_DATA);
  else if (action === 'scj') {
    const header = [packet.code, packet.identifier, ...uint16(PACKET_HEADER + packet.data.length)];
    const rejected = Buffer.concat([Buffer.from(header), packet.data]);
    send(layer, ControlCode.CodeReject, randomIdentifier(link), fitted(session, rejected));
  } else if (action === 'ser') {
    const reply = Buffer.concat([Buffer.from(uint32(session.magic)), packet.data.subarray(4)]);
    send(layer, ControlCode.EchoReply, packet.identifier, fitted(session, reply));
  }
}

export function step(layer: Layer, event: Event, packet?: Packet, answer?: Answer): Signal | undefined {
  const { automaton } = layer;
  const transition = transitionOf(event, automaton.state);
  if (!transition) return undefined;
  automaton.state = transition.next;
  if (!isNegotiating(automaton.state)) {
    automaton.awaited = false;
    automaton.naks = automaton.rounds = 0;
    if (!isTerminating(automaton.state)) automaton.deadline = 0;
  }
  for (const action of transition.actions) act(layer, action, packet, answer);
  return transition.signal;
}

export function expire(layer: Layer): Signal | undefined {
  const { deadline, restarts } = layer.automaton;
  if (deadline === 0 || layer.link.now < deadline) return undefined;
  return step(layer, restarts > 0 ? 'TO+' : 'TO-');
}

function receiveRequest(layer: Layer, packet: Packet): Outcome {
  const { automaton, protocol } = layer;
  const options = parseOptions(packet.data);
  if (!options) return 'malformed';
  if (!isNegotiating(automaton.state) && automaton.state !== 'Opened' && automaton.state !== 'Stopped') {
    return step(layer, 'RCR+', packet);
  }

  // A peer that starts late has missed our first request. The copy goes before our Ack: after it, the
  // peer could be Opened, and would start again.
  const untouched = automaton.state === 'ReqSent' && automaton.identifier === 1 && automaton.rounds === 0;
  const justSent = automaton.deadline === layer.link.now + RESTART_MS;
  if (untouched && !justSent && protocol.number === Protocol.LCP && layer.link.settings.role === 'server') {
    send(layer, ControlCode.ConfigureRequest, automaton.identifier, requestBytes(layer));
  }

  const answer = objection(layer.link, protocol, automaton, options);
  if (!answer) {
    automaton.naks = 0;
    protocol.adopt?.(layer.link, options);
    return step(layer, 'RCR+', packet);
  }
  if (++automaton.rounds > MAX_ROUNDS) return step(layer, 'Close');
  if (answer.code === ControlCode.ConfigureNak) automaton.naks++;
  return step(layer, 'RCR-', packet, answer);
}

/** A second reply to one request is dropped. The table would start again, and duplicates would keep it from opening. */
function answersOurRequest({ automaton }: Layer, packet: Packet): boolean {
  return automaton.awaited && packet.identifier === automaton.identifier;
}

function receiveAck(layer: Layer, packet: Packet): Outcome {
  const sent = requestBytes(layer);
  if (sent.length !== packet.data.length || sent.some((byte, at) => byte !== packet.data[at])) return 'malformed';
  layer.automaton.awaited = false;
  return step(layer, 'RCA', packet);
}

function receiveRefusal(layer: Layer, packet: Packet): Outcome {
  const { automaton, protocol } = layer;
  const options = parseOptions(packet.data);
  if (!options) return 'malformed';
  const sent = ourRequest(layer.link, protocol, automaton);
  // Section 5.4: a Nak may add options, but a Reject may not.
  const adds = options.some((option) => !sent.some(({ type }) => type === option.type));
  if (adds && packet.code === ControlCode.ConfigureReject) return 'malformed';
  automaton.awaited = false;
  let viable = ++automaton.rounds <= MAX_ROUNDS;
  for (const { type } of sent) {
    const option = options.find((refused) => refused.type === type);
    if (!option || (packet.code === ControlCode.ConfigureNak && protocol.takeHint(layer.link, option))) continue;
    automaton.droppedOptions |= optionBit(type);
    if (protocol.forgo?.(layer.link, type) === false) viable = false;
  }
  return viable ? step(layer, 'RCN', packet) : step(layer, 'Close');
}

/** Takes the seven codes that every control protocol has, and rejects any other. */
export function receiveControl(layer: Layer, packet: Packet): Outcome {
  const { state } = layer.automaton;
  switch (packet.code) {
    case ControlCode.ConfigureRequest:
      return receiveRequest(layer, packet);
    case ControlCode.ConfigureAck:
    case ControlCode.ConfigureNak:
    case ControlCode.ConfigureReject:
      if (state === 'Closed' || state === 'Stopped') return step(layer, 'RCA', packet);
      if (!answersOurRequest(layer, packet)) return undefined;
      return packet.code === ControlCode.ConfigureAck ? receiveAck(layer, packet) : receiveRefusal(layer, packet);
    case ControlCode.TerminateRequest:
      return step(layer, 'RTR', packet);
    case ControlCode.TerminateAck:
      return step(layer, 'RTA', packet);
    case ControlCode.CodeReject: {
      const rejected = packet.data[0];
      if (rejected === undefined) return 'malformed';
      return step(layer, rejected >= 1 && rejected <= ControlCode.CodeReject ? 'RXJ-' : 'RXJ+');
    }
    default:
      return step(layer, 'RUC', packet);
  }
}
