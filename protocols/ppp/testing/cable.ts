import { describeFrame } from '../describe.ts';
import { type ClientOptions, TestClient } from './client.ts';
import { type End, START } from './end.ts';
import { type ServerOptions, TestServer } from './server.ts';

/** A client and a server, joined in virtual time. */
export class Cable {
  now = START;
  readonly server: TestServer;
  readonly client: TestClient;
  /** Such as "server: PADS session=1", lost frames too. */
  readonly lines: string[] = [];
  readonly frames: Buffer[] = [];
  /** The delay of each copy of a frame that arrives. */
  fate: (line: string) => number[] = () => [1];
  afterStep: () => void = () => {};
  #travelling: { at: number; to: End; frame: Buffer }[] = [];

  constructor(server: ServerOptions = {}, client: ClientOptions = {}) {
    this.server = new TestServer(server);
    this.client = new TestClient(client);
    this.server.transmit = (frame) => this.#carry('server', this.client, frame);
    this.client.transmit = (frame) => this.#carry('client', this.server, frame);
  }

  /** Dials, and lets a second pass: too little for any retransmission. */
  login(): this {
    this.client.dial();
    return this.run(1000);
  }

  run(ms: number): this {
    const end = this.now + ms;
    for (let steps = 0; this.#step(end); steps++) {
      if (steps > 100_000) throw new Error(`the ends never rest:\n${this.lines.slice(-20).join('\n')}`);
      this.afterStep();
    }
    return this;
  }

  loseFirst(pattern: RegExp): this {
    let lost = false;
    this.fate = (line) => {
      if (lost || !pattern.test(line)) return [1];
      lost = true;
      return [];
    };
    return this;
  }

  count(pattern: RegExp): number {
    return this.lines.filter((line) => pattern.test(line)).length;
  }

  #carry(from: string, to: End, frame: Buffer) {
    const line = `${from}: ${describeFrame(frame)}`;
    this.lines.push(line);
    this.frames.push(frame);
    for (const delay of this.fate(line)) this.#travelling.push({ at: this.now + delay, to, frame });
    this.#travelling.sort((a, b) => a.at - b.at);
  }

  #step(end: number): boolean {
    const next = Math.min(this.#travelling[0]?.at ?? Infinity, this.server.deadline, this.client.deadline);
    this.now = this.server.now = this.client.now = Math.max(this.now, Math.min(next, end));
    if (next > end) return false;
    const arrival = this.#travelling[0]?.at === next ? this.#travelling.shift() : undefined;
    if (arrival) arrival.to.take(arrival.frame);
    else (this.server.deadline === next ? this.server : this.client).tick();
    return true;
  }
}
