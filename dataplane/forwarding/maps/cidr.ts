import { ipv6Fields } from '../../../protocols/ip/ipv6-text.ts';
import { parseIpv4 } from '../../../protocols/ip/prefix.ts';
import { KIND, TRIE_KEY } from './layout.ts';

/** A prefix as 32-bit words: one for IPv4, four for IPv6. */
export interface Cidr {
  readonly words: readonly number[];
  readonly length: number;
}

function ipv6Words(text: string): number[] {
  const fields = ipv6Fields(text);
  return [0, 2, 4, 6].map((at) => fields[at]! * 0x10000 + fields[at + 1]!);
}

/** Reads a well-formed address or prefix and clears its host bits. It is on the login path, where bigints are too slow. */
export function parseCidr(text: string): Cidr {
  const slash = text.indexOf('/');
  const words = text.includes(':') ? ipv6Words(text) : [parseIpv4(slash < 0 ? text : text.slice(0, slash))];
  const length = slash < 0 ? 32 * words.length : Number(text.slice(slash + 1));
  for (let at = length >> 5; at < words.length; at++) {
    words[at] = length > 32 * at ? (words[at]! & (-1 << (32 - (length % 32)))) >>> 0 : 0;
  }
  return { words, length };
}

export function isIpv6(cidr: Cidr): boolean {
  return cidr.words.length > 1;
}

export function addressBytes({ words }: Cidr): Buffer {
  const bytes = Buffer.allocUnsafe(4 * words.length);
  words.forEach((word, at) => bytes.writeUInt32BE(word, 4 * at));
  return bytes;
}

export function trieKey(cidr: Cidr, kind: number = isIpv6(cidr) ? KIND.KIND_IPV6 : KIND.KIND_IPV4): Buffer {
  const key = Buffer.alloc(TRIE_KEY.sizeof);
  key.writeUInt32LE(8 * (TRIE_KEY.value - TRIE_KEY.kind) + cidr.length, TRIE_KEY.length);
  key.writeUInt32LE(kind, TRIE_KEY.kind);
  addressBytes(cidr).copy(key, TRIE_KEY.value);
  return key;
}
