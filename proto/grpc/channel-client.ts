// A client's channel that stays closed. grpc-js's own starts to dial again, for ever and out of anybody's reach, if a
// `waitForReady` or an address lookup is pending at the moment of closing.
import { Channel, connectivityState, experimental, type ChannelOptions } from '@grpc/grpc-js';
import { Dialler } from './channel-dialler.ts';
import { TLS_NAME, type Tls } from './tls.ts';

const SCHEME = 'bng';
const DIALLER_OPTION = 'kube-bng.dialler';

/** Answers with the dialler's own destination, and never once that is closed. */
class DiallerResolver implements experimental.Resolver {
  readonly #dialler: Dialler;
  readonly #listener: experimental.ResolverListener;
  #answered = false;

  constructor(_target: experimental.GrpcUri, listener: experimental.ResolverListener, options: ChannelOptions) {
    this.#dialler = options[DIALLER_OPTION] as Dialler;
    this.#listener = listener;
  }

  static getDefaultAuthority(): string {
    return TLS_NAME;
  }

  updateResolution(): void {
    if (this.#answered) return;
    this.#answered = true;
    process.nextTick(() => {
      const { closed, destination } = this.#dialler;
      if (!closed) this.#listener(experimental.statusOrFromValue([{ addresses: [destination] }]), {}, null, '');
    });
  }

  destroy(): void {
    this.#answered = false;
  }
}

experimental.registerResolver(SCHEME, DiallerResolver);

export class ClientChannel extends Channel {
  readonly #dialler: Dialler;

  constructor(address: string, tls: Tls | undefined, options: ChannelOptions) {
    const dialler = new Dialler(address, tls);
    super(`${SCHEME}:${address}`, dialler, { ...options, [DIALLER_OPTION]: dialler });
    this.#dialler = dialler;
    dialler.established = () => this.getConnectivityState(false) === connectivityState.READY;
  }

  override getConnectivityState(tryToConnect: boolean): connectivityState {
    return super.getConnectivityState(tryToConnect && !this.#dialler.closed);
  }

  override close(): void {
    this.#dialler.close();
    super.close();
  }
}
