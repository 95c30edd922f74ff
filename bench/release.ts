// Logins for each second of CPU, against release 0.1.0. Both run at once and take short turns, so that a machine's
// moods fall on both.
import { buildRelease } from '../test/lab/release.ts';
import { withRadius } from './logins.ts';
import { atLeast, reported, type Row } from './row.ts';
import { inTown, type Town, type TownPlan } from './town.ts';

const TURNS = 8;
const WARM_UP = 16_000;
const LOGINS = 10_000;
const IPV6 = { pools: [{ name: 'default', cidr: '2001:db8::/44' }] };

const local = (): Promise<Partial<TownPlan>> => Promise.resolve({});
const dualStack = (): Promise<Partial<TownPlan>> => Promise.resolve({ server: { ipv6: IPV6 } });
const CASES = [
  { what: 'Local users', target: 2, plan: local, dial: {} },
  { what: 'Local users, dual stack', target: 2, plan: dualStack, dial: { ipv6: true } },
  { what: 'FreeRADIUS with accounting', target: 1.5, plan: withRadius, dial: { password: 'wonder' } },
];

async function compare({ what, target, plan, dial }: (typeof CASES)[number], release: string): Promise<Row[]> {
  const open = <Result>(program: string | undefined, measure: (town: Town) => Promise<Result>): Promise<Result> =>
    inTown(async (site) => ({ ...(await plan(site)), subscribers: WARM_UP + TURNS * LOGINS, program }), measure);
  const [ours, released] = await open(undefined, (one) =>
    open(release, async (other) => {
      const towns = [one, other].map((town) => ({ town, seconds: 0 }));
      for (const { town } of towns) await town.login({ count: WARM_UP, ...dial });
      for (let turn = 0; turn < TURNS; turn++) {
        for (const each of turn % 2 ? towns.toReversed() : towns)
          each.seconds += await each.town.login({ count: LOGINS, ...dial });
      }
      return towns.map(({ seconds }) => TURNS / seconds);
    }),
  );
  return [reported(what, ours!, 'a second of worker CPU'), atLeast(what, ours! / released!, target, 'x 0.1.0')];
}

export async function run(): Promise<Row[]> {
  const { bng } = await buildRelease();
  const rows: Row[] = [];
  for (const chosen of CASES) rows.push(...(await compare(chosen, bng)));
  return rows;
}
