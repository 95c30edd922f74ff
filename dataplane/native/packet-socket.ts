// A raw Ethernet socket (packet(7)) that reads and writes in batches.
import { closeSync } from 'node:fs';
import { isHostMac } from '../../protocols/ip/ethernet.ts';
import { addon, type Watch } from './addon.ts';
import { findLink } from './links.ts';
import { u32 } from './netlink.ts';

const AF_PACKET = 17;
const ETH_P_ALL_NETWORK_ORDER = 0x0300;
const SOL_SOCKET = 1;
const SO_SNDBUF = 7;
const SO_RCVBUF = 8;
const SO_SNDBUFFORCE = 32;
const SO_RCVBUFFORCE = 33;
const SO_ATTACH_BPF = 50;
const SOL_PACKET = 263;
const PACKET_ADD_MEMBERSHIP = 1;
const PACKET_DROP_MEMBERSHIP = 2;
const PACKET_STATISTICS = 6;
const PACKET_AUXDATA = 8;
const PACKET_IGNORE_OUTGOING = 23;
const PACKET_MR_PROMISC = 1;
const PACKET_MR_MULTICAST = 0;
const PACKET_MR_UNICAST = 3;

const BATCH = 64;
const FRAME_ROOM = 2048;
const QUEUE_BYTES = 16 << 20;

export interface PacketSocketOptions {
  readonly interface: string;
  readonly promiscuous?: boolean;
  /** Gets incoming frames with their VLAN tags in place. The buffer is valid during the call only. Omit to only send. */
  readonly onFrame?: (frame: Buffer) => void;
  /** The descriptor of a BPF socket filter. */
  readonly filter?: number;
  /** How much the kernel may queue for reading. */
  readonly queueBytes?: number;
  /** How many batches of 64 frames are read before the event loop gets its turn. */
  readonly batchesPerTurn?: number;
  /** Told after each such turn how many frames it read, and whether it left any. */
  readonly onTurn?: (frames: number, backlog: boolean) => void;
}

// One inbox serves every socket, since frames are handled as they are read.
const inbox = Buffer.allocUnsafeSlow(BATCH * FRAME_ROOM);
const spans = new Uint32Array(2 * BATCH);

export class PacketSocket {
  readonly mac: number;
  readonly ifindex: number;
  /** Frames that the link refused: it was down or full, or they were too long. */
  unsent = 0;
  #fd: number;
  #watch: Watch | undefined;
  readonly #outbox = Buffer.allocUnsafeSlow(BATCH * FRAME_ROOM);
  readonly #ends = new Uint32Array(BATCH);
  #queued = 0;
  #used = 0;
  #flushDue = false;

  constructor(options: PacketSocketOptions) {
    const link = findLink(options.interface);
    if (!link) throw Object.assign(new Error(`there is no interface ${options.interface}`), { code: 'ENODEV' });
    this.mac = link.mac;
    this.ifindex = link.index;
    this.#fd = addon().socket(AF_PACKET, 0);
    try {
      this.#bind(options);
    } catch (error) {
      this.close();
      throw error;
    }
  }

  /** Copies the frame, which leaves with its batch when the running code is done. */
  send(frame: Uint8Array): void {
    if (this.#used + frame.length > this.#outbox.length) this.flush();
    this.#outbox.set(frame, this.#used);
    this.#used += frame.length;
    this.#ends[this.#queued++] = this.#used;
    if (this.#queued === BATCH) this.flush();
    else if (!this.#flushDue) {
      this.#flushDue = true;
      queueMicrotask(this.#flushWhenDue);
    }
  }

  flush(): void {
    if (this.#queued > 0 && this.#fd >= 0) {
      this.unsent += this.#queued - addon().sendFrames(this.#fd, this.#outbox, this.#ends, this.#queued);
    }
    this.#queued = this.#used = 0;
  }

  /** How many frames found the queue full since the last call. */
  takeOverruns(): number {
    const statistics = new Uint32Array(2);
    addon().getOption(this.#fd, SOL_PACKET, PACKET_STATISTICS, statistics);
    return statistics[1] ?? 0;
  }

  /** Adds a MAC to the NIC's filter, or takes it out. The kernel undoes it when the socket closes. */
  accept(mac: number, wanted: boolean): void {
    const kind = isHostMac(mac) ? PACKET_MR_UNICAST : PACKET_MR_MULTICAST;
    this.#membership(wanted ? PACKET_ADD_MEMBERSHIP : PACKET_DROP_MEMBERSHIP, kind, mac);
  }

  close(): void {
    if (this.#fd < 0) return;
    this.flush();
    if (this.#watch) addon().unwatch(this.#watch);
    closeSync(this.#fd);
    this.#fd = -1;
  }

  readonly #flushWhenDue = (): void => {
    this.#flushDue = false;
    this.flush();
  };

  #bind(options: PacketSocketOptions): void {
    const { onFrame, filter, promiscuous, queueBytes = QUEUE_BYTES } = options;
    const native = addon();
    native.setOption(this.#fd, SOL_PACKET, PACKET_AUXDATA, u32(1));
    native.setOption(this.#fd, SOL_PACKET, PACKET_IGNORE_OUTGOING, u32(1));
    this.#sizeQueue(SO_RCVBUFFORCE, SO_RCVBUF, queueBytes);
    this.#sizeQueue(SO_SNDBUFFORCE, SO_SNDBUF, QUEUE_BYTES);
    if (filter !== undefined) native.setOption(this.#fd, SOL_SOCKET, SO_ATTACH_BPF, u32(filter));
    const protocol = onFrame ? ETH_P_ALL_NETWORK_ORDER : 0;
    native.bind(this.#fd, u32((protocol << 16) | AF_PACKET, this.ifindex, 0, 0, 0));
    if (promiscuous) this.#membership(PACKET_ADD_MEMBERSHIP, PACKET_MR_PROMISC, 0);
    if (onFrame) this.#watch = native.watch(this.#fd, () => this.#receive(onFrame, options));
  }

  #sizeQueue(forced: number, capped: number, bytes: number): void {
    try {
      addon().setOption(this.#fd, SOL_SOCKET, forced, u32(bytes));
    } catch {
      // Without NET_ADMIN, the system's maximum applies.
      addon().setOption(this.#fd, SOL_SOCKET, capped, u32(bytes));
    }
  }

  #membership(option: number, type: number, mac: number): void {
    const request = u32(this.ifindex, (6 << 16) | type, 0, 0);
    request.writeUIntBE(mac, 8, 6);
    addon().setOption(this.#fd, SOL_PACKET, option, request);
  }

  #receive(onFrame: (frame: Buffer) => void, { batchesPerTurn = 8, onTurn }: PacketSocketOptions): void {
    let frames = 0;
    let count = BATCH;
    for (; count === BATCH && frames < batchesPerTurn * BATCH && this.#fd >= 0; frames += count) {
      count = addon().receiveFrames(this.#fd, inbox, spans);
      for (let at = 0; at < count && this.#fd >= 0; at++) onFrame(inbox.subarray(spans[2 * at], spans[2 * at + 1]));
    }
    onTurn?.(frames, count === BATCH);
  }
}
