// ARP announcements (RFC 5227) on the uplink, so that routers follow an address to this node.
import type { Link } from '../../native/links.ts';
import { PacketSocket } from '../../native/packet-socket.ts';

// Broadcast, ARP, Ethernet and IPv4, a request; the MACs and addresses are filled in.
const TEMPLATE = 'ffffffffffff' + '000000000000' + '0806' + '000108000604' + '0001';
const SOURCE_MAC = 6;
const SENDER_MAC = 22;
const SENDER = 28;
const TARGET = 38;
const MIN_FRAME = 60;

export class ArpAnnouncer {
  readonly #frame = Buffer.concat([Buffer.from(TEMPLATE, 'hex')], MIN_FRAME);
  #socket: PacketSocket | undefined;

  get enabled(): boolean {
    return this.#socket !== undefined;
  }

  /** Undefined turns announcements off. */
  bind(uplink: Link | undefined): void {
    if (uplink?.index !== this.#socket?.ifindex) {
      this.#socket?.close();
      this.#socket = undefined;
      if (uplink) this.#socket = new PacketSocket({ interface: uplink.name });
    }
    for (const at of [SOURCE_MAC, SENDER_MAC]) this.#frame.writeUIntBE(uplink?.mac ?? 0, at, 6);
  }

  announce(ipv4: number): void {
    if (ipv4 === 0) return;
    for (const at of [SENDER, TARGET]) this.#frame.writeUInt32BE(ipv4, at);
    this.#socket?.send(this.#frame);
  }
}
