// A session's address or prefix, between its text and its number. Every login and every restored session comes this
// way, so the forms that pools give out do without ipaddr.js.
import { formatIpv4, formatPrefix, parseIpv4, parsePrefix, type Prefix } from '../../../protocols/ip/prefix.ts';

/** As `parsePrefix`, for text that is known to be canonical. */
export function parseAddress(text: string): Prefix {
  if (!text.includes(':') && !text.includes('/')) return { bits: 32, first: BigInt(parseIpv4(text)), length: 32 };
  const [head, length] = text.split('::/');
  if (!head || !length) return parsePrefix(text);
  let digits = '';
  for (const field of head.split(':')) digits += field.padStart(4, '0');
  return { bits: 128, first: BigInt(`0x${digits.padEnd(32, '0')}`), length: Number(length) };
}

/** A dotted quad, or an IPv6 prefix with its length. */
export function addressText(prefix: Prefix): string {
  const { bits, first, length } = prefix;
  if (bits === 32) return formatIpv4(Number(first));
  if (length > 64) return formatPrefix(prefix);
  // The zeros at the end are the longest run, and so the one that RFC 5952 section 4.2.3 shortens.
  const [high, low] = [Number(first >> 96n), Number(BigInt.asUintN(32, first >> 64n))];
  const fields = [high >>> 16, high & 0xffff, low >>> 16, low & 0xffff];
  while (fields.at(-1) === 0) fields.pop();
  return `${fields.map((field) => field.toString(16)).join(':')}::/${length}`;
}
