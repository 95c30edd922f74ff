// Finds a peer that has gone, by LCP's echoes (RFC 1661 section 5.8).
import { keepaliveDeadline, keepaliveStep, resumeKeepalive, startKeepalive } from '../keepalive.ts';
import type { PppLink, PppSettings } from './link.ts';
import { ControlCode, Protocol, randomIdentifier, sendControl, uint32 } from './packet.ts';
import type { PppState } from './state.ts';

export function echoDeadline(session: PppState, settings: PppSettings): number {
  return session.lcp.state === 'Opened' ? keepaliveDeadline(session, settings.ppp) : Infinity;
}

export function startEchoes({ session, settings, now }: PppLink): void {
  startKeepalive(session, settings.ppp, settings.random, now);
}

export function resumeEchoes({ session, settings, now }: PppLink): void {
  if (session.lcp.state === 'Opened') resumeKeepalive(session, settings.ppp, now);
}

/** Sends the echo that is due, unless too many have gone unanswered. */
export function isAlive(link: PppLink, heardAt: number): boolean {
  const step = keepaliveStep(link.session, link.settings.ppp, heardAt, link.now);
  // Also to a peer that answers with a Code-Reject, against RFC 1661 section 4.3: that too shows it to be alive.
  if (step === 'ask') sendEcho(link);
  return step !== 'give up';
}

export function sendEcho(link: PppLink): void {
  sendControl(link, Protocol.LCP, ControlCode.EchoRequest, randomIdentifier(link), uint32(link.session.magic));
}
