// Answers any HTTP request with a redirect, and keeps nothing between segments.
import { crc32 } from 'node:zlib';
import { encodeSegment, Flag, type Segment } from '../ip/tcp-segment.ts';
import { encodeUserName } from '../radius/user-name.ts';

export const HTTP_PORT = 80;
/** What every host takes without an MSS option (RFC 9293 section 3.7.1). */
const DEFAULT_MSS = 536;
const NO_DATA = Buffer.alloc(0);

/** Every byte but RFC 3986's unreserved ones. */
function percentEncoded(text: string): string {
  return encodeUserName(text)
    .toString('latin1')
    .replace(/[^\w.~-]/g, (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`);
}

export function fillUrl(template: string, values: Readonly<Record<'user' | 'address' | 'mac', string>>): string {
  return template.replace(/\{(user|address|mac)\}/g, (_, name: keyof typeof values) => percentEncoded(values[name]));
}

/** The same for every segment of a connection, on every worker. It guards nothing, so it need not be secret. */
function initialSequence({ destination, sourcePort }: Segment): number {
  return crc32(destination, sourcePort);
}

function response(location: string): Buffer {
  const headers = [`Location: ${location}`, 'Cache-Control: no-store', 'Content-Length: 0', 'Connection: close'];
  return Buffer.from(`HTTP/1.1 302 Found\r\n${headers.join('\r\n')}\r\n\r\n`);
}

/** The packet that answers a client's segment. A lost one is sent again when the client repeats its own. */
export function redirect(segment: Segment, location: string): Buffer | undefined {
  const { source, destination, sourcePort, destinationPort, sequence, acknowledgement, flags, data } = segment;
  const back = { source: destination, destination: source, sourcePort: destinationPort, destinationPort: sourcePort };
  const reply = (own: number, from: number, taken: number, payload: Buffer = NO_DATA): Buffer =>
    encodeSegment({ ...back, flags: own, sequence: from, acknowledgement: sequence + taken, data: payload });
  if (flags & Flag.RST) return undefined;
  if (flags & Flag.SYN) return flags & Flag.ACK ? undefined : reply(Flag.SYN | Flag.ACK, initialSequence(segment), 1);
  if (!(flags & Flag.ACK)) return undefined;

  const text = response(location);
  const first = initialSequence(segment) + 1;
  const received = (acknowledgement - first) >>> 0;
  // A connection from before the filter. The browser dials again, and so meets the redirect.
  if (received > text.length + 1) return reply(Flag.RST | Flag.ACK, acknowledgement, data.length);
  const taken = data.length + (flags & Flag.FIN);
  if (data.length === 0 && (received === 0 || received >= text.length)) {
    return taken > 0 ? reply(Flag.ACK, acknowledgement, taken) : undefined;
  }
  if (received >= text.length) return reply(Flag.ACK, acknowledgement, taken);
  // One segment at a time: the client's acknowledgement of it fetches the next.
  const part = text.subarray(received, received + DEFAULT_MSS);
  const last = received + part.length === text.length;
  return reply(Flag.ACK | Flag.PSH | (last ? Flag.FIN : 0), acknowledgement, taken, part);
}
