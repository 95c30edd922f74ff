// Proves who we are to a peer that asked: a subscriber's login, or the server's own identity.
import type { Identity, ProverRecord } from '../../proto/generated/index.ts';
import { chapResponse } from './chap.ts';
import type { PppLink } from './link.ts';
import { msChapResponse, msChapSuccess } from './mschap.ts';
import {
  ChapCode,
  counted,
  MAX_REQUESTS,
  type Packet,
  PapCode,
  Protocol,
  RESTART_MS,
  sendChapValue,
  sendControl,
  splitCounted,
} from './packet.ts';

const MSCHAP_CHALLENGE_BYTES = 16;

export type PeerOutcome = 'passed' | 'malformed' | 'identity_refused' | 'auth_timeout' | undefined;

function sendProof(link: PppLink, prover: ProverRecord, identity: Identity): void {
  // RFC 1334 section 2.2.1: each request has a new identifier.
  if (prover.protocol === 'PAP' && prover.tries > 0) prover.identifier = (prover.identifier + 1) & 0xff;
  prover.stage = 'Checking';
  prover.tries++;
  prover.deadline = link.now + RESTART_MS;
  if (prover.protocol === 'PAP') {
    const data = [...counted(identity.name), ...counted(identity.secret)];
    sendControl(link, Protocol.PAP, PapCode.Request, prover.identifier, data);
  } else sendChapValue(link, ChapCode.Response, prover.identifier, prover.response, identity.name);
}

export function startPeer(link: PppLink): void {
  const { prover } = link.session;
  const { identity } = link.settings.ppp;
  if (!prover) return;
  prover.stage = 'Awaited';
  prover.tries = 0;
  prover.identifier = link.session.lcp.identifier;
  if (prover.protocol === 'PAP' && identity) sendProof(link, prover, identity);
}

export function stopPeer({ session: { prover } }: PppLink): void {
  if (!prover) return;
  prover.stage = 'Unasked';
  prover.deadline = 0;
}

export function expirePeer(link: PppLink): PeerOutcome {
  const { prover, phase } = link.session;
  const { identity } = link.settings.ppp;
  if (!prover || prover.deadline === 0 || link.now < prover.deadline) return undefined;
  prover.deadline = 0;
  if (identity && prover.tries < MAX_REQUESTS) sendProof(link, prover, identity);
  // A peer that wants to end the link over a rechallenge does so itself.
  else if (phase !== 'Network') return 'auth_timeout';
  return undefined;
}

function receiveChallenge(link: PppLink, prover: ProverRecord, identity: Identity, packet: Packet): PeerOutcome {
  const value = splitCounted(packet.data)?.field;
  const microsoft = prover.protocol === 'MSCHAPv2';
  if (!value?.length || (microsoft && value.length !== MSCHAP_CHALLENGE_BYTES)) return 'malformed';
  const challenge = value.toString('latin1');
  // MS-CHAPv2 responses are random, so a second one to the same Challenge would not match the Success of the first.
  if (challenge !== prover.challenge || packet.identifier !== prover.identifier) {
    const response = microsoft
      ? msChapResponse(value, identity.name, identity.secret)
      : chapResponse(packet.identifier, identity.secret, value);
    prover.identifier = packet.identifier;
    prover.challenge = challenge;
    prover.response = response.toString('latin1');
  }
  prover.tries = 0;
  sendProof(link, prover, identity);
  return undefined;
}

/** RFC 2759 section 5: the Success shows that the peer knows the secret too. */
function isGenuineSuccess(prover: ProverRecord, { name, secret }: Identity, message: Buffer): boolean {
  if (prover.protocol !== 'MSCHAPv2') return true;
  const [challenge, response] = [Buffer.from(prover.challenge, 'latin1'), Buffer.from(prover.response, 'latin1')];
  return message
    .toString('latin1')
    .toUpperCase()
    .startsWith(msChapSuccess(challenge, response, name, secret));
}

/** Takes every PAP or CHAP packet but a proof. */
export function receiveAsPeer(link: PppLink, protocol: number, packet: Packet): PeerOutcome {
  const { prover } = link.session;
  const { identity } = link.settings.ppp;
  if (!prover || !identity || prover.stage === 'Unasked') return undefined;
  const pap = prover.protocol === 'PAP';
  if (protocol !== (pap ? Protocol.PAP : Protocol.CHAP)) return undefined;
  if (!pap && packet.code === ChapCode.Challenge) return receiveChallenge(link, prover, identity, packet);

  const success = packet.code === (pap ? PapCode.Ack : ChapCode.Success);
  if (!success && packet.code !== (pap ? PapCode.Nak : ChapCode.Failure)) return 'malformed';
  // A slow verdict on an earlier PAP request counts too.
  const requestsAgo = (prover.identifier - packet.identifier) & 0xff;
  if (prover.stage !== 'Checking' || requestsAgo >= (pap ? prover.tries : 1)) return undefined;
  prover.stage = success && isGenuineSuccess(prover, identity, packet.data) ? 'Passed' : 'Failed';
  prover.deadline = 0;
  return prover.stage === 'Passed' ? 'passed' : 'identity_refused';
}
