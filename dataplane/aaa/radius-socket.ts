import type { DatagramPort } from './udp-port.ts';

const IDENTIFIERS = 256;

/** One source port's 256 identifiers, each of which can hold a request. */
export class RadiusSocket<Request> {
  readonly port: DatagramPort;
  readonly #requests: (Request | undefined)[] = Array.from({ length: IDENTIFIERS });
  #held = 0;
  #cursor = 0;

  constructor(port: DatagramPort) {
    this.port = port;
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

  requestOf(reply: Buffer): Request | undefined {
    return this.#requests[reply[1] ?? 0];
  }

  /** Looks the server's name up again. */
  follow(): void {
    if (this.#held === 0) this.port.close();
    else this.port.follow();
  }
}
