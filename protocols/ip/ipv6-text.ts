// IPv6 addresses in text (RFC 4291 section 2.2), read on the login path, where ipaddr.js is too slow.
import { parseIpv4 } from './prefix.ts';

const [COLON, DOT, SLASH] = [0x3a, 0x2e, 0x2f];
const FIELDS = 8;

/** The eight 16-bit fields of an address, or of a prefix, that is known to be well formed. */
export function ipv6Fields(text: string): number[] {
  const fields = [0, 0, 0, 0, 0, 0, 0, 0];
  let count = 0;
  let gap = FIELDS;
  let start = 0;
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code === SLASH) break;
    if (code === DOT) {
      const ipv4 = parseIpv4(text.slice(start).split('/')[0]!);
      fields[count - 1] = ipv4 >>> 16;
      fields[count++] = ipv4 & 0xffff;
      break;
    }
    if (code !== COLON) {
      if (at === start) count++;
      fields[count - 1] = fields[count - 1]! * 16 + (code & 0xf) + (code > COLON ? 9 : 0);
      continue;
    }
    if (at === start) gap = count;
    start = at + 1;
  }
  if (gap < count) fields.copyWithin(FIELDS - count + gap, gap, count).fill(0, gap, FIELDS - count + gap);
  return fields;
}
