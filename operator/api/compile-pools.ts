import type { AddressKind, AddressPool, User } from '../../proto/generated/index.ts';
import { coverRange, endOf, formatAddress, formatPrefix, parseIpv4, parsePrefix } from '../../protocols/ip/prefix.ts';
import { formatPath, type Fault, type Path } from './fault.ts';
import type { ServerSpec } from './server.ts';

interface Span {
  readonly kind: AddressKind;
  readonly name: string;
  readonly onRequest: boolean;
  readonly unitLength: number;
  readonly path: Path;
  readonly bits: 32 | 128;
  readonly first: bigint;
  readonly end: bigint;
  readonly isRange: boolean;
}

export type Blame = (reason: Fault['reason'], path: Path, message: string) => void;

function spansOf({ ipv4, ipv6 }: ServerSpec): Span[] {
  type Listed = { name: string; onRequest: boolean; cidr?: string; range?: string; prefixLength?: number };
  const list = (kind: AddressKind, path: Path, unit: number, pools: Listed[] = []): Span[] =>
    pools.map(({ name, onRequest, cidr, range, prefixLength }, index) => {
      const [from = '', to = from] = (cidr ?? range ?? '').split('-');
      const { bits, first } = parsePrefix(from);
      const isRange = cidr === undefined;
      const place = ['spec', ...path, index, isRange ? 'range' : 'cidr'];
      const end = endOf(parsePrefix(to));
      return { kind, name, onRequest, unitLength: prefixLength ?? unit, path: place, bits, first, end, isRange };
    });
  return [
    ...list('Ipv4', ['ipv4', 'pools'], 32, ipv4?.pools),
    ...list('Ipv6', ['ipv6', 'pools'], 64, ipv6?.pools),
    ...list('Delegated', ['ipv6', 'delegationPools'], 56, ipv6?.delegationPools),
  ];
}

function reservedIn(span: Span, taken: readonly number[]): string[] {
  if (span.bits !== 32) return [];
  const [first, last] = [Number(span.first), Number(span.end) - 1];
  const ends = span.isRange || last - first < 2 ? [] : [first, last];
  const inside = new Set([...ends, ...taken.filter((address) => address >= first && address <= last)]);
  return [...inside].toSorted((a, b) => a - b).map((address) => formatAddress(32, BigInt(address)));
}

export function compileAddressPools(spec: ServerSpec, users: readonly User[], blame: Blame): AddressPool[] {
  const spans = spansOf(spec);
  for (const [index, span] of spans.entries()) {
    const other = spans
      .slice(0, index)
      .find(({ bits, first, end }) => bits === span.bits && first < span.end && span.first < end);
    if (other) blame('PoolOverlap', span.path, `overlaps pool ${other.name} at ${formatPath(other.path)}`);
  }
  const fixed = [spec.ipv4?.gateway ?? '', ...users.map((user) => user.address)];
  const taken = fixed.filter(Boolean).map(parseIpv4);
  return spans.map((span) => ({
    name: span.name,
    kind: span.kind,
    cidrs: coverRange(span.bits, span.first, span.end).map(formatPrefix),
    unitLength: span.unitLength,
    reserved: reservedIn(span, taken),
    onRequest: span.onRequest,
    sharing: 0,
  }));
}
