import type { Namespace } from './namespace.ts';

/** Makes a veth pair that XDP can use, with both ends up. */
export async function link(a: Namespace, aName: string, b: Namespace, bName: string, mtu = 1500): Promise<void> {
  await a.ip(`link add name ${aName} mtu ${mtu} type veth peer name ${bName} mtu ${mtu} netns ${b.name}`);
  await Promise.all([raise(a, aName), raise(b, bName)]);
}

// A veth hands over checksums and VLAN tags beside the frame, where XDP never looks, so a sender must write them in.
// It takes frames that XDP redirects only while GRO is on.
const AS_ON_A_WIRE = ['tx', 'off', 'txvlan', 'off', 'tx-vlan-stag-hw-insert', 'off', 'gro', 'on'];

async function raise(namespace: Namespace, name: string): Promise<void> {
  await namespace.ip(`link set dev ${name} up`);
  await namespace.run(['ethtool', '-K', name, ...AS_ON_A_WIRE]);
}

/** A learning switch, which passes VLAN tags through. */
export class Bridge {
  readonly namespace: Namespace;
  readonly name: string;
  readonly mtu: number;
  #ports = 0;

  private constructor(namespace: Namespace, name: string, mtu: number) {
    this.namespace = namespace;
    this.name = name;
    this.mtu = mtu;
  }

  static async create(namespace: Namespace, name: string, mtu = 1500): Promise<Bridge> {
    // A bridge without an address of its own takes one from its ports, and changes it as they come and go.
    await namespace.ip(`link add name ${name} address 02:00:00:00:00:fe mtu ${mtu} up type bridge mcast_snooping 0`);
    return new Bridge(namespace, name, mtu);
  }

  /** Gives `host` an interface on this switch. Returns the name of the switch's port. */
  async plug(host: Namespace, name: string): Promise<string> {
    const port = this.#nextPort();
    await link(this.namespace, port, host, name, this.mtu);
    await this.namespace.ip(`link set dev ${port} master ${this.name}`);
    return port;
  }

  /** Adds a tap device, for a virtual machine. Returns its name. */
  async addTap(): Promise<string> {
    const port = this.#nextPort();
    await this.namespace.ip(
      `tuntap add dev ${port} mode tap`,
      `link set dev ${port} mtu ${this.mtu} master ${this.name} up`,
    );
    return port;
  }

  /** The port on which the switch last heard a MAC. */
  async portOf(mac: string): Promise<string | undefined> {
    const table = await this.namespace.run(['bridge', '-json', 'fdb', 'show', 'br', this.name]);
    return (JSON.parse(table) as { mac: string; ifname: string }[]).find((entry) => entry.mac === mac)?.ifname;
  }

  #nextPort(): string {
    return `${this.name}-${++this.#ports}`;
  }
}
