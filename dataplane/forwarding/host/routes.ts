// A worker's kernel routes. They all lead to its slow-path device, and go when that does.
import { rtnetlink } from '../../native/links.ts';
import { NLM_F_APPEND, NLM_F_CREATE, attribute, message, u32 } from '../../native/netlink.ts';
import type { Route } from '../forwarder.ts';
import { addressBytes, isIpv6, parseCidr } from '../maps/cidr.ts';
import { MAX_EPOCH } from '../maps/group-table.ts';
import { AF_INET, AF_INET6 } from './addresses.ts';

export const ROUTE_PROTOCOL = 201;

const RTM_NEWROUTE = 24;
const RTM_DELROUTE = 25;
const RTA = { DST: 1, OIF: 4, PRIORITY: 6, TABLE: 15, EXPIRES: 23 };
const RT_TABLE_MAIN = 254;
const RT_SCOPE_LINK = 253;
const RTN_UNICAST = 1;
// Refusals are queued on the socket, which holds a few hundred.
const BATCH = 64;
// No address's end flushes IPv6 routes, so each has its own. Adding one again extends it and tells no listener.
const IPV6_LIFETIME_S = 30;
const RENEWALS_PER_ROUND = 40;
// The route is as wanted already, or the device has gone and its successor will get every route.
const HARMLESS = ['EEXIST', 'ESRCH', 'ENODEV', 'ENETDOWN'];

/** What is left of the kernel's 32 bits, above those of the epoch. */
const MAX_FRAMED_METRIC = 254;

/** A block's name is its prefix alone. */
export function routeName({ prefix, metric, table }: Route): string {
  return metric || table ? `${prefix} ${Math.min(metric, MAX_FRAMED_METRIC)} ${table}` : prefix;
}

/** The lower framed metric wins and then the newer epoch, here and, as a MED, upstream. */
function metricOf(framed: number, epoch: number): number {
  return (framed + 1) * (MAX_EPOCH + 1) - epoch;
}

function routeMessage(type: number, route: string, ifindex: number): Buffer {
  const [epoch, text = '', framed = 0, table] = route.split(' ');
  const cidr = parseCidr(text);
  const family = isIpv6(cidr) ? AF_INET6 : AF_INET;
  const parts = [
    Uint8Array.of(family, cidr.length, 0, 0, RT_TABLE_MAIN, ROUTE_PROTOCOL, RT_SCOPE_LINK, RTN_UNICAST),
    u32(0),
    attribute(RTA.DST, addressBytes(cidr)),
    attribute(RTA.OIF, ifindex),
    attribute(RTA.PRIORITY, metricOf(Number(framed), Number(epoch))),
    attribute(RTA.TABLE, Number(table) || RT_TABLE_MAIN),
  ];
  if (isIpv6(cidr)) parts.push(attribute(RTA.EXPIRES, IPV6_LIFETIME_S));
  return message(type, type === RTM_NEWROUTE ? NLM_F_CREATE | NLM_F_APPEND : 0, ...parts);
}

export class Routes {
  /** Why the kernel last refused a route. */
  refusal: string | undefined;
  #ifindex = 0;
  /** How many groups want each "epoch name". */
  readonly #wanted = new Map<string, number>();
  #round: Iterator<string, undefined> = this.#wanted.keys();
  #renewals = 0;
  #renewing = false;
  #queue: Buffer[] = [];

  add(names: Iterable<string>, epoch: number): void {
    for (const name of names) {
      const route = `${epoch} ${name}`;
      const count = this.#wanted.get(route) ?? 0;
      this.#wanted.set(route, count + 1);
      if (count === 0) this.#send(RTM_NEWROUTE, route);
    }
  }

  remove(names: Iterable<string>, epoch: number): void {
    for (const name of names) {
      const route = `${epoch} ${name}`;
      const count = this.#wanted.get(route) ?? 0;
      if (count > 1) this.#wanted.set(route, count - 1);
      else if (this.#wanted.delete(route)) this.#send(RTM_DELROUTE, route);
    }
  }

  /** Installs every route on this device; zero means that there is none for now. */
  leadTo(ifindex: number): void {
    this.#ifindex = ifindex;
    for (const route of this.#wanted.keys()) this.#send(RTM_NEWROUTE, route);
    this.flush();
  }

  /**
   * Adds a share of the routes again, which also puts back any that somebody deleted. It happens all the time, so it
   * waits for the kernel's networking lock off the event loop.
   */
  renew(): void {
    if (this.#renewing || this.#ifindex === 0) return;
    if (this.#renewals++ % RENEWALS_PER_ROUND === 0) {
      this.#round = this.#wanted.keys();
      this.refusal = undefined;
    }
    const size = Math.max(BATCH, Math.ceil(this.#wanted.size / RENEWALS_PER_ROUND));
    const share = Array.from({ length: size }, () => this.#round.next().value).filter((route) => route !== undefined);
    if (share.length > 0) void this.#addAgain(share);
  }

  flush(): void {
    const queue = this.#queue;
    if (queue.length === 0) return;
    this.#queue = [];
    try {
      rtnetlink().request(queue, ...HARMLESS);
    } catch (error) {
      this.#refused(error);
    }
  }

  async #addAgain(routes: readonly string[]): Promise<void> {
    this.#renewing = true;
    for (let at = 0; at < routes.length && this.#ifindex !== 0; at += BATCH) {
      const batch = routes.slice(at, at + BATCH).filter((route) => this.#wanted.has(route));
      if (batch.length === 0) continue;
      const request = Buffer.concat(batch.map((route) => routeMessage(RTM_NEWROUTE, route, this.#ifindex)));
      await rtnetlink()
        .requestSlowly(request, ...HARMLESS)
        .catch((error: unknown) => this.#refused(error));
      // These may have been removed before the kernel got to them.
      for (const route of batch) if (!this.#wanted.has(route)) this.#send(RTM_DELROUTE, route);
    }
    this.#renewing = false;
  }

  #refused(error: unknown): void {
    if (this.#ifindex !== 0) this.refusal = `the kernel refused a route: ${(error as Error).message}`;
  }

  #send(type: number, route: string): void {
    if (this.#ifindex === 0) return;
    const queued = this.#queue.push(routeMessage(type, route, this.#ifindex));
    if (queued === BATCH) this.flush();
    else if (queued === 1) queueMicrotask(() => this.flush());
  }
}
