// Asks the peer to prove who it is: PAP (RFC 1334), CHAP (RFC 1994) or MS-CHAPv2 (RFC 2759). The caller judges the proof.
import { decodeUserName } from '../radius/user-name.ts';
import { randomBelow } from '../random.ts';
import type { PppLink } from './link.ts';
import {
  ChapCode,
  counted,
  fitted,
  MAX_REQUESTS,
  type Packet,
  PapCode,
  Protocol,
  RESTART_MS,
  sendChapValue,
  sendControl,
  splitCounted,
} from './packet.ts';
import type { Proof } from './proof.ts';
import type { PppState } from './state.ts';

const CHALLENGE_BYTES = 16;
const RECHALLENGE_MIN_MS = 300_000;
const RECHALLENGE_MAX_MS = 800_000;

/** As much as a RADIUS attribute holds. */
const MAX_USER_BYTES = 253;

export type AuthenticatorOutcome = 'malformed' | 'auth_timeout' | 'user_changed' | undefined;

export function usesChap({ authProtocol }: PppState): boolean {
  return authProtocol === 'CHAP' || authProtocol === 'MSCHAPv2';
}

function askForVerdict({ session, events }: PppLink, proof: Proof | undefined): void {
  const { verifier } = session;
  verifier.stage = 'Checking';
  verifier.deadline = 0;
  events.push({ kind: 'authenticate', ticket: ++verifier.ticket, proof, again: session.authenticatedAt > 0 });
}

/** A retransmitted Challenge is the same one, as in pppd: a fresh one would void a Response that is only slow. */
function prompt(link: PppLink): void {
  const { session, settings, now } = link;
  const { verifier } = session;
  if (session.authProtocol === 'None') return askForVerdict(link, undefined);
  verifier.tries++;
  verifier.deadline = now + RESTART_MS;
  if (usesChap(session)) {
    sendChapValue(link, ChapCode.Challenge, verifier.identifier, verifier.challenge, settings.name);
  }
}

export function startAuthenticator(link: PppLink): void {
  const { verifier } = link.session;
  verifier.stage = 'Awaited';
  verifier.tries = 0;
  verifier.identifier = (verifier.identifier + 1) & 0xff;
  if (usesChap(link.session)) verifier.challenge = link.settings.random(CHALLENGE_BYTES).toString('latin1');
  prompt(link);
}

export function stopAuthenticator({ verifier }: PppState): void {
  // A refusal stands until the session has ended, to be repeated if the peer missed it.
  if (verifier.stage !== 'Failed') verifier.stage = 'Unasked';
  verifier.deadline = 0;
}

/** The verdict was going to reach another worker, and the proof is not kept, so the peer has to give it again. */
export function resumeAuthenticator({ session: { verifier }, now }: PppLink): void {
  if (verifier.stage !== 'Checking') return;
  verifier.stage = 'Awaited';
  verifier.tries = 0;
  verifier.deadline = now;
}

export function expireAuthenticator(link: PppLink): AuthenticatorOutcome {
  const { verifier } = link.session;
  if (verifier.deadline === 0 || link.now < verifier.deadline) return undefined;
  verifier.deadline = 0;
  if (verifier.stage === 'Passed') {
    if (link.settings.ppp.rechallenge) startAuthenticator(link);
  } else if (verifier.tries < MAX_REQUESTS) prompt(link);
  else return 'auth_timeout';
  return undefined;
}

function sendVerdict(link: PppLink): void {
  const { session } = link;
  const { stage, identifier, message } = session.verifier;
  if (session.authProtocol === 'PAP') {
    const data = fitted(session, Buffer.from(counted(message)));
    data[0] = data.length - 1;
    sendControl(link, Protocol.PAP, stage === 'Passed' ? PapCode.Ack : PapCode.Nak, identifier, data);
  } else if (usesChap(session)) {
    const code = stage === 'Passed' ? ChapCode.Success : ChapCode.Failure;
    sendControl(link, Protocol.CHAP, code, identifier, fitted(session, Buffer.from(message)));
  }
}

function settle({ session, settings, now }: PppLink, stage: 'Passed' | 'Failed'): void {
  const { verifier } = session;
  verifier.stage = stage;
  verifier.challenge = '';
  if (stage === 'Passed' && settings.ppp.rechallenge && usesChap(session)) {
    verifier.deadline =
      now + RECHALLENGE_MIN_MS + randomBelow(RECHALLENGE_MAX_MS - RECHALLENGE_MIN_MS, settings.random);
  }
}

export function giveVerdict(link: PppLink, stage: 'Passed' | 'Failed', message: string): void {
  settle(link, stage);
  link.session.verifier.message = message;
  sendVerdict(link);
}

/** Lets a rechallenge pass unanswered: a Success that nobody checked would be a lie, and MS-CHAPv2 cannot make one. */
export function withholdVerdict(link: PppLink): void {
  const { verifier } = link.session;
  settle(link, 'Passed');
  verifier.identifier = (verifier.identifier + 1) & 0xff;
}

/** Takes a PAP Authenticate-Request or a CHAP Response. */
export function receiveProof(link: PppLink, protocol: number, { identifier, data }: Packet): AuthenticatorOutcome {
  const { session } = link;
  const { verifier, authProtocol } = session;
  if (authProtocol === 'None' || verifier.stage === 'Unasked') return undefined;
  if (protocol !== (authProtocol === 'PAP' ? Protocol.PAP : Protocol.CHAP)) return undefined;

  const first = splitCounted(data);
  const name = authProtocol === 'PAP' ? first?.field : first?.rest;
  const secret = authProtocol === 'PAP' ? first && splitCounted(first.rest)?.field : first?.field;
  if (!name || !secret || name.length > MAX_USER_BYTES) return 'malformed';

  if (authProtocol === 'PAP') verifier.identifier = identifier;
  if (identifier !== verifier.identifier || verifier.stage === 'Checking') return undefined;
  // RFC 1334 section 2.2.1 and RFC 1994 section 4.1: a repeat gets the same verdict, and is no second guess.
  if (verifier.stage !== 'Awaited') {
    sendVerdict(link);
    return undefined;
  }

  const user = decodeUserName(name);
  if (session.authenticatedAt > 0 && user !== session.user) return 'user_changed';
  session.user = user;
  askForVerdict(
    link,
    authProtocol === 'PAP'
      ? { protocol: authProtocol, password: secret }
      : { protocol: authProtocol, identifier, challenge: Buffer.from(verifier.challenge, 'latin1'), response: secret },
  );
  return undefined;
}
