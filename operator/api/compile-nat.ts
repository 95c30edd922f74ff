// From `spec.nat` to its numbering, or to what is wrong with it and the numbers that would fit.
import { sharingFor, USABLE_PORTS } from '../../proto/agreed/nat-numbering.ts';
import { GROUPS_PER_WORKER } from '../../proto/agreed/placement.ts';
import type { AddressPool, NatPool, User } from '../../proto/generated/index.ts';
import {
  endOf,
  formatIpv4,
  formatPrefix,
  overlaps,
  parseIpv4,
  parsePrefix,
  type Prefix,
} from '../../protocols/ip/prefix.ts';
import type { Blame } from './compile-pools.ts';
import { formatPath, type Path } from './fault.ts';
import type { ServerSpec } from './server.ts';

const sizeOf = ({ length }: Prefix): number => 2 ** (32 - length);
const count = (value: number): string => value.toLocaleString('en');

function numberingOf(
  { pool, public: cidrs, portsPerSubscriber: ports }: ServerSpec['nat'][number],
  inside: AddressPool,
): NatPool {
  const prefixes = inside.cidrs.map((cidr) => parsePrefix(cidr));
  const firstInside = Number(prefixes[0]!.first);
  const size = Number(endOf(prefixes.at(-1)!)) - firstInside;
  const sharing = Math.min(sharingFor(ports), 2 ** Math.floor(Math.log2(size)));
  return { pool, firstInside, size, sharing, ports, public: cidrs.map((cidr) => formatPrefix(parsePrefix(cidr))) };
}

function shortage({ pool, size, sharing, ports, public: cidrs }: NatPool): string | undefined {
  const [given, needed] = [cidrs.reduce((sum, cidr) => sum + sizeOf(parsePrefix(cidr)), 0), size / sharing];
  if (given >= needed) return undefined;
  const tighter = 2 ** Math.ceil(Math.log2(size / given));
  const fewerPorts = USABLE_PORTS / tighter;
  const remedies = [
    `list ${count(needed)} (a /${32 - Math.ceil(Math.log2(needed))})`,
    ...(sharingFor(fewerPorts) === tighter ? [`set portsPerSubscriber to ${fewerPorts}`] : []),
    `shrink the pool to ${count(given * sharing)} addresses`,
  ];
  return (
    `has ${count(given)} public addresses, and pool ${pool} needs ${count(needed)}: it has ${count(size)} addresses, and at ` +
    `${ports} ports ${sharing} share one. Either ${remedies.join(', or ')}`
  );
}

function misalignment({ pool, firstInside, size, sharing }: NatPool): string | undefined {
  if (firstInside % sharing === 0 && size % sharing === 0) return undefined;
  const [from, to] = [
    Math.floor(firstInside / sharing) * sharing,
    Math.ceil((firstInside + size) / sharing) * sharing - 1,
  ];
  return `pool ${pool} must be made of whole runs of ${sharing} addresses, which share a public one, as ${formatIpv4(from)}-${formatIpv4(to)} is`;
}

export function compileNat(
  { nat, ipv4 }: ServerSpec,
  pools: readonly AddressPool[],
  users: readonly User[],
  blame: Blame,
  warn: (path: Path, message: string) => void,
): NatPool[] {
  const taken = pools.flatMap(({ kind, name, cidrs }) =>
    kind === 'Ipv4' ? cidrs.map((cidr) => ({ prefix: parsePrefix(cidr), what: `pool ${name}` })) : [],
  );
  if (ipv4) taken.push({ prefix: parsePrefix(ipv4.gateway), what: 'the gateway' });
  const statics = nat.length === 0 ? [] : users.filter(({ address }) => address);
  return nat.map((entry, index) => {
    const path = ['spec', 'nat', index];
    const numbering = numberingOf(
      entry,
      pools.find(({ kind, name }) => kind === 'Ipv4' && name === entry.pool)!,
    );
    const { pool, firstInside, size, sharing } = numbering;
    const within = (first: number, length: number): User | undefined =>
      statics.find(({ address }) => parseIpv4(address) >= first && parseIpv4(address) < first + length);
    if (nat.findIndex((other) => other.pool === pool) < index)
      blame('InvalidSpec', [...path, 'pool'], `lists pool ${pool} again`);
    const [unaligned, lacking, insider] = [misalignment(numbering), shortage(numbering), within(firstInside, size)];
    if (unaligned) blame('InvalidSpec', [...path, 'pool'], unaligned);
    else if (lacking) blame('InvalidSpec', [...path, 'public'], lacking);
    if (insider)
      blame(
        'InvalidSpec',
        [...path, 'pool'],
        `holds ${insider.address}, the static address of ${insider.name}; a translated pool can have none`,
      );
    for (const [at, cidr] of numbering.public.entries()) {
      const [prefix, place] = [parsePrefix(cidr), [...path, 'public', at]];
      const owner = within(Number(prefix.first), sizeOf(prefix));
      const other =
        taken.find((each) => overlaps(each.prefix, prefix))?.what ?? (owner && `the static address of ${owner.name}`);
      if (other) blame('PoolOverlap', place, `${cidr} overlaps ${other}`);
      taken.push({ prefix, what: `${cidr} at ${formatPath(place)}` });
    }
    if (!unaligned && size / sharing < GROUPS_PER_WORKER) {
      const message = `uses only ${size / sharing} public addresses, each of which serves one group; a worker that has none refuses logins`;
      warn([...path, 'pool'], message);
    }
    return numbering;
  });
}
