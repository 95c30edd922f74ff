// What discovery settles between a subscriber and a server, and the frames that follow from that alone.
import type { SessionRecord } from '../../proto/generated/index.ts';
import type { Role } from '../ppp/link.ts';
import { vlanKey } from '../ip/vlan.ts';
import { Code, type Envelope } from './frame.ts';
import { discoveryFrame } from './tags.ts';

/** A session holds these fields, so it can stand wherever a call is wanted. */
export interface Call extends Pick<
  SessionRecord,
  'mac' | 'groupMac' | 'threeCom' | 'serviceName' | 'circuitId' | 'remoteId' | 'maxPayload' | 'offeredAt'
> {
  vlans: readonly number[];
  hostUniq?: string | undefined;
  relaySessionId?: string | undefined;
}

export function envelopeOf(call: Call, from: Role, code: number, sessionId: number): Envelope {
  return {
    destination: from === 'server' ? call.mac : call.groupMac,
    source: from === 'server' ? call.groupMac : call.mac,
    vlans: call.vlans,
    threeCom: call.threeCom,
    code,
    sessionId,
  };
}

/** Whether a frame comes from this call's subscriber, over its VLANs. */
export function isFromCaller(call: Call, frame: Envelope): boolean {
  return frame.source === call.mac && vlanKey(frame.vlans) === vlanKey(call.vlans);
}

/** Whether two PADRs were the same one, which gets the same PADS and no second session. */
export function isSameCall(a: Call, b: Call): boolean {
  return (
    a.offeredAt === b.offeredAt && a.mac === b.mac && a.hostUniq === b.hostUniq && vlanKey(a.vlans) === vlanKey(b.vlans)
  );
}

export function padsFrame(call: Call, sessionId: number, priority: number): Buffer {
  return discoveryFrame(envelopeOf(call, 'server', Code.PADS, sessionId), priority, {
    serviceNames: [call.serviceName],
    hostUniq: call.hostUniq,
    relaySessionId: call.relaySessionId,
    maxPayload: call.maxPayload,
  });
}

/** It carries the Host-Uniq because rp-pppoe and others ignore a PADT without theirs. */
export function padtFrame(call: Call, from: Role, sessionId: number, priority: number): Buffer {
  return discoveryFrame(envelopeOf(call, from, Code.PADT, sessionId), priority, {
    serviceNames: [],
    hostUniq: call.hostUniq,
    relaySessionId: call.relaySessionId,
  });
}
