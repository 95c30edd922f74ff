import { createSocket, type Socket } from 'node:dgram';
import { isIPv6 } from 'node:net';
import { sharedLookup } from '../../proto/shared-lookup.ts';

const IDENTIFIERS = 256;
const RECEIVE_BUFFER_BYTES = 1 << 20;
const LOOKUP = { order: 'ipv4first' } as const;

/** One source port's 256 identifiers, each of which can hold a request. */
export class RadiusSocket<Request> {
  readonly #requests: (Request | undefined)[] = Array.from({ length: IDENTIFIERS });
  readonly #host: string;
  readonly #port: number;
  readonly #onDatagram: (datagram: Buffer, request: Request | undefined) => void;
  readonly #onError: (error: Error) => void;
  #socket: Socket | undefined;
  /** What was sent while the socket is being opened. */
  #early: Buffer[] | undefined;
  /** Sent back to back when the running code is done, which costs the kernel less than one among each login's work. */
  readonly #batch: Buffer[] = [];
  #held = 0;
  #cursor = 0;

  constructor(
    host: string,
    port: number,
    onDatagram: (datagram: Buffer, request: Request | undefined) => void,
    onError: (error: Error) => void,
  ) {
    this.#host = host;
    this.#port = port;
    this.#onDatagram = onDatagram;
    this.#onError = onError;
  }

  get full(): boolean {
    return this.#held === IDENTIFIERS;
  }

  /** Identifiers go round, so that a late reply seldom meets a newer request. */
  hold(request: Request): number {
    do this.#cursor = (this.#cursor + 1) % IDENTIFIERS;
    while (this.#requests[this.#cursor]);
    this.#requests[this.#cursor] = request;
    this.#held++;
    return this.#cursor;
  }

  release(identifier: number): void {
    this.#requests[identifier] = undefined;
    this.#held--;
  }

  /** A packet that cannot be sent is lost like any other, and its retransmission tries again. */
  send(packet: Buffer): void {
    if (this.#early) this.#early.push(packet);
    else if (!this.#socket) this.#open([packet]);
    else if (this.#batch.push(packet) === 1) queueMicrotask(() => this.#flush());
  }

  /** Follows the server's name to a new address. Otherwise the port stays, so that the server can tell duplicates. */
  follow(): void {
    const socket = this.#socket;
    if (this.#held === 0) return this.close();
    if (!socket || this.#early) return;
    sharedLookup(this.#host, LOOKUP, (error, address) => {
      if (!error && this.#socket === socket && address !== socket.remoteAddress().address) this.close();
    });
  }

  /** The next packet opens a new socket, and looks the server's name up again. */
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
      this.#onError(error);
    };
    sharedLookup(this.#host, LOOKUP, (error, address) => {
      if (this.#early !== early) return;
      if (error) return fail(error);
      const socket = createSocket({ type: isIPv6(address) ? 'udp6' : 'udp4', recvBufferSize: RECEIVE_BUFFER_BYTES });
      this.#socket = socket;
      socket.on('error', fail);
      socket.on('message', (datagram) => this.#onDatagram(datagram, this.#requests[datagram[1] ?? 0]));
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
