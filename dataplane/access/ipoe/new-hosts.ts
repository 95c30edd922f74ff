import { hostKey } from '../../../proto/agreed/hosts.ts';
import type { DiscoveryReason, EndReason } from '../../../proto/agreed/session-reasons.ts';
import type { FormerHost, Handover, HostAnswer } from '../../../proto/generated/index.ts';
import { ExpiringMap } from '../../../proto/time/expiring-map.ts';
import type { Scheduler } from '../../../proto/time/scheduler.ts';
import { addressOf } from '../../../protocols/dhcp/message.ts';
import { type LineIds, NO_IDS } from '../../../protocols/dhcp/relay-agent.ts';
import { type EthernetFrame, parseEthernet } from '../../../protocols/ip/ethernet.ts';
import { formatIpv4 } from '../../../protocols/ip/prefix.ts';
import { vlanIds } from '../../../protocols/ip/vlan.ts';
import { type IpoeSession, newSession } from '../../../protocols/ipoe/session.ts';
import { familyAskedFor, readSignal, type Signal } from '../../../protocols/ipoe/signal.ts';
import { userNameOf } from '../../../protocols/ipoe/user-name.ts';
import type { Random } from '../../../protocols/random.ts';
import type { SessionStats } from '../../../telemetry/metrics/sessions.ts';
import type { GroupChoice } from '../../groups/group.ts';
import type { Admission } from '../../sessions/admission.ts';
import type { DirectoryLink } from '../../sessions/directory-link.ts';
import type { Dispatcher } from '../../sessions/dispatcher.ts';
import type { Failures } from '../../sessions/failures.ts';
import { RateTable } from '../../sessions/rate-table.ts';
import type { ServedSessions } from '../../sessions/served-sessions.ts';
import type { SessionTable } from '../../sessions/session-table.ts';
import type { Settings } from '../../sessions/settings.ts';
import { WaitingLine } from '../../sessions/waiting-line.ts';
import { IpoeAccessSession, type SharedByHosts } from './ipoe-access-session.ts';

const BALANCER_WAIT_MS = 1000;
/** A router solicitation names no line, so it gives the host's DHCP time to come first. */
const SOLICITATION_WAIT_MS = 1000;
const MAX_WAITING = 32_768;
/** Longer than a client's first waits for an answer. */
const REPEAT_WITHIN_MS = 20_000;
const REJECTED_FOR_MS = 30_000;
/** For a refusal that was no fault of the host's. */
const DEFERRED_FOR_MS = 3000;
const MAX_REMEMBERED = 65_536;
const REJECTIONS: readonly EndReason[] = ['unknown_user', 'wrong_password', 'radius_reject', 'terminate_time'];

/** A frame from a host that has no session here. It owns its bytes. */
interface Request {
  readonly bytes: Buffer;
  readonly frame: EthernetFrame;
  readonly signal: Signal;
  /** The group that it was sent to; undefined for a broadcast. */
  readonly table: SessionTable | undefined;
}

export interface NewHostParts {
  /** The worker's. */
  readonly name: string;
  readonly shared: SharedByHosts;
  readonly settings: Settings;
  readonly served: ServedSessions;
  readonly groups: GroupChoice;
  readonly stats: SessionStats;
  readonly failures: Failures;
  readonly admission: Admission;
  readonly directory: DirectoryLink;
  readonly dispatcher: Dispatcher;
  readonly scheduler: Scheduler;
  readonly random: Random;
  begin(table: SessionTable, access: IpoeAccessSession, now: number): void;
}

function parse(bytes: Buffer, table: SessionTable | undefined): Request | undefined {
  const frame = parseEthernet(bytes);
  const signal = typeof frame === 'string' ? frame : readSignal(frame);
  return typeof frame === 'string' || typeof signal === 'string' ? undefined : { bytes, frame, signal, table };
}

const keyOf = (mac: number, vlans: readonly number[]): string => hostKey({ mac, vlans: vlanIds(vlans) });
const lineOf = (signal: Signal): LineIds => ('line' in signal ? signal.line : NO_IDS);

/** The same for a message and its repeats. A client may keep its ID from one type of message to the next. */
function transactionOf(signal: Signal): number {
  if (signal.kind === 'dhcp') return signal.message.xid * 256 + signal.message.type;
  return signal.kind === 'dhcpv6' ? signal.xid * 256 + signal.type : 0;
}

/** Starts a session for a host, unless another worker has one: see `HostQuery` in proto/directory.proto. */
export class NewHosts {
  readonly #parts: NewHostParts;
  readonly #asked: WaitingLine<Request>;
  readonly #solicitations: WaitingLine<Request>;
  readonly #unanswered = new ExpiringMap<number>(REPEAT_WITHIN_MS, MAX_REMEMBERED);
  /** Until when each is ignored. */
  readonly #heldDown = new ExpiringMap<number>(REJECTED_FOR_MS, MAX_REMEMBERED);
  readonly #strays: RateTable;
  #lastId = 0;

  constructor(parts: NewHostParts) {
    this.#parts = parts;
    this.#asked = new WaitingLine(parts.scheduler, BALANCER_WAIT_MS, (request) => this.#decideAlone(request));
    this.#solicitations = new WaitingLine(parts.scheduler, SOLICITATION_WAIT_MS, (request) => this.#ask(request));
    this.#strays = new RateTable(parts.random, 14, 1000, 1);
  }

  hear(bytes: Buffer, frame: EthernetFrame, signal: Signal, table: SessionTable | undefined, now: number): void {
    const { stats, failures } = this.#parts;
    const asks = this.#asks(signal);
    if (!asks) {
      if (table) stats.drops.add('unknown_session');
      if (signal.kind === 'dhcp' || signal.kind === 'dhcpv6' || !this.#strays.take(frame.source, now)) return;
    }
    const obstacle = this.#screen(frame, now);
    if (obstacle) return asks ? failures.ofDiscovery(frame, obstacle, now, lineOf(signal).circuitId) : undefined;
    const request = parse(Buffer.from(bytes), table)!;
    if (asks && signal.kind === 'nd') this.#solicitations.add(this.#nextId(), request);
    else this.#ask(request);
  }

  follow({ id, verdict, worker, former }: HostAnswer): void {
    const { name, directory } = this.#parts;
    const request = this.#asked.take(id);
    if (!request || verdict === 'HostIgnore') return;
    if (verdict === 'HostCircuitFull') this.#turnAway(request, 'circuit_full');
    else if (verdict !== 'HostStart') this.#decideAlone(request);
    else if (worker === '' || worker === name) this.#start(request, former);
    else directory.handOver({ worker, padi: request.bytes, former });
  }

  /** If the host has its session here already, this worker has heard the frame for itself. */
  takeOver({ padi, former }: Handover): void {
    const request = parse(padi, undefined);
    if (!request) return;
    const { source, vlans } = request.frame;
    if (!this.#parts.served.host(source, vlans) && !this.#isHeldDown(source, vlans)) this.#start(request, former);
  }

  holdDown({ mac, vlans }: IpoeSession, reason: EndReason, now: number): void {
    this.#heldDown.set(keyOf(mac, vlans), now + (REJECTIONS.includes(reason) ? REJECTED_FOR_MS : DEFERRED_FOR_MS), now);
  }

  close(): void {
    this.#asked.close();
    this.#solicitations.close();
  }

  #nextId(): number {
    return (this.#lastId = (this.#lastId + 1) % 2 ** 30);
  }

  /** Whether it asks for a family that the server has. */
  #asks(signal: Signal): boolean {
    const family = familyAskedFor(signal, this.#parts.shared.config.link.gateway);
    return family !== undefined && this.#parts.settings.server[family] !== null;
  }

  #isHeldDown(mac: number, vlans: readonly number[]): boolean {
    const now = this.#parts.scheduler.now();
    return (this.#heldDown.get(keyOf(mac, vlans), now) ?? 0) > now;
  }

  #screen(frame: EthernetFrame, now: number): DiscoveryReason | undefined {
    const { admission, shared } = this.#parts;
    if (!shared.config.serves(frame.vlans)) return 'ipoe_not_served';
    if (this.#isHeldDown(frame.source, frame.vlans)) return 'held_down';
    if (this.#asked.size + this.#solicitations.size >= MAX_WAITING) return 'worker_busy';
    return admission.screenBroadcast(frame, now);
  }

  #ask(request: Request): void {
    const { directory, served } = this.#parts;
    const { frame, signal } = request;
    if (served.host(frame.source, frame.vlans)) return this.#start(request, null);
    if (!directory.connected) return this.#decideAlone(request);
    const id = this.#nextId();
    this.#asked.add(id, request);
    const { circuitId } = lineOf(signal);
    directory.askAboutHost({
      id,
      mac: frame.source,
      vlans: vlanIds(frame.vlans),
      circuitId,
      unasked: !this.#asks(signal),
    });
  }

  /** A worker that had the host would have answered its broadcast, so one that is repeated is nobody's. */
  #decideAlone(request: Request): void {
    const { frame, signal, table } = request;
    if (!this.#asks(signal)) return;
    const now = this.#parts.scheduler.now();
    const key = `${keyOf(frame.source, frame.vlans)} ${signal.kind}`;
    if (table || this.#unanswered.get(key, now) === transactionOf(signal)) this.#start(request, null);
    else this.#unanswered.set(key, transactionOf(signal), now);
  }

  #start(request: Request, former: FormerHost | null): void {
    const { shared, served, admission, scheduler, begin } = this.#parts;
    const { frame, signal } = request;
    const { source: mac, vlans } = frame;
    const { spec } = shared.config;
    const now = scheduler.now();
    if (served.host(mac, vlans)) return this.#deliver(request, now);
    if (!spec) return;

    // A renewal goes straight to the gateway, and the access node may add no option 82 to it.
    const line = lineOf(signal).circuitId || lineOf(signal).remoteId ? lineOf(signal) : (former?.line ?? NO_IDS);
    const user = userNameOf(spec.userName, { mac, vlans, ...line });
    if (user === undefined) return this.#turnAway(request, 'no_user_name');
    if (served.onCircuit(vlans, line.circuitId) >= (spec.sessionsPerCircuitId || Infinity))
      return this.#turnAway(request, 'circuit_full');
    const busy = admission.makeRoom(mac, vlans, now);
    if (busy) return this.#turnAway(request, busy);
    const wanted = signal.kind === 'dhcp' ? addressOf(signal.message) : 0;
    const ipv4 = former?.ipv4 ?? (wanted ? formatIpv4(wanted) : '');
    const table = this.#tableFor(former?.group ?? request.table?.group.id, ipv4);
    const sessionId = table?.nextId();
    if (!table || sessionId === undefined) return this.#turnAway(request, 'no_capacity');

    const session = newSession({ mac, vlans, user, ...line }, table.group.mac, sessionId, now);
    session.ipoe.circuitByDhcp = signal.kind === 'dhcp' && signal.line.circuitId !== '';
    const unasked = !this.#asks(signal);
    const access = new IpoeAccessSession(session, shared, former || ipv4 ? { ...former, ipv4, unasked } : undefined);
    // It keeps the request until the verdict.
    access.receive(signal, frame.payload, this.#parts.settings.policies.spec, now);
    begin(table, access, now);
  }

  #deliver({ frame, signal }: Request, now: number): void {
    const subscriber = this.#parts.served.host(frame.source, frame.vlans);
    const events =
      subscriber && (subscriber.access as IpoeAccessSession).receive(signal, frame.payload, subscriber.policy, now);
    if (events) this.#parts.dispatcher.dispatch(subscriber, events);
  }

  /** The group that has the host's address to give, else the one that it was in, else any. */
  #tableFor(groupId: number | undefined, ipv4: string): SessionTable | undefined {
    const { served, groups } = this.#parts;
    const holder = ipv4 ? served.tables.values().find(({ group }) => group.addresses.isFree(ipv4)) : undefined;
    const known = holder ?? served.tables.get(groupId ?? 0);
    return known && groups.admits(known.group) ? known : served.tables.get(groups.offer()?.id ?? 0);
  }

  #turnAway({ frame, signal }: Request, reason: DiscoveryReason): void {
    const { failures, scheduler } = this.#parts;
    failures.ofDiscovery(frame, reason, scheduler.now(), lineOf(signal).circuitId);
  }
}
