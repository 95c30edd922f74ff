import { hash } from 'node:crypto';
import type { Filter, FilterRule } from '../../proto/generated/index.ts';
import { contains, formatPrefix, parsePrefix, type Prefix } from '../../protocols/ip/prefix.ts';
import type { Blame } from './compile-pools.ts';
import type { Path } from './fault.ts';
import type { FilterSpec } from './server-filters.ts';

/** MAX_PAGES times PAGE_RULES of dataplane/bpf/layout.h. */
const MAX_RANGES = 1024;
const PROTOCOLS = { ICMP: 1, TCP: 6, UDP: 17 };
const ANY_PORT = '0-65535';
const PLACEHOLDERS = ['{user}', '{address}', '{mac}'];

interface Range {
  readonly rule: FilterRule;
  readonly remote: Prefix | undefined;
}

/** One for each protocol and range of ports. */
function rangesOf({ action, remote: written, protocol, ports }: FilterSpec['rules'][number]): Range[] {
  const remote = written ? parsePrefix(written) : undefined;
  const protocols = protocol ? [PROTOCOLS[protocol]] : ports.length > 0 ? [PROTOCOLS.TCP, PROTOCOLS.UDP] : [0];
  return protocols.flatMap((number) =>
    (ports.length > 0 ? ports : [ANY_PORT]).map((range) => {
      const [firstPort = 0, lastPort = firstPort] = range.split('-').map(Number);
      const rule = {
        allow: action === 'Allow',
        remote: remote ? formatPrefix(remote) : '',
        protocol: number,
        firstPort,
        lastPort,
      };
      return { rule, remote };
    }),
  );
}

function covers(wide: Range, narrow: Range): boolean {
  return (
    (wide.rule.protocol === 0 || wide.rule.protocol === narrow.rule.protocol) &&
    wide.rule.firstPort <= narrow.rule.firstPort &&
    wide.rule.lastPort >= narrow.rule.lastPort &&
    (!wide.remote || (narrow.remote !== undefined && contains(wide.remote, narrow.remote)))
  );
}

export function compileFilters(
  filters: readonly FilterSpec[],
  blame: Blame,
  warn: (path: Path, message: string) => void,
): Filter[] {
  const names = new Map<number, string>();
  return filters.map(({ name, rules, default: fallback, redirectHttp = '' }, at) => {
    const path = ['spec', 'filters', at];
    const ranges = rules.map(rangesOf);
    ranges.forEach((own, index) => {
      if (own.some(({ rule }) => rule.firstPort > rule.lastPort)) {
        return blame('InvalidSpec', [...path, 'rules', index, 'ports'], 'must give the lower port of a range first');
      }
      const hiding = ranges.findIndex(
        (earlier, place) => place < index && own.every((range) => earlier.some((other) => covers(other, range))),
      );
      if (hiding >= 0)
        warn(
          [...path, 'rules', index],
          `can never match, since rules[${hiding}] comes first and takes the same packets`,
        );
    });
    const all = ranges.flat().map(({ rule }) => rule);
    if (all.length > MAX_RANGES) {
      blame(
        'InvalidSpec',
        [...path, 'rules'],
        `has ${all.length} ranges of ports, counting those without a protocol twice; the most is ${MAX_RANGES}`,
      );
    }
    const unknown = redirectHttp.match(/\{[^}]*\}/g)?.find((placeholder) => !PLACEHOLDERS.includes(placeholder));
    if (unknown)
      blame(
        'InvalidSpec',
        [...path, 'redirectHttp'],
        `has ${unknown}, and only ${PLACEHOLDERS.join(', ')} are filled in`,
      );
    const id = hash('sha256', name, 'buffer').readUInt32BE() || 1;
    if (names.has(id)) blame('InvalidSpec', [...path, 'name'], `has the same hash as ${names.get(id)}; rename either`);
    names.set(id, name);
    return { name, id, rules: all, allowByDefault: fallback === 'Allow', redirectHttp };
  });
}
