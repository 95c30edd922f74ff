// A PPPoE session's state: plain data, and the same in memory as on the wire between workers.
import type { SessionRecord } from '../../proto/generated/index.ts';
import { newAutomaton, type PppState } from '../ppp/state.ts';
import type { Authorization } from '../radius/authorization.ts';
import { FORMAT } from '../session-record.ts';
import type { Call } from './call.ts';
import { STANDARD_PAYLOAD } from './frame.ts';

/** See proto/session.proto for each field. */
export interface PppoeSession
  extends Call, PppState, Omit<SessionRecord, keyof Call | keyof PppState | `_${string}` | 'grant'> {
  grant: Authorization | null;
  ipoe: null;
}

/** The fields are in the .proto's order, so that a new session and a decoded one have the same shape in V8. */
export function newSession(call: Call, sessionId: number): PppoeSession {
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
    ipoe: null,
    nat: null,
  };
}

/** The largest MRU that either end may have. */
export function payloadLimit(call: Call): number {
  return call.maxPayload || STANDARD_PAYLOAD;
}
