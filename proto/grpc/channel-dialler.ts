// The socket under a gRPC client. grpc-js neither limits nor cancels an attempt to connect, so this does both.
import type { Socket } from 'node:net';
import { CallCredentials, ChannelCredentials, experimental, type ChannelOptions } from '@grpc/grpc-js';
import { sharedLookup } from './shared-lookup.ts';
import { secureContextOf, type Tls } from './tls.ts';

/**
 * A Service sends every repeat of a SYN to the pod that it first chose, so if that pod has gone, only a new connection
 * gets through. This leaves time for one repeat.
 */
const CONNECT_MS = 2000;
/** For TLS and HTTP/2. The peer's kernel has answered, so it is there, though it may be busy or behind a tunnel. */
const HANDSHAKE_MS = 5000;
/** How long the calls in flight may go on after their client is closed. */
const LINGER_MS = 10_000;

/** grpc-js hands this to `net.connect` as it is, which is the only way to reach a socket that is still connecting. */
type Destination = experimental.SubchannelAddress & { signal?: AbortSignal; lookup?: typeof sharedLookup };

function parseDestination(address: string): Destination {
  if (address.startsWith('unix:')) return { path: address.slice('unix:'.length) };
  const parts = experimental.splitHostPort(address);
  if (!parts) throw new Error(`"${address}" is not HOST:PORT or unix:PATH`);
  return { host: parts.host, port: parts.port ?? 443, lookup: sharedLookup };
}

/** Holds at most one socket. It takes the form of credentials, since grpc-js calls those at each step of an attempt. */
export class Dialler extends ChannelCredentials {
  readonly destination: Destination;
  /** Whether the handshakes are done. */
  established: () => boolean = () => false;
  readonly #tls: Tls | undefined;
  #attempt: AbortController | undefined;
  #limit: NodeJS.Timeout | undefined;
  #closed = false;

  constructor(address: string, tls: Tls | undefined) {
    super();
    this.destination = parseDestination(address);
    this.#tls = tls;
  }

  get closed(): boolean {
    return this.#closed;
  }

  close(): void {
    if (this.#closed) return;
    this.#closed = true;
    // A graceful end waits for the peer's, which a frozen or unreachable one never sends.
    if (this.established()) this.#allow(LINGER_MS, () => false);
    else this.#abort();
  }

  _isSecure(): boolean {
    return this.#tls !== undefined;
  }

  _equals(other: ChannelCredentials): boolean {
    return other === this;
  }

  _createSecureConnector(target: experimental.GrpcUri, options: ChannelOptions): experimental.SecureConnector {
    const none = CallCredentials.createEmpty();
    return {
      waitForReady: async () => this.#begin(),
      connect: async (socket) => this.#shakeHands(socket, target, options),
      getCallCredentials: () => none,
      destroy() {},
    };
  }

  #begin(): void {
    if (this.#closed) throw new Error('the client is closed');
    this.#abort();
    this.#attempt = new AbortController();
    this.destination.signal = this.#attempt.signal;
    this.#allow(CONNECT_MS, this.established);
  }

  async #shakeHands(
    socket: Socket,
    target: experimental.GrpcUri,
    options: ChannelOptions,
  ): Promise<experimental.SecureConnectResult> {
    // An abort is an error of the socket, and may come when grpc-js has stopped listening.
    socket.on('error', () => {});
    if (this.#closed) throw new Error('the client is closed');
    this.#allow(HANDSHAKE_MS, this.established);
    if (!this.#tls) return { socket, secure: false };
    const secure = ChannelCredentials.createFromSecureContext(secureContextOf(this.#tls));
    return secure._createSecureConnector(target, options).connect(socket);
  }

  #allow(ms: number, spared: () => boolean): void {
    clearTimeout(this.#limit);
    this.#limit = setTimeout(() => spared() || this.#abort(), ms).unref();
  }

  #abort(): void {
    clearTimeout(this.#limit);
    this.#attempt?.abort();
  }
}
