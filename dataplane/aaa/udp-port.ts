import { createSocket, type Socket } from 'node:dgram';
import { isIPv6 } from 'node:net';
import { sharedLookup } from '../../proto/grpc/shared-lookup.ts';

const RECEIVE_BUFFER_BYTES = 1 << 20;
const LOOKUP = { order: 'ipv4first' } as const;

/** One source port, from which one server is asked. */
export interface DatagramPort {
  /** A packet that cannot be sent is lost like any other, and its retransmission tries again. */
  send(packet: Buffer): void;
  /** Follows the server's name to a new address. Otherwise the port stays, so that the server can tell duplicates. */
  follow(): void;
  /** The next packet opens a new socket, and looks the server's name up again. */
  close(): void;
}

export interface PortEvents {
  datagram(datagram: Buffer): void;
  error(error: Error): void;
}

export type Dial = (host: string, port: number, events: PortEvents) => DatagramPort;

export const dialUdp: Dial = (host, port, events) => new UdpPort(host, port, events);

class UdpPort implements DatagramPort {
  readonly #host: string;
  readonly #port: number;
  readonly #events: PortEvents;
  #socket: Socket | undefined;
  /** What was sent while the socket is being opened. */
  #early: Buffer[] | undefined;
  /** Sent back to back when the running code is done, which costs the kernel less than one among each login's work. */
  readonly #batch: Buffer[] = [];

  constructor(host: string, port: number, events: PortEvents) {
    this.#host = host;
    this.#port = port;
    this.#events = events;
  }

  send(packet: Buffer): void {
    if (this.#early) this.#early.push(packet);
    else if (!this.#socket) this.#open([packet]);
    else if (this.#batch.push(packet) === 1) queueMicrotask(() => this.#flush());
  }

  follow(): void {
    const socket = this.#socket;
    if (!socket || this.#early) return;
    sharedLookup(this.#host, LOOKUP, (error, address) => {
      if (!error && this.#socket === socket && address !== socket.remoteAddress().address) this.close();
    });
  }

  close(): void {
    this.#flush();
    this.#socket?.close();
    this.#socket = undefined;
    this.#early = undefined;
  }

  #flush(): void {
    for (const packet of this.#batch.splice(0)) this.#socket?.send(packet);
  }

  #open(early: Buffer[]): void {
    this.#early = early;
    const fail = (error: Error): void => {
      if (this.#early === early) this.close();
      this.#events.error(error);
    };
    sharedLookup(this.#host, LOOKUP, (error, address) => {
      if (this.#early !== early) return;
      if (error) return fail(error);
      const socket = createSocket({ type: isIPv6(address) ? 'udp6' : 'udp4', recvBufferSize: RECEIVE_BUFFER_BYTES });
      this.#socket = socket;
      socket.on('error', fail);
      socket.on('message', (datagram) => this.#events.datagram(datagram));
      // Connected, so that the kernel drops what any other address sends.
      socket.once('connect', () => {
        if (this.#early !== early) return;
        this.#early = undefined;
        for (const packet of early) socket.send(packet);
      });
      socket.connect(this.#port, address);
    });
  }
}
