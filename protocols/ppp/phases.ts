// The phase diagram of RFC 1661 section 3.2: what each layer's going up, down or finishing does to the others.
import type { AutomatonRecord } from '../../proto/generated/index.ts';
import { isTerminating, type Layer, step } from './automaton.ts';
import type { Family } from '../session-events.ts';
import type { PppLink } from './link.ts';
import { clientIpcp, serverIpcp } from './ipcp.ts';
import { clientIpv6cp, serverIpv6cp } from './ipv6cp.ts';
import { lcp, newMagic } from './lcp.ts';
import { startPeer, stopPeer } from './peer.ts';
import type { PppState } from './state.ts';
import { startEchoes } from './echo.ts';
import type { Event, Signal } from './transitions.ts';
import { startAuthenticator, stopAuthenticator } from './authenticator.ts';

/** Long enough for RADIUS to fail over; it also bounds a peer that negotiates for ever. */
const LOGIN_LIMIT_MS = 60_000;

/** How long a server lets the subscriber speak first. pppd misses a request that comes right behind the PADS. */
const FIRST_WORD_MS = 500;

export const FAMILIES: readonly Family[] = ['ipv4', 'ipv6'];

const NETWORK_PROTOCOLS = {
  server: { ipv4: serverIpcp, ipv6: serverIpv6cp },
  client: { ipv4: clientIpcp, ipv6: clientIpv6cp },
} as const;

function automatonOf(session: PppState, family: Family): AutomatonRecord | null {
  return family === 'ipv4' ? session.ipcp : session.ipv6cp;
}

export function isUp(session: PppState, family: Family): boolean {
  return automatonOf(session, family)?.state === 'Opened';
}

function hasFinished(session: PppState, family: Family): boolean {
  const state = automatonOf(session, family)?.state ?? 'Stopped';
  return state === 'Stopped' || state === 'Closed';
}

export function linkLayer(link: PppLink): Layer {
  return { link, protocol: lcp, automaton: link.session.lcp };
}

export function networkLayer(link: PppLink, family: Family): Layer | undefined {
  const automaton = automatonOf(link.session, family);
  return automaton ? { link, protocol: NETWORK_PROTOCOLS[link.settings.role][family], automaton } : undefined;
}

export function stepNetwork(link: PppLink, family: Family, event: Event): void {
  const layer = networkLayer(link, family);
  if (layer) onNetworkSignal(link, family, step(layer, event));
}

export function onNetworkSignal(link: PppLink, family: Family, signal: Signal | undefined): void {
  const { session, events, now } = link;
  if (signal === 'tlu') {
    session.loginDeadline = 0;
    events.push({ kind: 'up', family });
  } else if (signal === 'tld') {
    if (!isUp(session, 'ipv4') && !isUp(session, 'ipv6')) session.loginDeadline ||= now + LOGIN_LIMIT_MS;
    events.push({ kind: 'down', family });
  } else if (signal === 'tlf') closeIfUseless(link);
}

function closeIfUseless(link: PppLink): void {
  const { session } = link;
  if (session.phase === 'Network' && hasFinished(session, 'ipv4') && hasFinished(session, 'ipv6')) {
    terminate(link, 'no_network_protocol');
  }
}

export function enterEstablish(link: PppLink): void {
  const { session, settings, now } = link;
  session.phase = 'Establish';
  session.loginDeadline = now + LOGIN_LIMIT_MS;
  session.magic = newMagic(link);
  session.authProtocol = settings.ppp.authentication[0] ?? 'None';
  step(linkLayer(link), 'Open');
  if (settings.role === 'server') session.lcp.deadline = now + FIRST_WORD_MS;
  else raiseLink(link);
}

/** Sends LCP's first request, if it is still held back. */
export function raiseLink(link: PppLink): void {
  if (link.session.lcp.state === 'Starting') step(linkLayer(link), 'Up');
}

function enterAuthenticate(link: PppLink): void {
  const { session, settings } = link;
  session.phase = 'Authenticate';
  startEchoes(link);
  startPeer(link);
  if (settings.role === 'server') return startAuthenticator(link);
  session.verifier.stage = 'Passed';
  enterNetworkIfProven(link);
}

export function enterNetworkIfProven(link: PppLink): void {
  const { session } = link;
  if (session.phase !== 'Authenticate' || session.verifier.stage !== 'Passed') return;
  if (session.prover && session.prover.stage !== 'Passed') return;
  session.phase = 'Network';
  session.authenticatedAt ||= link.now;
  for (const family of FAMILIES) {
    stepNetwork(link, family, 'Open');
    stepNetwork(link, family, 'Up');
  }
  closeIfUseless(link);
}

function lowerUpperLayers(link: PppLink): void {
  stopAuthenticator(link.session);
  stopPeer(link);
  for (const family of FAMILIES) stepNetwork(link, family, 'Down');
}

export function onLinkSignal(link: PppLink, signal: Signal | undefined): void {
  const { session } = link;
  if (isTerminating(session.lcp.state)) {
    session.phase = 'Terminate';
    session.closeReason ||= 'lcp_failed';
  } else if (signal === 'tld') session.phase = 'Establish';

  if (signal === 'tlu') enterAuthenticate(link);
  else if (signal === 'tld') lowerUpperLayers(link);
  else if (signal === 'tlf') end(link, 'lcp_failed', true);
}

/** Sends Terminate-Request, for clients that ignore a hang-up. The hang-up follows its Ack, or the wait for one. */
export function terminate(link: PppLink, reason: string): void {
  if (link.session.phase === 'Dead') return;
  link.session.closeReason ||= reason;
  onLinkSignal(link, step(linkLayer(link), 'Close'));
}

export function end(link: PppLink, reason: string, hangUp: boolean): void {
  const { session } = link;
  if (session.phase === 'Dead') return;
  session.phase = 'Dead';
  session.closeReason ||= reason;
  step(linkLayer(link), 'Down');
  lowerUpperLayers(link);
  if (hangUp) link.hangUp();
  link.events.push({ kind: 'ended' });
}
