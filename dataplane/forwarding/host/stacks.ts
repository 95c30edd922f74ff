// What lies under a bond or a VLAN device. The program goes on the ports at the bottom: generic XDP on a bond would see
// frames without their outer tag, a VLAN device has no native XDP, and a bond's slaves can be hooked one at a time.
import type { Link } from '../../native/links.ts';

const MAX_TAGS = 2;
/** Kinds that receive frames as they were on the wire. A physical port has none. */
const WIRE_KINDS = ['', 'veth', 'tun'];
const XDP_BOND_MODES = ['balance-rr', 'active-backup', 'balance-xor', '802.3ad'];

export interface Survey {
  readonly links: readonly Link[];
  /** Undefined if the kernel does not say. */
  readonly redirectTargets: ReadonlySet<number> | undefined;
  readonly addressed: ReadonlySet<number>;
  /** The links that have our program. */
  readonly hooked: ReadonlySet<number>;
  /** A worker of release 0.1.0 is on the node. It removes every hook but those on the named interfaces themselves. */
  readonly namedHooksOnly: boolean;
}

export interface Stack {
  /** From the outermost. */
  readonly tags: readonly number[];
  /** The port or bond that carries the tags. */
  readonly base: Link;
  /** The base, or its slaves. */
  readonly ports: readonly Link[];
  /** Where the program goes. */
  readonly hooks: readonly Link[];
}

export function linkAt(ifindex: number, { links }: Survey): Link | undefined {
  return links.find(({ index }) => index === ifindex);
}

function portsOf(link: Link, survey: Survey): Link[] {
  return link.bond ? survey.links.filter(({ master }) => master === link.index) : [link];
}

function descend(link: Link, survey: Survey): Omit<Stack, 'hooks'> {
  const parent = link.tag === undefined ? undefined : linkAt(link.parent, survey);
  if (!parent || link.tag === undefined) return { tags: [], base: link, ports: portsOf(link, survey) };
  const under = descend(parent, survey);
  return { ...under, tags: [...under.tags, link.tag] };
}

/** A VLAN device as the access port is hooked itself, since the program takes any tags there for a subscriber's. */
export function accessStack(link: Link, survey: Survey): Stack {
  const ports = portsOf(link, survey);
  return { tags: [], base: link, ports, hooks: survey.namedHooksOnly ? [link] : ports };
}

export function uplinkStack(link: Link, survey: Survey): Stack {
  const stack = descend(link, survey);
  const ours = stack.ports.some(({ index }) => survey.hooked.has(index));
  const usable = ({ kind, xdpMode }: Link): boolean => WIRE_KINDS.includes(kind) && (ours || xdpMode === 'None');
  // The kernel takes no program on a port under a device that has one.
  const covered = survey.links.some(
    (other) => other !== link && other.tag && other.parent === stack.base.index && other.xdpMode !== 'None',
  );
  const reachable = !survey.namedHooksOnly && !covered && stack.tags.length <= MAX_TAGS && stack.ports.every(usable);
  return stack.tags.length > 0 && reachable ? { ...stack, hooks: stack.ports } : accessStack(link, survey);
}

/** Whether native XDP may redirect to it. */
export function takesRedirect(link: Link, survey: Survey): boolean {
  if (survey.redirectTargets) return survey.redirectTargets.has(link.index);
  if (!link.bond) return link.xdpMode === 'Native' && link.kind !== 'veth';
  const slaves = portsOf(link, survey);
  const native = slaves.length > 0 && (link.xdpMode === 'Native' || slaves.every((one) => takesRedirect(one, survey)));
  return native && XDP_BOND_MODES.includes(link.bond.mode) && !link.bond.hashesVlanAndMac;
}

/** A veth silently drops what native XDP sends, unless its peer has GRO or XDP on. */
export function sendsNatively(link: Link, survey: Survey): boolean {
  return link.kind !== 'veth' || takesRedirect(link, survey);
}

/** The links by which native XDP sends a stack's frames. A bond's hash would put all tagged frames on one slave. */
export function exitsOf({ base, ports, tags }: Stack, survey: Survey): Link[] {
  if (!takesRedirect(base, survey)) return [];
  const hashes = tags.length > 0 && (base.bond?.mode === '802.3ad' || base.bond?.mode === 'balance-xor');
  return hashes ? ports.filter(({ slave, carrier }) => slave === 'active' && carrier) : [base];
}
