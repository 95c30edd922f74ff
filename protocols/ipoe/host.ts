// The inputs of an IPoE session: its host's frames, the verdict on it, and time.
import { MessageType } from '../dhcp/message.ts';
import { type HostSettings, nak } from '../dhcp/reply.ts';
import { arpReply, Operation, type Arp } from '../ip/arp.ts';
import { Ethertype } from '../ip/ethernet.ts';
import { contains, formatIpv4, parseIpv4, parsePrefix } from '../ip/prefix.ts';
import { keepaliveDeadline, keepaliveStep, resumeKeepalive } from '../keepalive.ts';
import { Type } from '../nd/router.ts';
import type { Acceptance, Family } from '../session-events.ts';
import { serveDhcp } from './lease.ts';
import { type IpoeLink, type IpoeSettings, isOnline, isUp } from './link.ts';
import { askByArp, probe } from './probe.ts';
import type { IpoeSession } from './session.ts';
import { familyAskedFor, isLinkLocal, readSignal, type Signal } from './signal.ts';

/** How long an offer stands. */
const OFFER_MS = 30_000;
/** For this long after IPv6 comes up, what is sent waits for the standby. */
const OPENING_MS = 1000;
const HELD = { ipv4: 'heldIpv4', ipv6: 'heldIpv6' } as const;
const PLAIN_HOST: HostSettings = { dns: [], nbns: [], mtu: 0 };

export function authenticate({ session: { ipoe, user }, settings: { password }, events }: IpoeLink): void {
  ipoe.stage = 'Checking';
  ipoe.vouched = password !== undefined;
  const proof =
    password === undefined ? undefined : ({ protocol: 'PAP', password: Buffer.from(password || user) } as const);
  events.push({ kind: 'authenticate', ticket: ++ipoe.ticket, proof, again: false });
}

export function awaits({ ipoe, closeReason }: IpoeSession, ticket: number): boolean {
  return ipoe.stage === 'Checking' && ipoe.ticket === ticket && closeReason === '';
}

/** `payload` is what `signal` was read from. Returns the type of the DHCP answer, if there is one. */
export function receive(link: IpoeLink, signal: Signal, payload: Buffer, host: HostSettings): number | undefined {
  const { session, settings } = link;
  if (session.ipoe.stage !== 'Passed') {
    const family = familyAskedFor(signal, settings.gateway);
    if (family) session.ipoe[HELD[family]] = payload.toString('latin1');
    return undefined;
  }
  if (signal.kind === 'arp') answerArp(link, signal.arp);
  else if (signal.kind === 'data') deliver(link, signal.family, payload);
  else {
    // The data path takes no broadcast for a sign of life, since it cannot tell which line it came from.
    session.unansweredEchoes = 0;
    if (signal.kind === 'dhcp') return serveDhcp(link, signal.message, host);
    serveIpv6(link, signal, payload);
  }
  return undefined;
}

function deliver({ session, events }: IpoeLink, family: Family, packet: Buffer): void {
  if (isUp(session, family)) events.push({ kind: 'packet', family, packet });
}

/** As the data path does, where it can send: the gateway stands in for every address but the host's own. */
function answerArp(link: IpoeLink, arp: Arp): void {
  const { ipv4, grant, groupMac } = link.session;
  const isOwn = (address: number): boolean =>
    address === parseIpv4(ipv4) ||
    (grant?.routes ?? []).some((route) => contains(parsePrefix(route), parsePrefix(formatIpv4(address))));
  if (arp.operation === Operation.request && isUp(link.session, 'ipv4') && isOwn(arp.sender) && !isOwn(arp.target))
    link.send('arp', arpReply(arp, groupMac));
}

function serveIpv6(link: IpoeLink, signal: Signal & { kind: 'nd' | 'dhcpv6' }, payload: Buffer): void {
  const { session, events } = link;
  if (!session.ipoe.ipv6Allowed) return;
  const linkLocal = isLinkLocal(signal.packet.source) ? signal.packet.source.toString('latin1') : '';
  if (linkLocal && linkLocal !== session.ipoe.linkLocal) {
    session.ipoe.linkLocal = linkLocal;
    events.push({ kind: 'changed' });
  }
  // A host that looks for the gateway has had an advertisement, in an earlier session.
  const knowsUs = signal.kind === 'nd' && signal.type === Type.neighbourSolicitation && linkLocal !== '';
  if (!isUp(session, 'ipv6') && (knowsUs || familyAskedFor(signal, 0))) link.open('ipv6');
  deliver(link, 'ipv6', payload);
}

function takeHeld({ session }: IpoeLink, family: Family): { signal: Signal; payload: Buffer } | undefined {
  const held = session.ipoe[HELD[family]];
  if (!held) return undefined;
  session.ipoe[HELD[family]] = '';
  const payload = Buffer.from(held, 'latin1');
  const signal = readSignal({ source: session.mac, ethertype: Ethertype[family], payload });
  return typeof signal === 'string' ? undefined : { signal, payload };
}

/** `kept` are the families that the host still has from an earlier session. Returns as `receive` does. */
export function accept(link: IpoeLink, acceptance: Acceptance, kept: readonly Family[]): number | undefined {
  const { session, now } = link;
  session.ipoe.stage = 'Passed';
  session.ipoe.ipv6Allowed = acceptance.ipv6;
  session.authenticatedAt = now;
  session.loginDeadline = now + OFFER_MS;
  for (const family of kept) if (family === 'ipv4' || acceptance.ipv6) link.open(family);
  if (kept.includes('ipv4')) askByArp(link);
  const [answer] = (['ipv4', 'ipv6'] as const).map((family) => {
    const held = takeHeld(link, family);
    return held && receive(link, held.signal, held.payload, acceptance.settings ?? PLAIN_HOST);
  });
  return answer;
}

/** A host that asks for an address that it had is told to give it up. Returns as `receive` does. */
export function refuse(link: IpoeLink, reason: string): number | undefined {
  const signal = takeHeld(link, 'ipv4')?.signal;
  const request = signal?.kind === 'dhcp' && signal.message.type === MessageType.request ? signal.message : undefined;
  if (request) link.send('ipv4', nak(request, link.settings.gateway));
  link.close(reason);
  return request && MessageType.nak;
}

export function sendPacket(link: IpoeLink, family: Family, packet: Uint8Array): void {
  link.send(family, packet, family === 'ipv6' && link.now < link.session.ipoe.ipv6Since + OPENING_MS);
}

/** When `tick` is due, leaving out the probes. */
export function quietUntil({ ipoe, loginDeadline }: IpoeSession): number {
  return ipoe.stage === 'Unasked' ? 0 : loginDeadline || ipoe.leaseUntil || Infinity;
}

export function probeDeadline(session: IpoeSession, { keepalive }: IpoeSettings): number {
  return isOnline(session) ? keepaliveDeadline(session, keepalive) : Infinity;
}

export function tick(link: IpoeLink, heardAt: number): void {
  const { session, settings, now } = link;
  if (session.ipoe.stage === 'Unasked') return authenticate(link);
  if (now >= (session.loginDeadline || Infinity)) return link.close('login_timeout');
  if (now >= (session.ipoe.leaseUntil || Infinity)) link.endLease('lease_expired');
  if (now < probeDeadline(session, settings)) return;
  const step = keepaliveStep(session, settings.keepalive, heardAt, now);
  if (step === 'ask') probe(link);
  else if (step === 'give up') link.close('echo_timeout');
}

/** Readies a session that came from another worker, where the verdict on it would have arrived. */
export function resume({ session, settings, now }: IpoeLink): void {
  if (session.ipoe.stage === 'Checking') session.ipoe.stage = 'Unasked';
  resumeKeepalive(session, settings.keepalive, now);
}
