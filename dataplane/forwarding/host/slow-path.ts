// A worker's veth pair. Routes lead into the near end, and bpf/slow_path.h encapsulates at the far one.
// The gateway address on the near end is leased for seconds: when it lapses, the kernel flushes the IPv4 routes.
import { activeOffloads, turnOffOffloads } from '../../native/features.ts';
import {
  IFF_UP,
  IFLA,
  IFLA_INFO_KIND,
  RTM_NEWLINK,
  changeLink,
  findLink,
  linkDeletion,
  linkHeader,
  rtnetlink,
  type Link,
} from '../../native/links.ts';
import { NLM_F_CREATE, attribute, message } from '../../native/netlink.ts';
import { attachIngress } from '../../native/traffic-control.ts';
import { AF_INET6, addressDeletion, addressLease } from './addresses.ts';
import type { Routes } from './routes.ts';

const IFF_NOARP = 0x80;
const IFLA_INFO_DATA = 2;
const VETH_INFO_PEER = 1;
const IFLA_AF_SPEC = 26;
const IFLA_INET6_ADDR_GEN_MODE = 8;
const IN6_ADDR_GEN_MODE_NONE = 1;
// The kernel takes IPv6 off a device with a smaller MTU.
const IPV6_MIN_MTU = 1280;

const LEASE_S = 8;
const LEASE_RENEWAL_MS = 2000;

/** What the names of a server's slow-path devices start with. */
export function devicePrefix(macPrefix: number): string {
  return `bng${macPrefix.toString(16).padStart(8, '0')}`;
}

export function deviceName(macPrefix: number, seat: number): string {
  return devicePrefix(macPrefix) + seat.toString(16).padStart(2, '0');
}

function requireLink(name: string): Link {
  const link = findLink(name);
  if (!link) throw new Error(`${name} was deleted while it was being set up`);
  return link;
}

export interface SlowPathOptions {
  readonly name: string;
  /** Tells a new worker where this one's maps are. */
  readonly alias: string;
  readonly program: number;
  readonly routes: Routes;
}

export class SlowPath {
  readonly #options: SlowPathOptions;
  #ifindex = 0;
  #gateway = '';
  #leasedAt = 0;

  constructor(options: SlowPathOptions) {
    this.#options = options;
  }

  get name(): string {
    return this.#options.name;
  }

  /** Whether routes can lead into it. */
  get ready(): boolean {
    return this.#ifindex !== 0;
  }

  /** Creates the pair if it is missing or was tampered with. `prepare` runs before any route is added. */
  ensure(payload: number, gateway: string, prepare: () => void): void {
    try {
      this.#setUp(payload, gateway, prepare);
    } catch (cause) {
      const reason = (cause as Error).message;
      const advice = 'it needs the modules veth, sch_ingress and cls_bpf, and its names to be free';
      throw new Error(`the veth pair ${this.name} could not be set up (${reason}); ${advice}`, { cause });
    }
  }

  renew(): void {
    const age = performance.now() - this.#leasedAt;
    if (!this.#gateway || !this.#ifindex || age < LEASE_RENEWAL_MS) return;
    this.#leasedAt += age;
    const mayHaveLapsed = age > LEASE_S * 1000 - LEASE_RENEWAL_MS;
    rtnetlink()
      .requestSlowly(addressLease(this.#ifindex, this.#gateway, LEASE_S))
      .then(() => mayHaveLapsed && this.#options.routes.leadTo(this.#ifindex))
      // It fails when the device is gone, and that notice has `ensure` called.
      .catch(() => {});
  }

  close(): void {
    this.#options.routes.leadTo((this.#ifindex = 0));
    const near = findLink(this.name);
    if (near) rtnetlink().request(linkDeletion(near.index), 'ENODEV');
  }

  #setUp(payload: number, gateway: string, prepare: () => void): void {
    const mtu = Math.max(payload, IPV6_MIN_MTU);
    let near = findLink(this.name);
    const intact = near?.index === this.#ifindex && near.carrier;
    if (!near || !intact) {
      this.close();
      near = this.#create();
      this.#gateway = '';
    }
    if (near.mtu !== mtu) for (const index of [near.parent, near.index]) changeLink(index, 0, attribute(IFLA.MTU, mtu));
    prepare();
    if (gateway !== this.#gateway) {
      if (gateway) rtnetlink().request(addressLease(near.index, gateway, LEASE_S));
      if (this.#gateway) rtnetlink().request(addressDeletion(near.index, this.#gateway), 'EADDRNOTAVAIL');
      this.#gateway = gateway;
      this.#leasedAt = performance.now();
    }
    if (!intact) this.#options.routes.leadTo((this.#ifindex = near.index));
  }

  #create(): Link {
    const farName = `${this.name}p`;
    const peer = attribute(VETH_INFO_PEER, Buffer.concat([linkHeader(), attribute(IFLA.IFNAME, farName)]));
    const kind = attribute(IFLA.LINKINFO, [attribute(IFLA_INFO_KIND, 'veth'), attribute(IFLA_INFO_DATA, [peer])]);
    rtnetlink().request(message(RTM_NEWLINK, NLM_F_CREATE, linkHeader(), attribute(IFLA.IFNAME, this.name), kind));
    const near = requireLink(this.name);
    // PPPoE has no offloads, so the kernel must segment and checksum before the program sees a packet.
    turnOffOffloads(
      near.index,
      activeOffloads(near.index).filter((name) => name.startsWith('tx-')),
    );
    attachIngress(near.parent, this.#options.program, 'bng_slow_path');
    const noLinkLocal = attribute(IFLA_AF_SPEC, [
      attribute(AF_INET6, [attribute(IFLA_INET6_ADDR_GEN_MODE, Uint8Array.of(IN6_ADDR_GEN_MODE_NONE))]),
    ]);
    for (const index of [near.parent, near.index]) {
      rtnetlink().request(message(RTM_NEWLINK, 0, linkHeader(index), noLinkLocal), 'EAFNOSUPPORT');
      changeLink(index, IFF_UP | IFF_NOARP);
    }
    changeLink(near.index, 0, attribute(IFLA.IFALIAS, this.#options.alias));
    return near;
  }
}
