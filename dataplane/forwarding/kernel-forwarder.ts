// One worker's part in the node's data path.
import { closeSync } from 'node:fs';
import type { InterfaceState, PoolConfig, PortNames, ServerConfig } from '../../proto/generated/index.ts';
import { groupMac } from '../../proto/group-mac.ts';
import type { Logger } from '../../telemetry/log.ts';
import { addon } from '../native/addon.ts';
import { findLink, linkDeletion, packetCounts, rtnetlink } from '../native/links.ts';
import { AccessSockets } from './access-port.ts';
import type { Forwarder, ForwarderOptions, Impairment } from './forwarder.ts';
import { GRACE_MS, HeldGroup, clearAbandoned, type GroupHost } from './group.ts';
import { ArpAnnouncer } from './host/arp-announcer.ts';
import { Inspector, type Findings } from './host/inspector.ts';
import { LinkWatch } from './host/link-watch.ts';
import type { NodeFolder } from './host/node-folder.ts';
import { lockNodeNow } from './host/node-lock.ts';
import { PortChoice } from './host/port-choice.ts';
import { Routes } from './host/routes.ts';
import { SlowPath, deviceName } from './host/slow-path.ts';
import { Sysctls } from './host/sysctls.ts';
import { dismantleDeadNeighbours, dismantleIfEmpty } from './host/tenancy.ts';
import { WayOut } from './host/way-out.ts';
import { replacePrograms } from './host/xdp-hooks.ts';
import type { BpfObject } from './maps/bpf-object.ts';
import { DenyList } from './maps/deny-list.ts';
import { GroupTable } from './maps/group-table.ts';
import { NodeTable } from './maps/node-table.ts';
import { SessionTable, allInUse } from './maps/session-table.ts';
import { readVerdicts } from './maps/verdicts.ts';

/** How long a worker's groups forward after its last renewal. */
const LEASE_MS = 5000;
// Settings and offloads change without notice.
const INSPECTION_MS = { serving: 10_000, waiting: 1000, afterNews: 200 };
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
  readonly #slowPath: SlowPath;
  readonly #inspector: Inspector;
  readonly #linkWatch: LinkWatch;
  readonly #ports = new PortChoice(findLink);
  readonly #wayOut = new WayOut(() => this.onChange());
  readonly #groups = new Map<number, HeldGroup>();
  /** Seats whose lapse has been dealt with. */
  readonly #lapsed = new Set<number>();
  #server: ServerConfig;
  #pool: PoolConfig;
  #findings: Findings = { access: undefined, arpUplink: undefined, links: [], interfaces: [], problems: [] };
  #inspectedAt = 0;
  #entries = 0;
  #linksChanged = false;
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
      sessions: new SessionTable(object, node),
      announcer: new ArpAnnouncer(),
      evictDead: () => node.takenSeats().forEach((other) => this.#evictIfDead(other)),
      released: (id) => {
        this.#groups.delete(id);
        this.port.accept(groupMac(folder.macPrefix, id), false);
      },
    };
    const name = deviceName(folder.macPrefix, seat);
    const slowPath = (this.#slowPath = new SlowPath({
      name,
      alias: folder.path,
      program: object.fd.bng_slow_path,
      routes,
    }));
    const sysctls = new Sysctls(sysctlDir, log);
    this.#denied = new DenyList(object.fd.denied);
    this.#inspector = new Inspector({ seat, object, folder, node, slowPath, sysctls, log });
    addon().mapUpdate(object.fd.own_seat, Uint32Array.of(0), Uint32Array.of(seat));
    node.renew(seat, LEASE_MS);
    this.#linkWatch = new LinkWatch((names) => this.#noteLinks(names));
    try {
      this.#apply();
      replacePrograms(folder, object);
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
    if (this.#ports.inherit(ports, follow)) this.#inspect();
  }

  endTrial(heard: boolean): void {
    const why = `no subscriber has answered on the access interface ${this.#pool.access}; correct interfaces.access`;
    this.#ports.endTrial(heard ? undefined : why);
    this.#inspect();
  }

  portFaults(): string[] {
    return [...this.#ports.faults];
  }

  configure(server: ServerConfig, pool: PoolConfig): void {
    if (server.macPrefix !== this.#folder.macPrefix)
      throw new Error("the server's key has changed, so this worker must restart");
    const settings = ({ forwarding, ipv4, ipv6, discovery }: ServerConfig, wiring: PoolConfig): string =>
      JSON.stringify([forwarding, ipv4?.gateway, !ipv6, discovery?.maxPayload, wiring]);
    const changed = settings(server, pool) !== settings(this.#server, this.#pool);
    this.#server = server;
    this.#pool = pool;
    if (changed) this.#apply();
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
    this.#sweep();
    const due = performance.now() - this.#inspectedAt > INSPECTION_MS[this.serving ? 'serving' : 'waiting'];
    if (this.#linksChanged || due) this.#inspect();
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
    const problems = [...this.#findings.problems];
    if (this.#host.routes.refusal) problems.push(this.#host.routes.refusal);
    if (this.#entries >= capacity) problems.push(allInUse(capacity));
    if (this.#pool.maxSessionsPerNode > capacity) {
      problems.push(
        `this node's maps hold ${capacity} sessions; maxSessionsPerNode takes effect once the node has been drained`,
      );
    }
    return problems;
  }

  interfaces(): InterfaceState[] {
    return this.#findings.interfaces.map((state) => ({ ...state, ...packetCounts(state.name) }));
  }

  verdicts(): Record<string, number> {
    return this.#closed ? {} : readVerdicts(this.object);
  }

  close(): void {
    if (this.#closed) return;
    this.#closed = true;
    this.serving = false;
    this.port.bind(undefined);
    this.#host.announcer.bind(undefined);
    this.#linkWatch.close();
    this.#wayOut.follow(undefined);
    for (const group of this.#groups.values()) group.release();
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

  #apply(): void {
    this.#denied.set(this.#server.forwarding?.denyTo ?? []);
    this.#node.configure(this.#server);
    this.#inspect();
  }

  #noteLinks(names: readonly string[] | undefined): void {
    const inUse = this.#findings.interfaces.map(({ name }) => name);
    const ours = [this.#pool.access, this.#pool.uplink, this.#slowPath.name, ...inUse];
    this.#linksChanged ||= names?.some((name) => ours.includes(name)) ?? true;
    if (!this.#linksChanged) this.#wayOut.checkNow();
    else if (performance.now() - this.#inspectedAt > INSPECTION_MS.afterNews) this.#inspect();
  }

  #inspect(): void {
    const known = this.#findings.problems;
    this.#inspectedAt = performance.now();
    this.#linksChanged = false;
    this.#entries = this.#host.sessions.used();
    try {
      dismantleDeadNeighbours(this.#folder);
      this.#findings = this.#usePorts();
      this.port.bind(this.#findings.access);
      this.#host.announcer.bind(this.#findings.arpUplink);
    } catch (error) {
      this.#findings = { ...this.#findings, problems: [(error as Error).message] };
    }
    this.passEchoReplies(this.#traced);
    for (const problem of this.#findings.problems) if (!known.includes(problem)) this.#log.warn(problem);
    const serving = this.port.mac !== 0 && this.#findings.access?.carrier === true && this.#slowPath.ready;
    if (serving === this.serving) return;
    this.serving = serving;
    this.onChange();
  }

  #usePorts(): Findings {
    const ports = this.#ports.choose(this.#pool);
    const findings = this.#inspector.inspect(this.#server, { ...this.#pool, ...ports });
    const { access, links, problems } = findings;
    if (this.accessOnTrial && !access) {
      this.#ports.endTrial(problems.at(-1) ?? `the access interface ${ports.access} did not take the XDP program`);
      return this.#usePorts();
    }
    this.#wayOut.follow({ server: this.#server, access, uplink: ports.uplink, links });
    return { ...findings, problems: [...this.#ports.faults, ...problems] };
  }

  /** Takes the routes of workers that have stopped renewing, and all else of those that are dead. */
  #sweep(): void {
    const lapsed = this.#node.takenSeats().filter((seat) => this.#node.lapsed(seat));
    for (const seat of this.#lapsed) if (!lapsed.includes(seat)) this.#lapsed.delete(seat);
    for (const seat of lapsed) {
      if (!this.#lapsed.has(seat)) this.#deleteDevice(seat);
      this.#lapsed.add(seat);
      this.#evictIfDead(seat);
    }
  }

  #evictIfDead(seat: number): void {
    const { groups } = this.#host;
    this.#folder.reclaimSeat(seat, () => {
      if (!this.#lapsed.delete(seat)) this.#deleteDevice(seat);
      for (const id of groups.groupsOf(seat)) {
        groups.leave(id, seat);
        clearAbandoned(this.#host, id);
      }
      this.#node.vacate(seat);
      this.#log.info({ seat }, 'cleaned up after a dead worker');
    });
  }

  #deleteDevice(seat: number): void {
    const device = findLink(deviceName(this.#folder.macPrefix, seat));
    if (!device) return;
    rtnetlink()
      .requestSlowly(linkDeletion(device.index), 'ENODEV')
      .catch((error: unknown) =>
        this.#log.warn({ err: error, interface: device.name }, "could not delete a lapsed worker's device"),
      );
  }
}
