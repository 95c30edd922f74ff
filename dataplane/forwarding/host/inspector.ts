// Looks the node over: mends what is ours to mend, and names the rest. Every step may be repeated at any time.
import type { InterfaceState, PoolConfig, PortNames, ServerConfig } from '../../../proto/generated/index.ts';
import { ETHERNET_MTU } from '../../../protocols/ip/ethernet.ts';
import { STANDARD_PAYLOAD } from '../../../protocols/pppoe/frame.ts';
import type { Logger } from '../../../telemetry/log.ts';
import { redirectTargets } from '../../native/features.ts';
import { isNamed, listLinks, type Link } from '../../native/links.ts';
import type { BpfObject } from '../maps/bpf-object.ts';
import { CONSTANT, PORT_FLAG, SIDE_CONSTANT } from '../maps/layout.ts';
import type { NodeTable, Wiring } from '../maps/node-table.ts';
import { PortTable } from '../maps/port-table.ts';
import { addressedLinks } from './addresses.ts';
import type { Attacher } from './attacher.ts';
import { setConntrackExemption } from './conntrack.ts';
import { Firewall } from './firewall.ts';
import { InterfaceSetup, type Inspection, type Role } from './interface-setup.ts';
import { Multipath } from './multipath.ts';
import { probeStaleNeighbours } from './neighbours.ts';
import type { NodeFolder } from './node-folder.ts';
import { Pacing } from './pacing.ts';
import { routingTablesOf, setPolicyRouting } from './policy-routing.ts';
import { isShared, planPorts } from './ports.ts';
import { reassembleFragments } from './reassembly.ts';
import type { SlowPath } from './slow-path.ts';
import type { Spreader } from './spreader.ts';
import type { Survey } from './stacks.ts';
import type { Sysctls } from './sysctls.ts';
import { isHooked } from './xdp-hooks.ts';

export interface InspectorOptions {
  readonly seat: number;
  readonly object: BpfObject;
  readonly folder: NodeFolder;
  readonly node: NodeTable;
  readonly attacher: Attacher;
  readonly slowPath: SlowPath;
  readonly spreader: Spreader;
  readonly sysctls: Sysctls;
  readonly log: Logger;
}

export interface Findings {
  /** The access interface, if it has our program. */
  readonly access: InterfaceSetup | undefined;
  /** The uplink, if ARP is answered there. */
  readonly arpUplink: Link | undefined;
  /** Some ports wait for their turn to be hooked. */
  readonly unfinished: boolean;
  /** Every link that frames pass: the interfaces, and what lies under them. */
  readonly used: readonly Link[];
  /** Those, and the other links that XDP may redirect to. */
  readonly outlets: readonly Link[];
  readonly links: readonly Link[];
  readonly interfaces: InterfaceState[];
  readonly problems: string[];
}

/** With `Kernel`, netfilter must see both directions. */
function bypassesKernel({ forwarding }: ServerConfig): boolean {
  return forwarding?.upstream !== 'Kernel';
}

function uplinkFlags(server: ServerConfig, pool: PoolConfig): number {
  return (bypassesKernel(server) ? PORT_FLAG.PORT_UPLINK : 0) | (pool.proxyArp ? PORT_FLAG.PORT_PROXY_ARP : 0);
}

function setUp(role: Role, name: string, inspection: Inspection): InterfaceSetup | undefined {
  const link = inspection.seen.links.find((candidate) => isNamed(candidate, name));
  return link && (link.ethernet || role === 'uplink') ? new InterfaceSetup(role, name, link, inspection) : undefined;
}

function missing(role: Role, name: string): InterfaceState {
  return {
    name,
    role,
    up: false,
    mtu: 0,
    mac: '',
    xdpMode: 'None',
    offloads: {},
    notes: [],
    packetsIn: 0,
    packetsOut: 0,
  };
}

const hooksOf = (setups: readonly (InterfaceSetup | undefined)[]): number[] =>
  setups.flatMap((setup) => setup?.stack.hooks ?? []).map(({ index }) => index);

export class Inspector {
  readonly #options: InspectorOptions;
  readonly #ports: PortTable;
  readonly #pacing: Pacing;
  readonly #multipath = new Multipath();
  readonly #firewall = new Firewall();
  readonly #done = new Set<string>();
  #inTable: number[] = [];

  constructor(options: InspectorOptions) {
    this.#options = options;
    this.#ports = new PortTable(options.object);
    this.#pacing = new Pacing(options.object);
  }

  /**
   * Hooks newly named ports while the former ones still serve, since that may take them down for seconds.
   * False until that is done. What fails here is named when they come into use.
   */
  anticipate(server: ServerConfig, pool: PoolConfig, working: PortNames): boolean {
    const { node, seat } = this.#options;
    const roles = (['access', 'uplink'] as const).filter((role) => working[role] && pool[role] !== working[role]);
    if (roles.length === 0) return true;
    const inspection = this.#begin(server, pool);
    const newcomers = roles
      .filter((role) => role === 'access' || uplinkFlags(server, pool))
      .flatMap((role) => setUp(role, pool[role], inspection) ?? [])
      .filter(({ link }) => link.ethernet && link.carrier);
    if (inspection.seen.namedHooksOnly) return true;
    const wiring = node.wiring(seat);
    node.setWiring(seat, { ...wiring, spareHooks: [...new Set([...hooksOf(newcomers), ...wiring.spareHooks])] });
    for (const newcomer of newcomers) newcomer.prepare();
    return !newcomers.some(({ unfinished }) => unfinished);
  }

  /** The ports in `spare` keep whatever hooks they have. */
  inspect(server: ServerConfig, pool: PoolConfig, spare: readonly PortNames[]): Findings {
    const { node, seat, slowPath, spreader, log } = this.#options;
    const inspection = this.#begin(server, pool);
    const { problems, attempt } = inspection;
    const access = setUp('access', pool.access, inspection);
    const named = setUp('uplink', pool.uplink, inspection);
    // A tunnel makes a good uplink all the same, by the slow path.
    const uplink = named?.link.ethernet ? named : undefined;
    // The kernel routes no sample packet until forwarding is on.
    const route = (): void => this.#route(server, access, uplink ? [uplink] : [], inspection);
    attempt(() => slowPath.ensure(server.ipoe ? ETHERNET_MTU : inspection.payload, server.ipv4?.gateway ?? '', route));
    const others = access && uplink ? this.#otherUplinks(server, access, uplink, inspection) : [];
    const uplinks = uplink ? [uplink, ...others] : [];
    const flags = uplinkFlags(server, pool);
    if (pool.proxyArp && !pool.uplink) problems.push('routing.proxyArp needs interfaces.uplink');
    if (access?.link.slave) problems.push(`${access.name} is a slave of a bond; name the bond in interfaces.access`);

    if (others.length > 0 && slowPath.ready) this.#route(server, access, others, inspection);
    attempt(() => setConntrackExemption(server.macPrefix, bypassesKernel(server)));
    if (server.nat.length > 0) attempt(() => reassembleFragments(server.macPrefix));
    if (access) attempt(() => setPolicyRouting(server, access.link.name));
    attempt(() => problems.push(...this.#firewall.problems(server, access?.link.name ?? '')));

    const idle = spare.flatMap((ports) => [
      ports.access === pool.access ? undefined : setUp('access', ports.access, inspection),
      ports.uplink === pool.uplink || !flags ? undefined : setUp('uplink', ports.uplink, inspection),
    ]);
    const wiring: Wiring = {
      access: access?.link.index ?? 0,
      uplink: uplink?.link.index ?? 0,
      uplinkFlags: flags,
      controlPriority: pool.controlPriority,
      otherUplinks: others.map(({ link }) => link.index),
      spareHooks: [...new Set(hooksOf(idle))],
      spreads: !inspection.seen.namedHooksOnly && spreader.wanted(pool),
    };
    node.setWiring(seat, wiring);
    inspection.refresh();
    for (const setup of [access, ...(flags ? uplinks : [])]) setup?.prepare();
    attempt(() => spreader.apply(pool, access, uplinks));
    attempt(() => this.#pace(server, access, uplinks, inspection.seen));
    if (access && bypassesKernel(server)) {
      for (const one of uplinks) one.checkRedirectsFrom(access);
      if (uplink) access.checkRedirectsFrom(uplink);
    }

    const { seen } = inspection;
    if (access && isShared(access.link, seen) && inspection.once('sharing')) {
      log.warn(`the node itself uses ${access.name} for IP, so plain IP from the access link is not filtered`);
    }
    const interfaces = [access?.state() ?? missing('access', pool.access)];
    if (pool.uplink) interfaces.push(named?.state() ?? missing('uplink', pool.uplink));
    interfaces.push(...others.map((other) => other.state()));
    const used = [...(access ? [access] : []), ...uplinks].flatMap(({ link, stack }) => [
      link,
      stack.base,
      ...stack.ports,
    ]);
    return {
      access: access?.xdpMode === 'None' ? undefined : access,
      arpUplink: pool.proxyArp && uplink?.xdpMode !== 'None' ? uplink?.link : undefined,
      unfinished: [access, ...uplinks].some((setup) => setup?.unfinished),
      used: [...new Set(used)],
      outlets: seen.links.filter((link) => used.includes(link) || this.#inTable.includes(link.index)),
      links: seen.links,
      interfaces,
      problems: [...new Set(problems)],
    };
  }

  #begin(server: ServerConfig, pool: PoolConfig): Inspection {
    const inspection: Inspection = {
      pool,
      // A port that carries the standard payload has room for a full packet without PPPoE.
      payload: Math.max(server.discovery?.maxPayload || STANDARD_PAYLOAD, server.ipoe ? STANDARD_PAYLOAD : 0),
      attacher: this.#options.attacher,
      log: this.#options.log,
      problems: [],
      seen: this.#survey(),
      refresh: () => (inspection.seen = this.#tidy()),
      attempt: (step) => {
        try {
          step();
        } catch (error) {
          inspection.problems.push((error as Error).message);
        }
      },
      once: (key) => this.#done.size < this.#done.add(key).size,
    };
    return inspection;
  }

  #pace(server: ServerConfig, access: InterfaceSetup | undefined, uplinks: InterfaceSetup[], seen: Survey): void {
    const shapes = server.forwarding?.download === 'Shape';
    const inUse = [...seen.hooked, ...this.#wirings().map((wiring) => wiring.access), ...hooksOf([access, ...uplinks])];
    this.#pacing.stopExcept(new Set(shapes ? inUse : []));
    if (!shapes || !access) return;
    const fast = bypassesKernel(server) ? uplinks.map(({ stack }) => stack) : [];
    this.#pacing.start(access.stack, fast, `${this.#options.slowPath.name}p`);
  }

  #wirings(): Wiring[] {
    const { node } = this.#options;
    return node.takenSeats().map((seat) => node.wiring(seat));
  }

  #survey(): Survey {
    const { node, folder } = this.#options;
    return {
      links: listLinks(),
      redirectTargets: redirectTargets(),
      addressed: addressedLinks(),
      hooked: new Set(folder.list('link').filter((ifindex) => isHooked(folder, ifindex))),
      namedHooksOnly: node.takenSeats().some((seat) => node.generationOf(seat) === 1),
    };
  }

  /** Brings the port table and the hooks in line with what the node's workers use. */
  #tidy(): Survey {
    // Hooks are listed first: a worker publishes its wiring before it attaches.
    const hooks = this.#options.folder.list('link');
    const seen = this.#survey();
    const plan = planPorts(this.#wirings(), seen);
    const removed = hooks.filter((ifindex) => !plan.hooks.has(ifindex) && this.#options.attacher.unhook(ifindex, seen));
    if (removed.length > 0) return this.#tidy();
    this.#ports.set(plan);
    this.#inTable = plan.ports.slice(0, CONSTANT.MAX_PORTS).map((port) => port.ifindex);
    probeStaleNeighbours(this.#inTable);
    return seen;
  }

  #otherUplinks(
    server: ServerConfig,
    access: InterfaceSetup,
    uplink: InterfaceSetup,
    inspection: Inspection,
  ): InterfaceSetup[] {
    const { links, namedHooksOnly } = inspection.seen;
    if (namedHooksOnly || !bypassesKernel(server)) return [];
    const tables = routingTablesOf(server);
    const ofVrfs = links.filter((link) => link.ethernet && tables.includes(link.vrfTable));
    return [...new Set([...this.#multipath.otherUplinks(server, access.link, uplink.link, links), ...ofVrfs])]
      .filter((link) => link !== uplink.link && link !== access.link)
      .slice(0, SIDE_CONSTANT.MAX_OTHER_UPLINKS)
      .map((link) => new InterfaceSetup('uplink', link.name, link, inspection));
  }

  #route(
    server: ServerConfig,
    access: InterfaceSetup | undefined,
    uplinks: readonly InterfaceSetup[],
    { attempt }: Inspection,
  ): void {
    const { sysctls, slowPath } = this.#options;
    const inward = [slowPath.name, ...(access ? [access.link.name] : [])];
    const all = [...inward, ...uplinks.map(({ link }) => link.name)];
    if (server.ipv4) {
      attempt(() => sysctls.forwardIpv4(all));
      attempt(() => inward.forEach((name) => sysctls.liftReversePathFilter(name)));
    }
    if (server.ipv6) attempt(() => sysctls.forwardIpv6(all, inward));
  }
}
