// PPP's part of a session's state, whatever carries it. See proto/session.proto for each field.
import type { AutomatonRecord, SessionRecord, VerifierRecord } from '../../proto/generated/index.ts';

export interface PppState extends Pick<
  SessionRecord,
  | 'phase'
  | 'ipcp'
  | 'ipv6cp'
  | 'magic'
  | 'mru'
  | 'peerMru'
  | 'authProtocol'
  | 'declinedAuth'
  | 'prover'
  | 'user'
  | 'authenticatedAt'
  | 'ipv4'
  | 'interfaceId'
  | 'loginDeadline'
  | 'echoFrom'
  | 'unansweredEchoes'
  | 'closeReason'
> {
  lcp: AutomatonRecord;
  verifier: VerifierRecord;
}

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
