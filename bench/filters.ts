// What filters cost a packet: release 0.1.0, this tree with no filter, and this tree with every session behind 64 rules.
import { compileFilters } from '../operator/api/compile-filters.ts';
import { filters } from '../operator/api/server-filters.ts';
import type { Filter } from '../proto/generated/index.ts';
import { buildRelease } from '../test/lab/release.ts';
import { median, serveEveryone } from './forwarding-node.ts';
import { cost, startGenerator, wire } from './forwarding.ts';
import { inLab } from './in-lab.ts';
import { atLeast, type Row } from './row.ts';

const ROUNDS = 15;
const RULES = 64;

/** No rule fits the generator's packets, so each is tried. Half of them fail only at the port. */
const rules = Array.from({ length: RULES }, (_, n) => ({
  action: 'Deny',
  remote: n % 2 === 0 ? `192.0.2.${n}` : undefined,
  protocol: 'TCP',
  ports: [String(10_000 + n)],
}));

export function longFilter(): Filter {
  const refuse = (...words: unknown[]): never => {
    throw new Error(words.join(' '));
  };
  return compileFilters(filters.parse([{ name: 'many', rules, default: 'Allow' }]), refuse, refuse)[0]!;
}

export async function run(): Promise<Row[]> {
  const { root } = await buildRelease();
  const filter = longFilter();
  return inLab(async (lab) => {
    const ends = await lab.namespace('ends');
    await ends.sysctl({ 'ipv6/conf/default/disable_ipv6': 1 });
    const contenders = { bng0: { root }, bng1: {}, bng2: { filter } };
    for (const [name, options] of Object.entries(contenders)) await serveEveryone(await wire(ends, name), options);
    const generator = await startGenerator(ends);
    const rows: Row[] = [];
    for (const upstream of [true, false]) {
      const rounds: number[][] = [];
      for (let round = 0; round < ROUNDS; round++) {
        const costs: number[] = [];
        for (const name of Object.keys(contenders))
          costs.push(await cost(generator, name, { sizes: [46], ipv6: false, upstream }));
        rounds.push(costs);
      }
      const rate = (of: number, against: number): number => median(rounds.map((costs) => costs[against]! / costs[of]!));
      const way = upstream ? 'up' : 'down';
      rows.push(
        atLeast(`${way}, no filter: against release 0.1.0`, rate(1, 0), 1, 'x'),
        atLeast(`${way}, ${RULES} rules: against no filter`, rate(2, 1), 0.85, 'x'),
      );
    }
    return rows;
  });
}
