// A session's state: plain data, and the same in memory as on the wire between workers.
import type { AutomatonRecord, SessionRecord, VerifierRecord } from '../../proto/generated/index.ts';
import type { Call } from '../pppoe/call.ts';
import { STANDARD_PAYLOAD } from '../pppoe/frame.ts';
import type { Grant } from '../radius/grant.ts';

export const FORMAT = 1;

/** See proto/session.proto for each field. */
export interface Session extends Call, Omit<SessionRecord, keyof Call | `_${string}` | 'grant'> {
  lcp: AutomatonRecord;
  verifier: VerifierRecord;
  grant: Grant | null;
}

/** The reasons that PPP itself gives in `closeReason`. A host adds its own. */
export type LinkCloseReason =
  | 'peer_terminated'
  | 'peer_padt'
  | 'echo_timeout'
  | 'idle_timeout'
  | 'session_timeout'
  | 'login_timeout'
  | 'lcp_failed'
  | 'auth_declined'
  | 'auth_timeout'
  | 'user_changed'
  | 'identity_refused'
  | 'no_network_protocol';

export function newAutomaton(): AutomatonRecord {
  return {
    state: 'Initial',
    deadline: 0,
    restarts: 0,
    identifier: 0,
    awaited: false,
    naks: 0,
    rounds: 0,
    droppedOptions: 0,
  };
}

/** The fields are in the .proto's order, so that a new session and a decoded one have the same shape in V8. */
export function newSession(call: Call, sessionId: number): Session {
  return {
    format: FORMAT,
    sessionId,
    mac: call.mac,
    groupMac: call.groupMac,
    vlans: call.vlans,
    threeCom: call.threeCom,
    serviceName: call.serviceName,
    hostUniq: call.hostUniq,
    relaySessionId: call.relaySessionId,
    circuitId: call.circuitId,
    remoteId: call.remoteId,
    maxPayload: call.maxPayload,
    offeredAt: call.offeredAt,
    phase: 'Dead',
    lcp: newAutomaton(),
    ipcp: null,
    ipv6cp: null,
    magic: 0,
    mru: payloadLimit(call),
    peerMru: STANDARD_PAYLOAD,
    authProtocol: 'None',
    declinedAuth: 0,
    verifier: { stage: 'Unasked', deadline: 0, tries: 0, identifier: 0, challenge: '', ticket: 0, message: '' },
    prover: null,
    user: '',
    authenticatedAt: 0,
    ipv4: '',
    interfaceId: '',
    loginDeadline: 0,
    echoFrom: 0,
    unansweredEchoes: 0,
    idlePackets: 0,
    idleCheckedAt: 0,
    idleSince: 0,
    timeoutFrom: 0,
    closeReason: '',
    grant: null,
    accounting: null,
    ipv6: null,
    residence: null,
  };
}

/** The largest MRU that either end may have. */
export function payloadLimit(call: Call): number {
  return call.maxPayload || STANDARD_PAYLOAD;
}

/** The largest IP packet to send to the peer. */
export function mtuOf(session: Session): number {
  return Math.min(session.peerMru, session.grant?.mtu || Infinity);
}
