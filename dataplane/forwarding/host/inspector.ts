// Looks the node over: mends what is ours to mend, and names the rest. Every step may be repeated at any time.
import type { InterfaceState, PoolConfig, ServerConfig } from '../../../proto/generated/index.ts';
import { formatMac } from '../../../protocols/ip/mac.ts';
import { STANDARD_PAYLOAD } from '../../../protocols/pppoe/frame.ts';
import type { Logger } from '../../../telemetry/log.ts';
import { redirectTargets } from '../../native/features.ts';
import { findLink, listLinks, packetCounts, type Link } from '../../native/links.ts';
import type { BpfObject } from '../maps/bpf-object.ts';
import { PORT_FLAG } from '../maps/layout.ts';
import type { NodeTable } from '../maps/node-table.ts';
import { addressedLinks } from './addresses.ts';
import { setConntrackExemption } from './conntrack.ts';
import { HARMFUL_OFFLOADS, mendMtu, mendOffloads } from './link-settings.ts';
import { probeStaleNeighbours } from './neighbours.ts';
import type { NodeFolder } from './node-folder.ts';
import { isShared, planPorts, sendsNatively, type Survey } from './ports.ts';
import type { SlowPath } from './slow-path.ts';
import type { Sysctls } from './sysctls.ts';
import { hook, isHooked, unhook } from './xdp-hooks.ts';

type Role = keyof typeof HARMFUL_OFFLOADS;

export interface InspectorOptions {
  readonly seat: number;
  readonly object: BpfObject;
  readonly folder: NodeFolder;
  readonly node: NodeTable;
  readonly slowPath: SlowPath;
  readonly sysctls: Sysctls;
  readonly log: Logger;
}

export interface Findings {
  /** The access interface, if it has our program. */
  access: Link | undefined;
  /** The uplink, if ARP is answered there. */
  arpUplink: Link | undefined;
  readonly links: readonly Link[];
  readonly interfaces: InterfaceState[];
  readonly problems: string[];
}

function survey(): Survey {
  return { links: listLinks(), redirectTargets: redirectTargets(), addressed: addressedLinks() };
}

function findEthernet(name: string): Link | undefined {
  const link = findLink(name);
  return link?.ethernet ? link : undefined;
}

/** With `Kernel`, netfilter must see both directions. */
function bypassesKernel({ forwarding }: ServerConfig): boolean {
  return forwarding?.upstream !== 'Kernel';
}

function uplinkFlags(server: ServerConfig, pool: PoolConfig): number {
  return (bypassesKernel(server) ? PORT_FLAG.PORT_UPLINK : 0) | (pool.proxyArp ? PORT_FLAG.PORT_PROXY_ARP : 0);
}

export class Inspector {
  readonly #options: InspectorOptions;
  /** The xdpMode last applied to each interface. Applying it once keeps two pools from fighting over one. */
  readonly #appliedModes = new Map<number, string>();
  #problems: string[] = [];
  #warnedOfSharing = false;

  constructor(options: InspectorOptions) {
    this.#options = options;
  }

  inspect(server: ServerConfig, pool: PoolConfig): Findings {
    const { node, seat, folder, log } = this.#options;
    const problems: string[] = (this.#problems = []);
    const payload = server.discovery?.maxPayload || STANDARD_PAYLOAD;
    const access = findEthernet(pool.access);
    // A tunnel makes a good uplink all the same, by the slow path.
    const uplink = findEthernet(pool.uplink);
    const flags = uplinkFlags(server, pool);
    const hookedUplink = flags ? uplink : undefined;
    if (pool.proxyArp && !pool.uplink) problems.push('routing.proxyArp needs interfaces.uplink');

    if (access) this.#attempt(() => mendMtu(access, pool, payload, log));
    const offloads = { access: this.#offloads('access', access), uplink: this.#offloads('uplink', hookedUplink) };
    this.#attempt(() =>
      this.#options.slowPath.ensure(payload, server.ipv4?.gateway ?? '', () => this.#route(server, access, uplink)),
    );
    this.#attempt(() => setConntrackExemption(server.macPrefix, bypassesKernel(server)));

    node.setWiring(seat, {
      access: access?.index ?? 0,
      uplink: uplink?.index ?? 0,
      uplinkFlags: flags,
      controlPriority: pool.controlPriority,
    });
    let seen = this.tidy();
    for (const link of [access, hookedUplink]) {
      this.#attempt(() => {
        // The port table depends on the mode that the hook got.
        if (link && this.#hook(link.name, pool, seen)) seen = this.tidy();
      });
    }

    if (access && !this.#warnedOfSharing && isShared(access, seen)) {
      this.#warnedOfSharing = true;
      log.warn(`the node itself uses ${access.name} for IP, so plain IP from the access link is not filtered`);
    }

    const hooked = (link: Link | undefined): Link | undefined =>
      link && isHooked(folder, link.index) ? link : undefined;
    const state = (role: Role, name: string): InterfaceState => {
      const link = seen.links.find((candidate) => candidate.name === name);
      return {
        name,
        role,
        up: link?.carrier ?? false,
        mtu: link?.mtu ?? 0,
        mac: link ? formatMac(link.mac) : '',
        xdpMode: hooked(link)?.xdpMode ?? 'None',
        offloads: offloads[role],
        ...packetCounts(name),
      };
    };
    const interfaces = [state('access', pool.access), ...(pool.uplink ? [state('uplink', pool.uplink)] : [])];
    const arpUplink = pool.proxyArp ? hooked(uplink) : undefined;
    return { access: hooked(access), arpUplink, links: seen.links, interfaces, problems };
  }

  /** Brings the port table and the hooks in line with what the node's workers use. */
  tidy(): Survey {
    const { node, folder } = this.#options;
    const seen = survey();
    // Hooks are listed first: a worker publishes its wiring before it attaches.
    const hooks = folder.list('link');
    const wirings = node.takenSeats().map((seat) => node.wiring(seat));
    const wanted = wirings.flatMap((wiring) => [wiring.access, wiring.uplinkFlags ? wiring.uplink : 0]);
    for (const ifindex of hooks) if (!wanted.includes(ifindex)) unhook(folder, ifindex);
    const ports = planPorts(wirings, seen);
    node.setPorts(ports);
    probeStaleNeighbours(ports.map((port) => port.ifindex));
    return seen;
  }

  #attempt(step: () => unknown): void {
    try {
      step();
    } catch (error) {
      this.#problems.push((error as Error).message);
    }
  }

  #offloads(role: Role, link: Link | undefined): Record<string, boolean> {
    let state: Record<string, boolean> = {};
    if (link) this.#attempt(() => (state = mendOffloads(link, HARMFUL_OFFLOADS[role], this.#options.log)));
    const stuck = Object.keys(state).filter((name) => state[name]);
    if (stuck.length > 0) {
      this.#problems.push(
        `${link?.name} will not turn off ${stuck.join(', ')}, so XDP may not see frames as they were sent; see "ethtool -k ${link?.name}", or use another interface`,
      );
    }
    return state;
  }

  #route(server: ServerConfig, access: Link | undefined, uplink: Link | undefined): void {
    const { sysctls, slowPath } = this.#options;
    const inward = [slowPath.name, ...(access ? [access.name] : [])];
    const all = [...inward, ...(uplink ? [uplink.name] : [])];
    if (server.ipv4) {
      this.#attempt(() => sysctls.forwardIpv4(all));
      this.#attempt(() => inward.forEach((name) => sysctls.liftReversePathFilter(name)));
    }
    if (server.ipv6) this.#attempt(() => sysctls.forwardIpv6(all, inward));
  }

  /** True if it attached. */
  #hook(name: string, { xdpMode }: PoolConfig, seen: Survey): boolean {
    const { folder, object, log } = this.#options;
    let link = seen.links.find((candidate) => candidate.name === name);
    if (!link) return false;
    const applied = this.#appliedModes.get(link.index) === xdpMode;
    this.#appliedModes.set(link.index, xdpMode);
    if (isHooked(folder, link.index)) {
      if (applied || xdpMode === 'Auto' || xdpMode === link.xdpMode) return false;
      unhook(folder, link.index);
      link = { ...link, xdpMode: 'None' };
    }
    const automatic = sendsNatively(link, seen) ? (['Native', 'Generic'] as const) : (['Generic'] as const);
    hook(folder, link, object, xdpMode === 'Auto' ? automatic : [xdpMode]);
    log.info({ interface: name, mode: findLink(name)?.xdpMode }, 'attached the forwarding program');
    return true;
  }
}
