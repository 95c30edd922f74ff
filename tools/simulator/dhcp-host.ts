import * as dhcp from '../../protocols/dhcp/message.ts';
import { encodeLineIds } from '../../protocols/dhcp/relay-agent.ts';
import { arpReply, decodeArp, Operation } from '../../protocols/ip/arp.ts';
import { BROADCAST, encodeEthernet, ETHERNET_MTU, Ethertype, parseEthernet } from '../../protocols/ip/ethernet.ts';
import { formatIpv4 } from '../../protocols/ip/prefix.ts';
import { decodeDatagram, encodeDatagram, LIMITED_BROADCAST, udpPortOf } from '../../protocols/ip/udp-datagram.ts';
import type { Manner } from '../../protocols/session-events.ts';
import { numbered, vlanStack } from './profile.ts';
import { type Connection, Subscriber } from './subscriber.ts';

const { MessageType, Option } = dhcp;
const TRIES = 3;

interface Lease extends Connection {
  readonly address: number;
  readonly server: number;
  readonly rebindAt: number;
  readonly endsAt: number;
}

/** A simulated subscriber that takes a lease (RFC 2131 section 4.4). It takes the server's MAC for its gateway's. */
export class DhcpHost extends Subscriber {
  readonly #vlans: readonly number[] = vlanStack(this.profile, this.n);
  #xid = 0;
  #tries = 0;
  #offer: dhcp.Message | undefined;
  #lease: Lease | undefined;
  #sendAt = Infinity;

  get deadline(): number {
    return Math.min(this.#sendAt, this.redialAt);
  }

  get connection(): Connection | undefined {
    return this.#lease;
  }

  receive(bytes: Buffer, now: number): void {
    const frame = parseEthernet(bytes);
    if (typeof frame === 'string') return;
    const { ethertype, payload, source } = frame;
    if (ethertype === Ethertype.arp) return this.#answerArp(payload);
    if (ethertype !== Ethertype.ipv4) return;
    if (udpPortOf(payload) !== dhcp.CLIENT_PORT) {
      if (this.#lease) this.receiveIpv4(payload.subarray(0, payload.readUInt16BE(2)));
      return;
    }
    const datagram = decodeDatagram(Buffer.from(payload));
    const message = typeof datagram === 'string' ? datagram : dhcp.decodeMessage(datagram.data);
    if (typeof message === 'string' || message.xid !== this.#xid || this.#sendAt === Infinity) return;
    if (message.type === MessageType.ack) this.#bind(message, source, now);
    else if (message.type === MessageType.nak) this.#giveUp('nak', now);
    else if (message.type === MessageType.offer && !this.#offer && !this.#lease) {
      this.offered = true;
      this.#offer = message;
      this.#tries = 0;
      this.#ask(now);
    }
    this.line.reschedule(this);
  }

  tick(now: number): void {
    if (now >= this.redialAt) this.startOver(now);
    else if (this.#lease && now >= this.#lease.endsAt) this.#giveUp('lease_expired', now);
    else if (!this.#lease && this.#tries === TRIES) this.#giveUp(this.#offer ? 'no_confirmation' : 'no_offer', now);
    else this.#ask(now);
    this.line.reschedule(this);
  }

  sendIpv4(packet: Buffer): boolean {
    if (!this.#lease) return false;
    this.countSent(packet);
    this.#sendFrame(this.#lease.serverMac, Ethertype.ipv4, packet);
    return true;
  }

  protected discover(now: number): void {
    this.#xid = this.random(4).readUInt32BE();
    this.#tries = 0;
    this.#ask(now);
  }

  protected leave(manner: Manner): void {
    const lease = this.#lease;
    if (lease && manner !== 'silent')
      this.#send(MessageType.release, lease, [[Option.serverId, dhcp.words(lease.server)]]);
    this.#lease = this.#offer = undefined;
    this.#sendAt = Infinity;
  }

  #ask(now: number): void {
    const [lease, offer] = [this.#lease, this.#offer];
    this.#sendAt = Math.min(now + this.retryMs() * 2 ** Math.min(this.#tries++, TRIES - 1), lease?.endsAt ?? Infinity);
    if (lease) return this.#send(MessageType.request, now < lease.rebindAt ? lease : undefined, []);
    if (!offer) return this.#send(MessageType.discover, undefined, []);
    this.#send(MessageType.request, undefined, [
      [Option.requestedAddress, dhcp.words(offer.yiaddr)],
      [Option.serverId, dhcp.words(dhcp.wordOf(offer, Option.serverId))],
    ]);
  }

  #bind(ack: dhcp.Message, serverMac: number, now: number): void {
    const leaseMs = 1000 * dhcp.wordOf(ack, Option.leaseTime);
    const servers = ack.options.get(Option.dns) ?? Buffer.alloc(0);
    this.#lease = {
      serverMac,
      sessionId: 0,
      ipv4: formatIpv4(ack.yiaddr),
      ipv6: false,
      dns: Array.from({ length: servers.length >> 2 }, (_, at) => formatIpv4(servers.readUInt32BE(4 * at))),
      mtu: ack.options.get(Option.mtu)?.readUInt16BE() ?? ETHERNET_MTU,
      address: ack.yiaddr,
      server: dhcp.wordOf(ack, Option.serverId),
      rebindAt: now + (leaseMs * 7) / 8,
      endsAt: now + leaseMs,
    };
    this.#offer = undefined;
    this.#xid = this.random(4).readUInt32BE();
    this.#tries = 0;
    this.#sendAt = now + leaseMs / 2;
    if (this.state === 'dialling') this.logIn();
  }

  #giveUp(reason: string, now: number): void {
    if (this.state === 'up') this.drop(reason);
    this.leave('silent');
    this.fail(reason, now);
  }

  #answerArp(payload: Buffer): void {
    const arp = decodeArp(payload);
    if (arp?.operation === Operation.request && arp.target === this.#lease?.address)
      this.#sendFrame(arp.senderMac, Ethertype.arp, arpReply(arp, this.mac));
  }

  /** To the server of a lease, or else to all. */
  #send(type: number, to: Lease | undefined, given: [number, Buffer][]): void {
    const { profile, n, mac: chaddr } = this;
    const options = new Map(given);
    const line = { circuitId: numbered(profile.circuitId, n), remoteId: numbered(profile.remoteId, n) };
    if (line.circuitId || line.remoteId) options.set(Option.relayAgent, encodeLineIds(line));
    const ciaddr = this.#lease?.address ?? 0;
    const packet = encodeDatagram({
      source: ciaddr,
      destination: to?.server ?? LIMITED_BROADCAST,
      sourcePort: dhcp.CLIENT_PORT,
      destinationPort: dhcp.SERVER_PORT,
      data: dhcp.encodeMessage({ type, xid: this.#xid, flags: 0, ciaddr, yiaddr: 0, giaddr: 0, chaddr, options }),
    });
    this.#sendFrame(to?.serverMac ?? BROADCAST, Ethertype.ipv4, packet);
  }

  #sendFrame(destination: number, ethertype: number, payload: Buffer): void {
    this.line.send(encodeEthernet({ destination, source: this.mac, vlans: this.#vlans }, ethertype, 0, payload));
  }
}
