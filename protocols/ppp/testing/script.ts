// A subscriber played byte by byte, so that the server is checked against the RFCs and not against our own client.
import { createHash } from 'node:crypto';
import { describeFrame } from '../describe.ts';
import { type ServerOptions, TestServer } from './server.ts';

export const CLIENT = '0200000000aa';
export const SERVER = '02bb00000001';
export const [LCP, PAP, CHAP, IPCP, IPV6CP] = ['c021', 'c023', 'c223', '8021', '8057'] as const;

export const bytes = (hex: string) => Buffer.from(hex.replaceAll(' ', ''), 'hex');
export const text = (value: string) => Buffer.from(value).toString('hex');
const number = (value: number, size: number) => value.toString(16).padStart(2 * size, '0');
export const tag = (type: string, value = '') => `${type}${number(bytes(value).length, 2)}${value}`.replaceAll(' ', '');
export const counted = (value: string) => number(Buffer.byteLength(value), 1) + text(value);

export class Script {
  readonly server: TestServer;
  /** What the server sent in answer to the latest step. */
  replies: Buffer[] = [];
  /** Why the server dropped the latest frame, if it did. */
  dropped: string | undefined;
  vlans = '';
  padding = '';
  ethertypes = ['8863', '8864'];
  sessionId = 0;
  /** The latest packet of each protocol and code, from its identifier on. */
  readonly #latest = new Map<string, Buffer>();

  constructor(options: ServerOptions = {}) {
    this.server = new TestServer(options);
    this.server.transmit = (frame) => {
      this.replies.push(frame);
      const pppoe = this.#pppoe(frame);
      if (pppoe[1] === 0x65) this.sessionId = pppoe.readUInt16BE(2);
      if (pppoe[1] === 0) this.#latest.set(pppoe.toString('hex', 6, 9), pppoe.subarray(9));
    };
  }

  /** The replies as lines, with what is random left out. */
  get lines(): string[] {
    return this.replies.map((frame) => describeFrame(frame).replace(/ (magic|cookie)=\w+/, ' $1'));
  }

  /** The replies from the PPP protocol field or the first tag on. */
  get payloads(): string[] {
    return this.replies.map((frame) => this.#pppoe(frame).toString('hex', 6));
  }

  /** The AC-Cookie tag of the first reply. */
  get cookie(): string {
    const tags = bytes(this.payloads[0] ?? '');
    for (let at = 0; at < tags.length; at += 4 + tags.readUInt16BE(at + 2)) {
      if (tags.readUInt16BE(at) === 0x0104) return tags.toString('hex', at, at + 4 + tags.readUInt16BE(at + 2));
    }
    throw new Error(`no cookie in ${this.lines.join(', ')}`);
  }

  frame(hex: string): string[] {
    return this.after(() => (this.dropped = this.server.take(bytes(hex))));
  }

  after(action: () => unknown): string[] {
    this.replies = [];
    action();
    return this.lines;
  }

  padi(tags = tag('0101')) {
    return this.#send('ffffffffffff', '09', 0, tags);
  }

  padr(tags: string) {
    return this.#send(SERVER, '19', 0, tags);
  }

  padt() {
    return this.#send(SERVER, 'a7', this.sessionId, '');
  }

  ppp(payload: string) {
    return this.#send(SERVER, '00', this.sessionId, payload);
  }

  packet(protocol: string, code: number, identifier: number, data = '') {
    return this.ppp(protocol + number(code, 1) + number(identifier, 1) + number(4 + bytes(data).length, 2) + data);
  }

  /** Answers the server's latest Configure-Request: with an Ack of it, unless told otherwise. */
  answer(protocol: string, code = 2, options?: string) {
    const request = this.#packetOf(`${protocol}01`);
    return this.packet(protocol, code, request.readUInt8(), options ?? request.toString('hex', 3));
  }

  chap(user = 'alice', password = 'wonder') {
    const challenge = this.#packetOf(`${CHAP}01`);
    const value = challenge.subarray(4, 4 + challenge.readUInt8(3));
    const digest = createHash('md5').update(challenge.subarray(0, 1)).update(password).update(value).digest('hex');
    return this.packet(CHAP, 2, challenge.readUInt8(), `10${digest}${text(user)}`);
  }

  pap(identifier: number, user = 'alice', password = 'wonder') {
    return this.packet(PAP, 1, identifier, counted(user) + counted(password));
  }

  wait(ms: number): string[] {
    const { server } = this;
    const end = server.now + ms;
    return this.after(() => {
      while (server.deadline <= end) {
        server.now = Math.max(server.now, server.deadline);
        server.tick();
        if (server.deadline <= server.now) throw new Error('a deadline did not move on');
      }
      server.now = end;
    });
  }

  discover(tags = ''): this {
    this.padi(tag('0101') + tags);
    this.padr(tag('0101') + this.cookie + tags);
    return this;
  }

  /** Keeps silent after discovery, until the server has sent its first request. */
  prompted(): this {
    this.discover().wait(500);
    return this;
  }

  establish(options = '0506 11223344'): this {
    if (this.sessionId === 0) this.discover();
    this.packet(LCP, 1, 1, options);
    this.answer(LCP);
    return this;
  }

  authenticated(): this {
    this.establish().chap();
    return this;
  }

  online(): this {
    this.authenticated().answer(IPCP);
    this.packet(IPCP, 1, 1, `0306 644000${number(1 + this.sessionId, 1)}`);
    return this;
  }

  #pppoe(frame: Buffer): Buffer {
    return frame.subarray(14 + bytes(this.vlans).length);
  }

  #packetOf(kind: string): Buffer {
    const packet = this.#latest.get(kind);
    if (!packet) throw new Error(`the server has sent no ${kind}`);
    return packet;
  }

  #send(destination: string, code: string, sessionId: number, payload: string) {
    const ethertype = this.ethertypes[code === '00' ? 1 : 0];
    const header = `11${code}${number(sessionId, 2)}${number(bytes(payload).length, 2)}`;
    return this.frame(destination + CLIENT + this.vlans + ethertype + header + payload + this.padding);
  }
}
