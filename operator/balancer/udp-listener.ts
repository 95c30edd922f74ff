// Node does not tell to which address a datagram came. So that a reply leaves from that one, each has its own socket.
import { createSocket, type RemoteInfo, type Socket } from 'node:dgram';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { networkInterfaces } from 'node:os';

const SCAN_MS = 1000;

export type Receiver = (datagram: Buffer, from: RemoteInfo, reply: (answer: Buffer) => void) => void;

function localAddresses(): string[] {
  return Object.entries(networkInterfaces()).flatMap(([link, addresses = []]) =>
    addresses.map(({ address, scopeid }) => (scopeid ? `${address}%${link}` : address)),
  );
}

/** A UDP port on every address of the machine, also on those that come later. */
export class UdpListener {
  readonly #port: number;
  readonly #receive: Receiver;
  readonly #onChange: (fault: Error | undefined) => void;
  readonly #sockets = new Map<string, Socket>();
  #timer: NodeJS.Timeout | undefined;
  #closed = false;

  /** `onChange` is told when it listens, and each time that it cannot. It keeps trying. */
  constructor(port: number, receive: Receiver, onChange: (fault: Error | undefined) => void) {
    this.#port = port;
    this.#receive = receive;
    this.#onChange = onChange;
    void this.#turn();
  }

  close(): void {
    this.#closed = true;
    clearTimeout(this.#timer);
    for (const address of this.#sockets.keys()) this.#drop(address);
  }

  async #turn(): Promise<void> {
    // The wildcard hears both families, and whatever has no socket of its own.
    const wildcard = existsSync('/proc/net/if_inet6') ? '::' : '0.0.0.0';
    const starting = !this.#sockets.has(wildcard);
    try {
      if (starting) {
        // Sockets that share a port would share it with a second server too, so the first try is for it alone.
        await this.#bind(wildcard, false);
        this.#drop(wildcard);
        await this.#bind(wildcard, true);
      }
      const wanted = new Set([wildcard, ...localAddresses()]);
      for (const address of this.#sockets.keys()) if (!wanted.has(address)) this.#drop(address);
      // An IPv6 address cannot be bound while it is tentative.
      for (const address of wanted) if (!this.#sockets.has(address)) await this.#bind(address, true).catch(() => {});
      if (starting && !this.#closed) this.#onChange(undefined);
    } catch (error) {
      this.#onChange(error as Error);
    }
    if (!this.#closed) this.#timer = setTimeout(() => void this.#turn(), SCAN_MS);
  }

  async #bind(address: string, reusePort: boolean): Promise<void> {
    const socket = createSocket({ type: address.includes(':') ? 'udp6' : 'udp4', reusePort }, (datagram, from) =>
      this.#receive(datagram, from, (answer) => socket.send(answer, from.port, from.address, () => {})),
    );
    try {
      await once(socket.bind(this.#port, address), 'listening');
    } catch (error) {
      socket.close();
      throw error;
    }
    this.#sockets.set(address, socket);
    socket.on('error', () => this.#drop(address));
    if (this.#closed) this.#drop(address);
  }

  #drop(address: string): void {
    this.#sockets.get(address)?.close();
    this.#sockets.delete(address);
  }
}
