// Netlink framing (netlink(7)). The kernel answers inside the write, so a plain read after it finds the reply.
import { closeSync, write, writeSync } from 'node:fs';
import { getSystemErrorMessage, getSystemErrorName, promisify } from 'node:util';
import { addon, type Watch } from './addon.ts';

export const AF_NETLINK = 16;
const SOL_NETLINK = 270;
const NETLINK_CAP_ACK = 10;
const NETLINK_EXT_ACK = 11;
const NLMSG_ERROR = 2;
const NLMSG_DONE = 3;
const NLMSGERR_ATTR_MSG = 1;
const NLM_F_REQUEST = 1;
const NLM_F_DUMP_INTR = 0x10;
const NLA_F_NESTED = 0x8000;
const HEADER = 16;
const DUMP_TRIES = 10;

export const NETLINK_ROUTE = 0;
export const NETLINK_NETFILTER = 12;
export const NETLINK_GENERIC = 16;
export const NLM_F_REPLACE = 0x100;
export const NLM_F_EXCL = 0x200;
export const NLM_F_DUMP = 0x300;
export const NLM_F_CREATE = 0x400;
export const NLM_F_APPEND = 0x800;

const aligned = (length: number): number => (length + 3) & ~3;

export function u32(...values: number[]): Buffer {
  const bytes = Buffer.allocUnsafe(4 * values.length);
  values.forEach((value, at) => bytes.writeUInt32LE(value >>> 0, 4 * at));
  return bytes;
}

/** A number is 32 bits in host order, a string ends with NUL, and a list nests. */
export function attribute(type: number, value: number | string | Uint8Array | Buffer[]): Buffer {
  if (typeof value === 'number') return attribute(type, u32(value));
  if (typeof value === 'string') return attribute(type, Buffer.from(`${value}\0`));
  if (Array.isArray(value)) return attribute(type | NLA_F_NESTED, Buffer.concat(value));
  return Buffer.concat([u32((type << 16) | (4 + value.length)), value], aligned(4 + value.length));
}

export function attributeList(bytes: Buffer | undefined, from = 0): [type: number, value: Buffer][] {
  const list: [number, Buffer][] = [];
  for (let at = from; bytes && at + 4 <= bytes.length;) {
    const length = Math.max(4, bytes.readUInt16LE(at));
    list.push([bytes.readUInt16LE(at + 2) & 0x3fff, bytes.subarray(at + 4, at + length)]);
    at += aligned(length);
  }
  return list;
}

export function attributes(bytes: Buffer | undefined, from = 0): Map<number, Buffer> {
  return new Map(attributeList(bytes, from));
}

export function text(value: Buffer | undefined): string {
  return value?.toString('utf8', 0, value.length - 1) ?? '';
}

export function message(type: number, flags: number, ...parts: Uint8Array[]): Buffer {
  const bytes = Buffer.concat([u32(0, ((flags | NLM_F_REQUEST) << 16) | type, 0, 0), ...parts]);
  bytes.writeUInt32LE(bytes.length);
  return bytes;
}

function failure(body: Buffer): Error {
  const errno = body.readInt32LE();
  const detail = text(attributes(body, 4 + HEADER).get(NLMSGERR_ATTR_MSG));
  return Object.assign(new Error(detail || getSystemErrorMessage(errno)), { code: getSystemErrorName(errno) });
}

const inbox = Buffer.allocUnsafeSlow(65536);
const span = new Uint32Array(2);

export class Netlink {
  readonly #protocol: number;
  readonly #fd: number;
  #watch: Watch | undefined;

  constructor(protocol: number) {
    this.#protocol = protocol;
    this.#fd = addon().socket(AF_NETLINK, protocol);
    for (const option of [NETLINK_CAP_ACK, NETLINK_EXT_ACK]) addon().setOption(this.#fd, SOL_NETLINK, option, u32(1));
  }

  /**
   * The bodies of the replies. Throws the first error whose code is not `tolerated`. A dump whose table changed
   * meanwhile may lack entries, and is asked for again. The last try stands, so that a busy node stops no worker.
   */
  request(messages: Buffer | Buffer[], ...tolerated: string[]): Buffer[] {
    const bytes = Array.isArray(messages) ? Buffer.concat(messages) : messages;
    for (let tries = 1; ; tries++) {
      writeSync(this.#fd, bytes);
      const { bodies, interrupted } = this.#replies(tolerated);
      if (!interrupted || tries === DUMP_TRIES) return bodies;
    }
  }

  /** For requests that sleep in the kernel, such as deleting a link: they wait off the event loop. */
  async requestSlowly(request: Buffer, ...tolerated: string[]): Promise<Buffer[]> {
    const own = new Netlink(this.#protocol);
    try {
      await promisify(write)(own.#fd, request);
      return own.#replies(tolerated).bodies;
    } finally {
      own.close();
    }
  }

  /** Joins multicast groups, given as a bit mask. `onNotice` must call `notices`. */
  subscribe(groups: number, onNotice: () => void): void {
    addon().bind(this.#fd, u32(AF_NETLINK, 0, groups));
    this.#watch = addon().watch(this.#fd, onNotice);
  }

  /** What has come from those groups. Throws ENOBUFS if some was lost. */
  notices(): Buffer[] {
    return this.#replies([]).bodies;
  }

  close(): void {
    if (this.#watch) addon().unwatch(this.#watch);
    closeSync(this.#fd);
  }

  #replies(tolerated: string[]): { bodies: Buffer[]; interrupted: boolean } {
    const bodies: Buffer[] = [];
    let interrupted = false;
    let error: Error | undefined;
    for (let bytes = this.#read(); bytes; bytes = this.#read()) {
      for (let at = 0; at < bytes.length; at += aligned(bytes.readUInt32LE(at))) {
        const type = bytes.readUInt16LE(at + 4);
        if (bytes.readUInt16LE(at + 6) & NLM_F_DUMP_INTR) interrupted = true;
        const body = bytes.subarray(at + HEADER, at + bytes.readUInt32LE(at));
        if (type !== NLMSG_ERROR && type !== NLMSG_DONE) bodies.push(body);
        else if (body.readInt32LE() < 0 && !tolerated.includes(getSystemErrorName(body.readInt32LE()))) {
          error ??= failure(body);
        }
      }
    }
    if (error) throw error;
    return { bodies, interrupted };
  }

  // Not readSync, which builds an exception each time that the socket is empty.
  #read(): Buffer | undefined {
    return addon().receiveFrames(this.#fd, inbox, span) ? Buffer.from(inbox.subarray(span[0], span[1])) : undefined;
  }
}
