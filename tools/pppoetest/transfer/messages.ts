// The transfer test's messages. The client asks and the server answers; every request may be repeated.
// No answer is longer than its request, so the server cannot be used to amplify traffic.

/** "PPT" and the version. */
const MAGIC = 0x50505401;
export const HEADER_BYTES = 15;

export const MAX_BLOCKS = 1_000_000;
export const MIN_BLOCK_BYTES = 16;
/** What is left of a 1492-byte IP packet. */
export const MAX_BLOCK_BYTES = 1449;

export const Kind = {
  /** `index` is the number of blocks. */
  Hello: 1,
  Block: 2,
  /** `index` is the number of blocks received, and the body is the checksums of what was sent and received. */
  Totals: 3,
} as const;

const ANSWER = 0x80;

export interface Message {
  readonly kind: number;
  readonly isAnswer: boolean;
  /** Random, of 48 bits. It also seeds the blocks. */
  readonly transfer: number;
  readonly index: number;
  readonly body: Buffer;
}

export function encodeMessage({ kind, isAnswer, transfer, index, body }: Message): Buffer {
  const header = Buffer.alloc(HEADER_BYTES);
  header.writeUInt32BE(MAGIC);
  header[4] = kind | (isAnswer ? ANSWER : 0);
  header.writeUIntBE(transfer, 5, 6);
  header.writeUInt32BE(index, 11);
  return Buffer.concat([header, body]);
}

/** The body is a view of `bytes`. */
export function decodeMessage(bytes: Buffer): Message | undefined {
  const fits = bytes.length >= HEADER_BYTES && bytes.length <= HEADER_BYTES + MAX_BLOCK_BYTES;
  if (!fits || bytes.readUInt32BE() !== MAGIC) return undefined;
  return {
    kind: bytes.readUInt8(4) & ~ANSWER,
    isAnswer: (bytes.readUInt8(4) & ANSWER) !== 0,
    transfer: bytes.readUIntBE(5, 6),
    index: bytes.readUInt32BE(11),
    body: bytes.subarray(HEADER_BYTES),
  };
}

/** On TCP, each message follows its two-byte length. */
export function delimited(message: Buffer): Buffer {
  return Buffer.concat([Uint8Array.of(message.length >> 8, message.length & 0xff), message]);
}

/** Gives the function to call with each piece of a TCP stream. */
export function undelimit(onMessage: (message: Buffer) => void): (piece: Buffer) => void {
  let rest = Buffer.alloc(0);
  return (piece) => {
    rest = Buffer.concat([rest, piece]);
    while (rest.length >= 2 && rest.length >= 2 + rest.readUInt16BE()) {
      const end = 2 + rest.readUInt16BE();
      onMessage(rest.subarray(2, end));
      rest = rest.subarray(end);
    }
  };
}
