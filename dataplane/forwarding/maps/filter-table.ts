// The filters of a node, in the pages that bpf/filter.h reads.
import { hash } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import type { Filter, FilterRule } from '../../../proto/generated/index.ts';
import { addon } from '../../native/addon.ts';
import { parseCidr } from './cidr.ts';
import { keysOf } from './hash-map.ts';
import { FILTER_FLAG, KIND, PAGE_KEY, RULE, RULE_PAGE, SIDE_CONSTANT } from './layout.ts';

const { PAGE_RULES } = SIDE_CONSTANT;

function writeRule(rule: Buffer, { allow, remote, protocol, firstPort, lastPort }: FilterRule): void {
  const { words, length } = remote ? parseCidr(remote) : { words: [], length: 0 };
  words.forEach((word, at) => {
    const bits = Math.min(32, Math.max(0, length - 32 * at));
    rule.writeUInt32BE(word >>> 0, RULE.address + 4 * at);
    rule.writeUInt32BE(2 ** 32 - 2 ** (32 - bits), RULE.mask + 4 * at);
  });
  const family = words.length === 1 ? KIND.KIND_IPV4 : KIND.KIND_IPV6;
  rule.writeUInt16LE((remote ? family << 8 : 0) | protocol, RULE.kind);
  rule.writeUInt16LE((remote ? 0xff00 : 0) | (protocol ? 0xff : 0), RULE.kind_mask);
  rule.writeUInt16LE(firstPort, RULE.first_port);
  rule.writeUInt16LE(lastPort - firstPort, RULE.port_span);
  rule.writeUInt8(Number(allow), RULE.allows);
}

/** The first page comes last. It names the version of the others, so writing it changes the filter between two packets. */
function pagesOf(filter: Filter): [key: Buffer, page: Buffer][] {
  const { id, rules, allowByDefault, redirectHttp } = filter;
  const version = hash('sha256', JSON.stringify(rules), 'buffer').readUInt32LE();
  const count = Math.max(1, Math.ceil(rules.length / PAGE_RULES));
  const flags = (allowByDefault ? FILTER_FLAG.FILTER_ALLOWS : 0) | (redirectHttp ? FILTER_FLAG.FILTER_REDIRECTS : 0);
  return Array.from({ length: count }, (_, fromEnd) => {
    const number = count - 1 - fromEnd;
    const [key, page] = [Buffer.alloc(PAGE_KEY.sizeof), Buffer.alloc(RULE_PAGE.sizeof)];
    key.writeUInt32LE(id, PAGE_KEY.filter);
    key.writeUInt32LE(number === 0 ? 0 : version, PAGE_KEY.version);
    key.writeUInt32LE(number, PAGE_KEY.number);
    const own = rules.slice(number * PAGE_RULES, (number + 1) * PAGE_RULES);
    page.writeUInt32LE(version, RULE_PAGE.version);
    page.writeUInt8(count, RULE_PAGE.pages);
    page.writeUInt8(own.length, RULE_PAGE.count);
    page.writeUInt8(flags, RULE_PAGE.flags);
    own.forEach((rule, at) => writeRule(page.subarray(RULE_PAGE.rules + at * RULE.sizeof), rule));
    return [key, page];
  });
}

/** A node's workers all write the same pages, each when it gets the config. */
export class FilterTable {
  readonly #map: number;
  /** Undefined until the map, which others may have filled, has been read. */
  #written: Map<number, { filter: Filter; keys: string[] }> | undefined;

  constructor(map: number) {
    this.#map = map;
  }

  set(filters: readonly Filter[]): void {
    const before = this.#written;
    const written = new Map<number, { filter: Filter; keys: string[] }>();
    for (const filter of filters) {
      const known = before?.get(filter.id);
      written.set(
        filter.id,
        known && isDeepStrictEqual(known.filter, filter) ? known : { filter, keys: this.#write(filter) },
      );
    }
    const wanted = new Set(written.values().flatMap(({ keys }) => keys));
    const present =
      before?.values().flatMap(({ keys }) => keys) ??
      keysOf(this.#map, PAGE_KEY.sizeof).map((key) => key.toString('hex'));
    for (const key of present) if (!wanted.has(key)) addon().mapDelete(this.#map, Buffer.from(key, 'hex'));
    this.#written = written;
  }

  #write(filter: Filter): string[] {
    return pagesOf(filter).map(([key, page]) => {
      addon().mapUpdate(this.#map, key, page);
      return key.toString('hex');
    });
  }
}
