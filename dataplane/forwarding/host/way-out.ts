// Whether subscribers' packets can leave the node: the uplink's carrier, a route, and a next hop that answers.
import type { ServerConfig } from '../../../proto/generated/index.ts';
import { IMPAIRMENT } from '../../../proto/agreed/impairment.ts';
import { isNamed, type Link } from '../../native/links.ts';
import type { Impairment } from '../forwarder.ts';
import { addressBytes, parseCidr } from '../maps/cidr.ts';
import { checkNeighbour } from './neighbours.ts';
import { nextHops, type NextHop, type Packet } from './route-lookup.ts';

const CHECK_INTERVAL_MS = 1000;
const PROBE_INTERVAL_MS = 3000;
/** The kernel asks each second, so this is three probes. */
const PATIENCE_MS = 2900;

// A root name server stands for the internet, since a default route and a full table both cover it.
const FAMILIES = [
  { name: 'IPv4', kinds: ['Ipv4'], internet: '198.41.0.4', level: IMPAIRMENT.NO_IPV4_ROUTE },
  { name: 'IPv6', kinds: ['Ipv6', 'Delegated'], internet: '2001:503:ba3e::2:30', level: IMPAIRMENT.NO_IPV6_ROUTE },
];

export interface Wiring {
  readonly server: ServerConfig;
  readonly access: Link | undefined;
  /** Empty if the pool names none. */
  readonly uplink: string;
  readonly links: readonly Link[];
}

/** An address from the middle of a pool: the first is often the gateway's own, which the kernel refuses as a source. */
function addressIn(text: string): Buffer {
  const cidr = parseCidr(text);
  const bytes = addressBytes(cidr);
  const at = cidr.length >> 3;
  if (at < bytes.length) bytes[at] = bytes.readUInt8(at) | (0x80 >> (cidr.length & 7));
  return bytes;
}

/** For each family that the server has, a subscriber's packet to the internet. */
export function samplePackets(server: ServerConfig, access: Link): { name: string; level: number; packet: Packet }[] {
  return FAMILIES.flatMap(({ name, kinds, internet, level }) => {
    const pool = server.addressPools.find(({ kind }) => kinds.includes(kind))?.cidrs.at(-1);
    if (!pool) return [];
    const packet = { source: addressIn(pool), destination: addressBytes(parseCidr(internet)), ifindex: access.index };
    return [{ name, level, packet }];
  });
}

/** Whether the link is the uplink, a VLAN device on it, or a bridge or bond over it. */
function usesUplink(link: Link, uplink: Link): boolean {
  return link === uplink || uplink.master === link.index || (link.kind !== 'veth' && link.parent === uplink.index);
}

export class WayOut {
  impairments: readonly Impairment[] = [];
  readonly #changed: () => void;
  #wiring: Wiring | undefined;
  #ofRoutes: Impairment[] = [];
  /** Since when next hops have owed an answer. */
  #silentSince = new Map<string, number>();
  #checking = false;
  #checkAt = 0;
  #probeAt = 0;

  constructor(changed: () => void) {
    this.#changed = changed;
  }

  /** Undefined stops the checks. */
  follow(wiring: Wiring | undefined): void {
    this.#wiring = wiring;
    this.#publish();
    this.checkNow();
  }

  checkNow(): void {
    this.#checkAt = 0;
    this.tick();
  }

  tick(): void {
    const wiring = this.#wiring;
    if (!wiring?.access || this.#checking || performance.now() < this.#checkAt) return;
    this.#checking = true;
    this.#checkAt = performance.now() + CHECK_INTERVAL_MS;
    void this.#checkRoutes(wiring, wiring.access)
      // A request that fails says nothing of the routes, so the last finding stands.
      .catch(() => this.#ofRoutes)
      .then((found) => {
        this.#ofRoutes = found;
        this.#checking = false;
        this.#publish();
      });
  }

  #publish(): void {
    if (!this.#wiring) return;
    const { uplink, links } = this.#wiring;
    const down = uplink !== '' && !links.find((link) => isNamed(link, uplink))?.carrier;
    const ofUplink = down ? [{ level: IMPAIRMENT.NO_UPLINK, reason: `the uplink ${uplink} is not up` }] : [];
    const found = [...ofUplink, ...this.#ofRoutes];
    if (JSON.stringify(found) === JSON.stringify(this.impairments)) return;
    this.impairments = found;
    this.#changed();
  }

  async #checkRoutes({ server, uplink: uplinkName, links }: Wiring, access: Link): Promise<Impairment[]> {
    const askAgain = performance.now() >= this.#probeAt;
    if (askAgain) this.#probeAt = performance.now() + PROBE_INTERVAL_MS;
    const uplink = links.find((link) => isNamed(link, uplinkName));
    const silentSince = new Map<string, number>();
    const answers = async ({ ifindex, gateway }: NextHop): Promise<boolean> => {
      if (!gateway) return true;
      const key = `${ifindex} ${gateway.toString('hex')}`;
      if (await checkNeighbour(ifindex, gateway, askAgain)) return true;
      const since = this.#silentSince.get(key) ?? performance.now();
      silentSince.set(key, since);
      return performance.now() - since < PATIENCE_MS;
    };

    const found: Impairment[] = [];
    for (const { name, level, packet } of samplePackets(server, access)) {
      const hops = await nextHops(packet);
      const answered = await Promise.all(hops.map(answers));
      const exits = links.filter(({ index }) => hops.some(({ ifindex }, at) => answered[at] && ifindex === index));
      if (hops.length === 0) found.push({ level, reason: `the node has no usable ${name} route to the internet` });
      else if (!answered.includes(true)) found.push({ level, reason: `the node's ${name} next hop does not answer` });
      else if (uplink && exits[0] && !exits.some((link) => usesUplink(link, uplink))) {
        const reason = `the node's ${name} route to the internet leaves by ${exits[0].name}, not by ${uplink.name}`;
        found.push({ level: IMPAIRMENT.DETOUR, reason });
      }
    }
    this.#silentSince = silentSince;
    return found;
  }
}
