// Whether new sessions were spread as the placement algorithm promises.
import { takesLogins } from '../../../cli/admin/fleet.ts';
import { table } from '../../../cli/output/table.ts';
import type { FleetView } from '../../../proto/generated/index.ts';
import type { SubscriberView } from '../../simulator/views.ts';
import { imbalanceOf, type Share, shareOf, shareRecord, shareTable } from '../balance.ts';
import { check, type Grade, type Section, testSection } from '../report.ts';
import type { Placement } from './placement.ts';

const TITLE = 'Distribution Accuracy';

/** LeastSessions fills the emptiest workers first, as water finds its level. */
export function levelledShares(held: readonly number[], added: number): number[] {
  const rising = held.toSorted((a, b) => a - b);
  let total = added;
  let level = 0;
  for (const [filled, sessions] of rising.entries()) {
    if (filled > 0 && sessions >= level) break;
    total += sessions;
    level = total / (filled + 1);
  }
  return held.map((sessions) => Math.max(0, level - sessions));
}

function sharesOf(before: FleetView, placement: Placement): Share[] {
  const gained = Map.groupBy(placement.values(), ({ worker }) => worker);
  const pools = new Set(before.workers.filter(({ name }) => gained.has(name)).map(({ pool }) => pool));
  const workers = before.workers.filter((worker) => pools.has(worker.pool) && takesLogins(worker));
  const held = workers.map(({ sessions }) => (before.algorithm === 'LeastSessions' ? sessions : 0));
  const expected = levelledShares(held, placement.size);
  return workers.map(({ name }, at) => shareOf(name, gained.get(name)?.length ?? 0, expected[at] ?? 0, placement.size));
}

/** `before` is the fleet as it was when dialling began. */
export function accuracySection(before: FleetView, placement: Placement, up: number, threshold: number): Section {
  const shares = sharesOf(before, placement);
  const imbalance = imbalanceOf(shares);
  const isHashed = before.algorithm === 'MacHash';
  const grade = ({ deviation, significant }: Share): Grade => {
    if (Math.abs(deviation) <= threshold) return 'pass';
    return significant ? 'fail' : 'warn';
  };
  const grades = shares.map(grade);
  const name = `Each worker is within ${threshold}% of its share`;
  const few = { name, status: 'warn', detail: `${imbalance}%, but too few sessions to tell from chance` } as const;
  return testSection(
    'accuracy',
    TITLE,
    [`Algorithm: ${before.algorithm}${isHashed ? ' (even only on average)' : ''}`, ...shareTable(shares, grade)],
    { algorithm: before.algorithm, imbalance, threshold, workers: shares.map(shareRecord) },
    [
      check('The gateway lists every session', placement.size === up, `${placement.size} of ${up}`),
      grades.includes('warn') && !grades.includes('fail')
        ? few
        : check(name, !grades.includes('fail'), `${imbalance}%`),
    ],
  );
}

/** The wire shows only server MACs, and nothing says how many of them make a worker. */
export function spreadSection(subscribers: readonly SubscriberView[]): Section {
  const byServer = Map.groupBy(subscribers, ({ serverMac }) => serverMac);
  const servers = [...byServer].map(([mac, { length }]) => ({ mac, sessions: length }));
  servers.sort((a, b) => a.mac.localeCompare(b.mac));
  const lines = table(
    [
      { title: 'SERVER MAC', cell: ({ mac }) => mac },
      { title: 'SESSIONS', cell: ({ sessions }) => sessions, numeric: true },
    ],
    servers,
  );
  const detail = 'no gateway was named, so workers are unknown';
  return testSection('accuracy', TITLE, lines, { servers }, [{ name: 'Spread over workers', status: 'skip', detail }]);
}
