// One interface of a worker's, made ready for one inspection: its MTU and offloads first, then its hooks.
import type { InterfaceState, PoolConfig } from '../../../proto/generated/index.ts';
import { formatMac } from '../../../protocols/ip/mac.ts';
import type { Logger } from '../../../telemetry/log.ts';
import { packetCounts, type Link } from '../../native/links.ts';
import type { Attacher } from './attacher.ts';
import { prunesBySource, queueShortage, showHeaders } from './drivers.ts';
import { FILTERING, HIDING, mendMtu, mendOffloads } from './link-settings.ts';
import { accessStack, exitsOf, linkAt, uplinkStack, type Stack, type Survey } from './stacks.ts';

export type Role = 'access' | 'uplink';

/** What the interfaces of one inspection share. */
export interface Inspection {
  readonly pool: PoolConfig;
  /** The largest PPP payload. */
  readonly payload: number;
  readonly attacher: Attacher;
  readonly log: Logger;
  readonly problems: string[];
  seen: Survey;
  /** Surveys the node again, and brings the port table in line. */
  refresh(): void;
  /** Runs a step; what it throws becomes a problem. */
  attempt(step: () => unknown): void;
  /** True only the first time for a key. */
  once(key: string): boolean;
}

export class InterfaceSetup {
  readonly role: Role;
  /** As the pool has it, which may be an alternative name. */
  readonly name: string;
  readonly notes: string[] = [];
  promiscuous = false;
  /** Some of its ports wait for their turn to be hooked. */
  unfinished = false;
  /** Cores from this number on cannot send on it. */
  coreLimit = Infinity;
  readonly #inspection: Inspection;
  readonly #found: Link;
  readonly #offloads: Record<string, boolean> = {};

  constructor(role: Role, name: string, link: Link, inspection: Inspection) {
    this.role = role;
    this.name = name;
    this.#found = link;
    this.#inspection = inspection;
  }

  /** As it is now: a hook or a new MTU may have cost it its carrier. */
  get link(): Link {
    return linkAt(this.#found.index, this.#inspection.seen) ?? this.#found;
  }

  get stack(): Stack {
    return (this.role === 'access' ? accessStack : uplinkStack)(this.link, this.#inspection.seen);
  }

  /** Generic if any of its hooks is. */
  get xdpMode(): Link['xdpMode'] {
    const hooked = this.stack.hooks.filter(({ index }) => this.#inspection.seen.hooked.has(index));
    return (hooked.find(({ xdpMode }) => xdpMode === 'Generic') ?? hooked[0])?.xdpMode ?? 'None';
  }

  prepare(): void {
    const inspection = this.#inspection;
    if (this.role === 'access') inspection.attempt(() => this.#mendMtu());
    for (const port of this.stack.ports) inspection.attempt(() => this.#mendPort(port));
    for (const { index } of this.stack.hooks) inspection.attempt(() => this.#hook(index));
    for (const port of this.stack.hooks) inspection.attempt(() => this.#remarkOn(port));
  }

  /** Names it if native XDP on `source` must leave its frames to the kernel. */
  checkRedirectsFrom(source: InterfaceSetup): void {
    const { seen, problems } = this.#inspection;
    const { stack, link } = this;
    const settled = this.xdpMode !== 'None' && !this.unfinished && link.carrier;
    if (!settled || source.xdpMode !== 'Native' || exitsOf(stack, seen).length > 0) return;
    const text = `${this.name} takes no frames from native XDP, so those from ${source.name} go through the kernel`;
    const advice = stack.base.bond
      ? 'use the mode 802.3ad or active-backup, and slaves that all have native XDP, or set interfaces.xdpMode to Generic'
      : 'set interfaces.xdpMode to Generic';
    // What was named is a virtual device, and no better can be expected of it.
    if (stack.ports.some(({ kind }) => kind !== '')) this.notes.push(text);
    else problems.push(`${text}; ${advice}`);
  }

  state(): InterfaceState {
    const { name, role, link, xdpMode, notes } = this;
    const facts = { up: link.carrier, mtu: link.mtu, mac: formatMac(link.mac), offloads: this.#offloads };
    return { name, role, xdpMode, notes, ...facts, ...packetCounts(link.name) };
  }

  #mendMtu(): void {
    const inspection = this.#inspection;
    const { pool, payload, attacher, log } = inspection;
    const { link, stack } = this;
    let unhooked = false;
    const unhook = (): boolean => {
      const native = stack.hooks.filter(
        ({ index, xdpMode }) => xdpMode === 'Native' && inspection.seen.hooked.has(index),
      );
      unhooked = native.length > 0 && inspection.once(`MTU of ${link.index} for ${payload}`);
      if (unhooked) for (const { index } of native) attacher.unhook(index);
      return unhooked;
    };
    let changed = false;
    try {
      changed = mendMtu(link, pool, payload, log, unhook);
    } finally {
      if (changed || unhooked) inspection.refresh();
    }
  }

  #mendPort(port: Link): void {
    const { problems, log } = this.#inspection;
    const state = mendOffloads(port, this.role === 'access' ? [...HIDING, ...FILTERING] : HIDING, log);
    for (const [name, active] of Object.entries(state)) this.#offloads[name] ||= active;
    const stuck = HIDING.filter((name) => state[name]);
    if (stuck.length > 0) {
      problems.push(
        `${port.name} will not turn off ${stuck.join(', ')}, so XDP may not see frames as they were sent; see "ethtool -k ${port.name}", or use another interface`,
      );
    }
    const filters = FILTERING.some((name) => state[name]);
    if (this.role === 'access' && !this.promiscuous && (filters || prunesBySource(port))) {
      this.promiscuous = true;
      const why = filters ? 'cannot turn its VLAN filter off' : 'drops frames from the MACs in its filter';
      this.notes.push(`promiscuous, since ${port.name} ${why}`);
    }
    showHeaders(port, log);
  }

  #hook(ifindex: number): void {
    const inspection = this.#inspection;
    const { attacher, pool, seen } = inspection;
    const port = linkAt(ifindex, seen);
    if (!port || !attacher.needsHook(port, pool, seen)) return;
    // A bond that had all its slaves reset at once would go down.
    if (port.slave && port.carrier && attacher.resetting(this.stack)) {
      this.unfinished = true;
      return;
    }
    try {
      if (!attacher.hook(port, pool, seen)) this.unfinished = true;
    } finally {
      inspection.refresh();
    }
  }

  #remarkOn(port: Link): void {
    const { attacher, pool, problems } = this.#inspection;
    if (port.slave && !port.carrier) this.notes.push(`its slave ${port.name} has no carrier`);
    const fallback = pool.xdpMode === 'Auto' ? attacher.fallbackOf(port) : undefined;
    if (fallback?.avoidable) {
      problems.push(
        `${port.name} runs the slower generic XDP, since its driver refused native XDP at MTU ${fallback.mtu} (${fallback.reason}); "dmesg" may say more. Mend that, often by a lower MTU, or set interfaces.xdpMode to Generic`,
      );
    } else if (fallback) this.notes.push(`generic XDP on ${port.name}: ${fallback.reason}`);
    const shortage = queueShortage(port);
    if (shortage) (shortage.drops ? problems : this.notes).push(shortage.text);
    if (shortage?.drops) this.coreLimit = Math.min(this.coreLimit, shortage.queues);
  }
}
