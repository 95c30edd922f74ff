// One worker's part in the node's data path.
import { closeSync } from 'node:fs';
import type { InterfaceState, PoolConfig, PortNames, ServerConfig } from '../../proto/generated/index.ts';
import { groupMac } from '../../proto/agreed/group-mac.ts';
import type { Logger } from '../../telemetry/log.ts';
import { addon } from '../native/addon.ts';
import { findLink, isNamed, packetCounts, type Link } from '../native/links.ts';
import { AccessSockets } from './access-port.ts';
import type { Forwarder, ForwarderOptions, Impairment, NodeTraffic } from './forwarder.ts';
import { GRACE_MS, HeldGroup, type GroupHost } from './group.ts';
import { ArpAnnouncer } from './host/arp-announcer.ts';
import { Attacher } from './host/attacher.ts';
import { InspectionSchedule } from './host/inspection-schedule.ts';
import { Inspector, type Findings } from './host/inspector.ts';
import { LinkWatch } from './host/link-watch.ts';
import type { NodeFolder } from './host/node-folder.ts';
import { lockNodeNow } from './host/node-lock.ts';
import { routingTablesOf } from './host/policy-routing.ts';
import { PortChoice } from './host/port-choice.ts';
import { Refusals, traceLosses } from './host/refusals.ts';
import { Routes } from './host/routes.ts';
import { SlowPath, deviceName } from './host/slow-path.ts';
import { Spreader } from './host/spreader.ts';
import { Sysctls } from './host/sysctls.ts';
import { dismantleDeadNeighbours, dismantleIfEmpty } from './host/tenancy.ts';
import { WayOut } from './host/way-out.ts';
import { replacePrograms } from './host/xdp-hooks.ts';
import { LapsedSeats } from './lapsed-seats.ts';
import { GENERATION } from './maps/catalogue.ts';
import { factOf, type BpfObject } from './maps/bpf-object.ts';
import { DenyList } from './maps/deny-list.ts';
import { FilterTable } from './maps/filter-table.ts';
import { GroupTable } from './maps/group-table.ts';
import { NodeTable } from './maps/node-table.ts';
import { SlotTable, allInUse } from './maps/slot-table.ts';
import { readTraffic, readVerdicts } from './maps/verdicts.ts';

/** How long a worker's groups forward after its last renewal. */
const LEASE_MS = 5000;
/** The multicast MACs of all routers, of DHCPv6 servers, and of those who may be fe80::1. */
const GATEWAY_GROUPS = [0x3333_0000_0002, 0x3333_0001_0002, 0x3333_ff00_0001];
const WATCH_INTERVAL_MS = 1000;
const LEAVING_PATIENCE_MS = 15_000;

export class KernelForwarder implements Forwarder {
  readonly port: AccessSockets;
  readonly object: BpfObject;
  serving = false;
  onChange: () => void = () => {};
  readonly #log: Logger;
  readonly #folder: NodeFolder;
  readonly #node: NodeTable;
  readonly #host: GroupHost;
  readonly #denied: DenyList;
  readonly #filters: FilterTable;
  readonly #slowPath: SlowPath;
  readonly #inspector: Inspector;
  readonly #spreader: Spreader;
  readonly #refusals: Refusals;
  /** Why refused frames are not counted. */
  readonly #untraced: string | undefined;
  readonly #linkWatch: LinkWatch;
  readonly #ports = new PortChoice(findLink);
  readonly #wayOut = new WayOut(() => this.onChange());
  readonly #groups = new Map<number, HeldGroup>();
  readonly #lapsed: LapsedSeats;
  readonly #attacher: Attacher;
  readonly #schedule = new InspectionSchedule(() => this.#inspect());
  #server: ServerConfig;
  #pool: PoolConfig;
  #findings: Findings = {
    access: undefined,
    arpUplink: undefined,
    unfinished: false,
    used: [],
    outlets: [],
    links: [],
    interfaces: [],
    problems: [],
  };
  #watchedAt = 0;
  /** Whether workers of another release are on the node. They may change its hooks without notice. */
  #mixed = false;
  #hookRefusal: string | undefined;
  #entries = 0;
  #traced = false;
  #closed = false;

  /** Call with the node locked. */
  constructor({ server, pool, sysctlDir, log }: ForwarderOptions, folder: NodeFolder, object: BpfObject) {
    const seat = folder.takeSeat();
    const node = (this.#node = new NodeTable(object));
    const routes = new Routes();
    this.object = object;
    this.port = new AccessSockets(object);
    this.#log = log;
    this.#server = server;
    this.#pool = pool;
    this.#folder = folder;
    this.#host = {
      seat,
      routes,
      groups: new GroupTable(object),
      sessions: new SlotTable(object, node),
      announcer: new ArpAnnouncer(),
      evictDead: () => node.takenSeats().forEach((other) => this.#lapsed.evictIfDead(other)),
      released: (id) => {
        this.#groups.delete(id);
        this.port.accept(groupMac(folder.macPrefix, id), false);
      },
    };
    this.#lapsed = new LapsedSeats(this.#host, node, folder, log);
    const name = deviceName(folder.macPrefix, seat);
    const slowPath = (this.#slowPath = new SlowPath({
      name,
      alias: folder.path,
      program: object.fd.bng_slow_path,
      routes,
    }));
    const sysctls = new Sysctls(sysctlDir, log);
    this.#denied = new DenyList(object.fd.denied);
    this.#filters = new FilterTable(object.fd.rule_pages);
    const spreader = (this.#spreader = new Spreader(object, node, log));
    const attacher = (this.#attacher = new Attacher(folder, object, log));
    this.#inspector = new Inspector({ seat, object, folder, node, attacher, slowPath, spreader, sysctls, log });
    this.#refusals = new Refusals(object);
    this.#untraced = traceLosses(object);
    if (this.#untraced) log.warn(this.#untraced);
    addon().mapUpdate(object.fd.own_seat, Uint32Array.of(0), Uint32Array.of(seat));
    const program = factOf(object.fd.bng_forward, 'prog_tag');
    node.arrive(seat, program);
    node.renew(seat, LEASE_MS);
    this.#linkWatch = new LinkWatch((links) => this.#noteLinks(links));
    try {
      this.#configureMaps();
      if (node.rightfulPrograms()) replacePrograms(folder, object, object.madeMaps ? [] : [program]);
      this.#schedule.now();
    } catch (error) {
      this.#linkWatch.close();
      throw error;
    }
  }

  get wayOut(): readonly Impairment[] {
    return this.#wayOut.impairments;
  }

  get accessOnTrial(): boolean {
    return this.#ports.onTrial !== undefined;
  }

  inheritPorts(ports: PortNames, follow: boolean): void {
    if (this.#ports.inherit(ports, follow)) this.#schedule.now();
  }

  endTrial(heard: boolean): void {
    const why = `no subscriber has answered on the access interface ${this.#pool.access}; correct interfaces.access`;
    this.#ports.endTrial(heard ? undefined : why);
    this.#schedule.now();
  }

  portFaults(): string[] {
    return [...this.#ports.faults];
  }

  configure(server: ServerConfig, pool: PoolConfig): void {
    if (server.macPrefix !== this.#folder.macPrefix)
      throw new Error("the server's key has changed, so this worker must restart");
    const settings = (config: ServerConfig, wiring: PoolConfig): string => {
      const { forwarding, ipv4, ipv6, ipoe, discovery } = config;
      return JSON.stringify([
        forwarding,
        ipv4?.gateway,
        !ipv6,
        !ipoe,
        config.nat.length,
        discovery?.maxPayload,
        routingTablesOf(config),
        wiring,
      ]);
    };
    const changed = settings(server, pool) !== settings(this.#server, this.#pool);
    this.#server = server;
    this.#pool = pool;
    if (!changed) return this.#filters.set(server.filters);
    this.#configureMaps();
    this.#schedule.now();
  }

  group(id: number): HeldGroup {
    let group = this.#groups.get(id);
    if (!group) {
      this.#groups.set(id, (group = new HeldGroup(id, this.#host)));
      this.port.accept(groupMac(this.#folder.macPrefix, id), true);
    }
    return group;
  }

  renew(): void {
    if (this.#closed) return;
    this.#node.renew(this.#host.seat, LEASE_MS);
    for (const group of this.#groups.values()) group.renew();
    this.#lapsed.sweep();
    if (performance.now() - this.#watchedAt > WATCH_INTERVAL_MS) this.#watch();
    this.#schedule.tick(this.serving && !this.#findings.unfinished);
    this.#wayOut.tick();
    this.#slowPath.renew();
    this.#host.routes.renew();
  }

  pulse(id: number): number {
    const seat = this.#host.groups.owner(id);
    return seat && this.#node.leaseOf(seat);
  }

  fence(id: number, epoch: number): void {
    this.#host.groups.fence(id, epoch, GRACE_MS);
    this.#groups.get(id)?.renew();
  }

  passEchoReplies(wanted: boolean): void {
    this.#traced = wanted;
    // The data path does not say on which port it heard a subscriber, so only the port's own sockets can end a trial.
    if (!this.#closed) this.#node.setTraced(this.#host.seat, wanted || this.accessOnTrial);
  }

  problems(): string[] {
    const { capacity } = this.object;
    const problems = [...this.#findings.problems, ...this.#refusals.problems()];
    if (this.#host.routes.refusal) problems.push(this.#host.routes.refusal);
    if (this.#host.sessions.nat.tables.refusal) problems.push(this.#host.sessions.nat.tables.refusal);
    if (this.#hookRefusal) problems.push(this.#hookRefusal);
    if (this.#entries >= capacity) problems.push(allInUse(capacity));
    if (this.#pool.maxSessionsPerNode > capacity) {
      problems.push(
        `this node's maps hold ${capacity} sessions; maxSessionsPerNode takes effect once the node has been drained`,
      );
    }
    return problems;
  }

  interfaces(): InterfaceState[] {
    const { interfaces, links } = this.#findings;
    return interfaces.map((state) => ({
      ...state,
      ...packetCounts(links.find((link) => isNamed(link, state.name))?.name ?? ''),
      notes: this.#untraced ? [...state.notes, this.#untraced] : state.notes,
    }));
  }

  spreadCores(): number[] {
    return this.#spreader.cores();
  }

  verdicts(): Record<string, number> {
    return this.#closed ? {} : readVerdicts(this.object);
  }

  traffic(): NodeTraffic {
    return this.#closed ? {} : readTraffic(this.object);
  }

  close(): void {
    if (this.#closed) return;
    this.#closed = true;
    this.serving = false;
    this.port.bind(undefined);
    this.#host.announcer.bind(undefined);
    this.#linkWatch.close();
    this.#schedule.stop();
    this.#wayOut.follow(undefined);
    for (const group of this.#groups.values()) group.release();
    this.#host.sessions.nat.tables.close();
    // Without the lock, whoever holds it is there to clean up later.
    const lock = lockNodeNow(LEAVING_PATIENCE_MS);
    try {
      this.#slowPath.close();
      this.#node.vacate(this.#host.seat);
      this.#folder.leaveSeat();
      if (lock !== undefined) dismantleIfEmpty(this.#folder);
    } finally {
      if (lock !== undefined) closeSync(lock);
      this.#folder.close();
      this.object.close();
    }
  }

  #configureMaps(): void {
    this.#denied.set(this.#server.forwarding?.denyTo ?? []);
    this.#filters.set(this.#server.filters);
    this.#node.configure(this.#server);
    if (this.#server.ipoe) for (const mac of GATEWAY_GROUPS) this.port.accept(mac, true);
  }

  /** What changes without notice, and can be read without the kernel's networking lock. */
  #watch(): void {
    this.#watchedAt = performance.now();
    this.#refusals.sample();
    const mixed = this.#node.takenSeats().some((seat) => this.#node.generationOf(seat) !== GENERATION);
    if (this.#spreader.watch() || mixed || this.#mixed) this.#schedule.soon();
    this.#mixed = mixed;
  }

  /** A worker of release 0.1.0 puts its own program on the hooks as it starts, and that one ignores the later maps. */
  #guardHooks(): void {
    const rightful = this.#node.rightfulPrograms();
    try {
      if (rightful) replacePrograms(this.#folder, this.object, rightful);
      this.#hookRefusal = undefined;
    } catch (error) {
      this.#hookRefusal = `another release's XDP program could not be replaced (${(error as Error).message}); drain the node`;
    }
  }

  #noteLinks(links: readonly Link[] | undefined): void {
    const names = [this.#pool.access, this.#pool.uplink, this.#slowPath.name];
    const ours = (link: Link): boolean =>
      names.some((name) => isNamed(link, name)) ||
      this.#findings.used.some(({ index }) => index === link.index || index === link.master);
    if (links?.some(ours) ?? true) this.#schedule.soon();
    else this.#wayOut.checkNow();
  }

  #inspect(): void {
    const known = this.#findings.problems;
    this.#attacher.serving = this.serving;
    this.#guardHooks();
    this.#entries = this.#host.sessions.used();
    try {
      this.#host.sessions.nat.sweep();
      dismantleDeadNeighbours(this.#folder);
      this.#findings = this.#usePorts();
      this.port.bind(this.#findings.access);
      this.#host.announcer.bind(this.#findings.arpUplink);
      this.#refusals.watch(this.#findings.outlets, this.#findings.links);
    } catch (error) {
      this.#findings = { ...this.#findings, problems: [(error as Error).message] };
    }
    const { postponed } = this.#attacher;
    this.#attacher.postponed = undefined;
    if (postponed)
      this.#schedule.reset(postponed).catch((err: unknown) => this.#log.warn({ err }, 'could not change a hook'));
    this.passEchoReplies(this.#traced);
    for (const problem of this.#findings.problems) if (!known.includes(problem)) this.#log.warn(problem);
    const { access } = this.#findings;
    const hooked = access?.link.carrier === true && (this.serving || !this.#findings.unfinished);
    const serving = this.port.mac !== 0 && hooked && this.#slowPath.ready;
    if (serving === this.serving) return;
    this.serving = serving;
    this.onChange();
  }

  #usePorts(): Findings {
    const { working } = this.#ports;
    const ready = this.#inspector.anticipate(this.#server, this.#pool, working);
    const ports = this.#ports.choose(ready ? this.#pool : working);
    const spare = [this.#pool, working];
    const findings = this.#inspector.inspect(this.#server, { ...this.#pool, ...ports }, spare);
    const { access, links, problems } = findings;
    if (this.accessOnTrial && !access) {
      this.#ports.endTrial(problems.at(-1) ?? `the access interface ${ports.access} did not take the XDP program`);
      return this.#usePorts();
    }
    this.#wayOut.follow({ server: this.#server, access: access?.link, uplink: ports.uplink, links });
    return { ...findings, unfinished: findings.unfinished || !ready, problems: [...this.#ports.faults, ...problems] };
  }
}
