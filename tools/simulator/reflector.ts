// The far end of simulated traffic: it sends every datagram back.
import { createSocket, type Socket } from 'node:dgram';
import { once } from 'node:events';
import { REFLECTOR_PORT } from './traffic.ts';
import { UDP_OVERHEAD } from './udp.ts';

const QUEUE_BYTES = 8 << 20;

export interface ReflectorOptions {
  /** Replies come from this address, which a NAT on the way needs. */
  readonly address: string;
}

/** What arrived, which tells loss on the way up from loss on the way down. Bytes are those of IP packets. */
export interface ReflectorReport {
  readonly packets: number;
  readonly bytes: number;
  readonly sources: string[];
}

export class Reflector {
  readonly #socket: Socket;
  readonly #sources = new Set<string>();
  #packets = 0;
  #bytes = 0;

  constructor(socket: Socket) {
    this.#socket = socket.on('message', (datagram, from) => this.#reflect(datagram, from.port, from.address));
  }

  report(): ReflectorReport {
    return { packets: this.#packets, bytes: this.#bytes, sources: [...this.#sources] };
  }

  close(): void {
    this.#socket.close();
  }

  #reflect(datagram: Buffer, port: number, address: string): void {
    this.#packets++;
    this.#bytes += UDP_OVERHEAD + datagram.length;
    this.#sources.add(address);
    // A reply that has no route is a lost probe, which the sender counts.
    if (port !== 0) this.#socket.send(datagram, port, address, () => {});
  }
}

export async function openReflector({ address }: ReflectorOptions): Promise<Reflector> {
  const socket = createSocket({ type: 'udp4', recvBufferSize: QUEUE_BYTES, sendBufferSize: QUEUE_BYTES });
  await once(socket.bind(REFLECTOR_PORT, address), 'listening');
  return new Reflector(socket);
}
