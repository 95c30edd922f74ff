// The envelopes that relay agents put round a client's message (RFC 8415, sections 9 and 19; RFC 6221).
import { Code, decodeOptions, encodeOption, MessageType } from './message.ts';

/** The type, the hop count, the link address and the peer address. */
const HEADER_LENGTH = 34;
/** Hops are counted from zero. RFC 3315's relays pass on a count of up to 32, and RFC 8415's of up to 8. */
const MOST_RELAYS = 33;

/** What a relay needs back in order to deliver the reply. */
export interface Relay {
  readonly header: Buffer;
  readonly echoed: readonly Buffer[];
  /** It listens on the port that it sent from, which need not be 547 (RFC 8357). */
  readonly ownPort: boolean;
  /** What names the client's line. The remote ID begins with an enterprise number (RFC 4649). */
  readonly interfaceId: Buffer | undefined;
  readonly remoteId: Buffer | undefined;
}

export interface Unwrapped {
  /** The nearest to the server first. Empty for a message that came straight from its client. */
  readonly relays: readonly Relay[];
  readonly message: Buffer;
}

/** Undefined if an envelope is malformed or empty. */
export function unwrap(bytes: Buffer): Unwrapped | undefined {
  const relays: Relay[] = [];
  let message = bytes;
  while (message[0] === MessageType.relayForward) {
    if (message.length < HEADER_LENGTH || relays.length === MOST_RELAYS) return undefined;
    const options = decodeOptions(message.subarray(HEADER_LENGTH)) ?? [];
    const inner = options.find(({ code }) => code === Code.relayMessage);
    if (!inner) return undefined;
    relays.push({
      header: message.subarray(1, HEADER_LENGTH),
      echoed: options
        .filter(({ code }) => code === Code.interfaceId || code === Code.relaySourcePort)
        .map(({ code, value }) => encodeOption(code, value)),
      ownPort: options.some(({ code }) => code === Code.relaySourcePort),
      interfaceId: options.find(({ code }) => code === Code.interfaceId)?.value,
      remoteId: options.find(({ code }) => code === Code.remoteId)?.value,
    });
    message = inner.value;
  }
  return { relays, message };
}

/** Section 19.3: one Relay-Reply for each Relay-Forward, with its hop count, addresses and Interface-Id. */
export function wrap(relays: readonly Relay[], reply: Buffer): Buffer {
  return relays.reduceRight(
    (inner, { header, echoed }) =>
      Buffer.concat([Buffer.of(MessageType.relayReply), header, ...echoed, encodeOption(Code.relayMessage, inner)]),
    reply,
  );
}
