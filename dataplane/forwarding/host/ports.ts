// The port table and the hooks that a node needs, given what all of its workers use.
import type { Link } from '../../native/links.ts';
import { PORT_FLAG } from '../maps/layout.ts';
import type { Wiring } from '../maps/node-table.ts';
import type { Port, PortPlan, StackedPort, VlanExit } from '../maps/port-table.ts';
import { accessStack, exitsOf, sendsNatively, takesRedirect, uplinkStack, type Survey } from './stacks.ts';

const { PORT_ACCESS, PORT_UPLINK, PORT_SHARED, PORT_GENERIC, PORT_TAKES_REDIRECT, PORT_REPLIES, PORT_SPREAD } =
  PORT_FLAG;
const SHARING_KINDS = ['macvlan', 'macvtap', 'ipvlan', 'ipvtap'];

export interface Plan extends PortPlan {
  readonly hooks: ReadonlySet<number>;
}

/** Whether the node needs plain IP on the interface. */
export function isShared(link: Link, { links, addressed }: Survey): boolean {
  return (
    addressed.has(link.index) ||
    link.master !== 0 ||
    links.some((other) => other.parent === link.index && SHARING_KINDS.includes(other.kind))
  );
}

/** What follows from the hook that a frame passes. */
function hookFlags(hook: Link, spreads: boolean, survey: Survey): number {
  if (hook.xdpMode === 'Generic') return PORT_GENERIC | PORT_REPLIES;
  return (sendsNatively(hook, survey) ? PORT_REPLIES : 0) | (spreads ? PORT_SPREAD : 0);
}

/** Undefined if it is nobody's uplink. */
function uplinkFlagsOf({ index }: Link, wirings: readonly Wiring[]): number | undefined {
  const flags = wirings.flatMap(({ uplink, otherUplinks, uplinkFlags }) =>
    uplink === index ? [uplinkFlags] : otherUplinks.includes(index) ? [uplinkFlags & PORT_UPLINK] : [],
  );
  return flags.length > 0 ? flags.reduce((all, one) => all | one) : undefined;
}

/** Access ports and uplinks come first, then whatever else upstream packets can be redirected to. */
export function planPorts(wirings: readonly Wiring[], survey: Survey): Plan {
  const named: Port[] = [];
  const others: Port[] = [];
  const stacked: StackedPort[] = [];
  const exits: VlanExit[] = [];
  const vrfPorts: PortPlan['vrfPorts'][number][] = [];
  const hooks = new Set(wirings.flatMap(({ spareHooks }) => spareHooks));
  for (const link of survey.links.filter(({ ethernet }) => ethernet).toSorted((a, b) => a.index - b.index)) {
    const asAccess = wirings.filter((wiring) => wiring.access === link.index);
    const asUplink = uplinkFlagsOf(link, wirings);
    const redirects = takesRedirect(link, survey);
    const ofVrf = Boolean(asUplink && link.vrfTable) && !wirings.some(({ uplink }) => uplink === link.index);
    if (ofVrf) vrfPorts.push({ ifindex: link.index, table: link.vrfTable });
    const flags =
      (ofVrf ? 0 : (asUplink ?? 0)) |
      (asAccess.length > 0 ? PORT_ACCESS : 0) |
      (asUplink !== undefined || isShared(link, survey) ? PORT_SHARED : 0) |
      (redirects ? PORT_TAKES_REDIRECT : 0);
    const spreads = asAccess.some((wiring) => wiring.spreads);
    const seenFrom = (hook: Link): Port => ({
      ifindex: link.index,
      flags: flags | hookFlags(hook, spreads, survey),
      mac: link.mac,
      controlPriority: asAccess[0]?.controlPriority ?? 0,
    });
    if (asAccess.length === 0 && asUplink === undefined) {
      if ((link.master === 0 || link.vrfTable) && redirects) others.push(seenFrom(link));
      continue;
    }
    named.push(seenFrom(link));
    const stack = (asAccess.length > 0 ? accessStack : uplinkStack)(link, survey);
    if (asAccess.length > 0 || asUplink) for (const { index } of stack.hooks) hooks.add(index);
    for (const port of stack.ports) {
      if (port === link || port.slave === 'backup') continue;
      stacked.push({ lower: port.index, tags: stack.tags, port: seenFrom(port) });
    }
    const lowers = stack.tags.length > 0 ? exitsOf(stack, survey).map(({ index }) => index) : [];
    if (lowers.length > 0) exits.push({ ifindex: link.index, tags: stack.tags, lowers });
  }
  return { ports: [...named, ...others], stacked, exits, vrfPorts, hooks };
}
