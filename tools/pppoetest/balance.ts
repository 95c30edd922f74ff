// How far workers are from their fair share of sessions.
import { takesLogins, total } from '../../cli/admin/fleet.ts';
import { table } from '../../cli/output/table.ts';
import { oneDecimal } from '../../cli/output/units.ts';
import type { WorkerView } from '../../proto/generated/index.ts';
import type { Thresholds } from './options.ts';
import { type Grade, MARKS } from './report.ts';

/** A fair hash strays this many standard deviations from the mean for about one worker in 15,000. */
const CHANCE_SIGMAS = 4;

export interface Share {
  readonly worker: string;
  readonly sessions: number;
  readonly expected: number;
  /** In percent of `expected`. */
  readonly deviation: number;
  /** More than the luck of a hash explains. Three sessions on one of two workers are no fault. */
  readonly significant: boolean;
}

/** `all` is the sessions of all the workers that share them. */
export function shareOf(worker: string, sessions: number, expected: number, all: number): Share {
  const off = sessions - expected;
  const spread = Math.sqrt(expected * (1 - expected / Math.max(all, 1)));
  return {
    worker,
    sessions,
    expected: oneDecimal(expected),
    // Sessions are whole, so less than one away is as even as can be.
    deviation: Math.abs(off) < 1 ? 0 : oneDecimal((100 * off) / Math.max(expected, 1)),
    significant: Math.abs(off) >= 1 && Math.abs(off) > CHANCE_SIGMAS * spread,
  };
}

/** Each pool has its own access network, so its workers are compared only with one another. */
export function currentShares(workers: readonly WorkerView[]): Share[] {
  return [...Map.groupBy(workers.filter(takesLogins), ({ pool }) => pool).values()].flatMap((peers) => {
    const all = total(peers, 'sessions');
    return peers.map(({ name, sessions }) => shareOf(name, sessions, all / peers.length, all));
  });
}

export function imbalanceOf(shares: readonly Share[]): number {
  return Math.max(0, ...shares.map(({ deviation }) => Math.abs(deviation)));
}

export function gradeOf({ deviation, significant }: Share, thresholds: Thresholds): Grade {
  if (significant && Math.abs(deviation) > thresholds.healthThreshold) return 'fail';
  return Math.abs(deviation) > thresholds.balanceThreshold ? 'warn' : 'pass';
}

export function signed(value: number): string {
  return value > 0 ? `+${value}` : String(value);
}

export function shareTable(shares: readonly Share[], grade: (share: Share) => Grade): string[] {
  return table(
    [
      { title: 'WORKER', cell: ({ worker }) => worker },
      { title: 'SESSIONS', cell: ({ sessions }) => sessions, numeric: true },
      { title: 'EXPECTED', cell: ({ expected }) => expected, numeric: true },
      { title: 'DEVIATION', cell: ({ deviation }) => `${signed(deviation)}%`, numeric: true },
      { title: '', cell: (share) => MARKS[grade(share)] },
    ],
    shares,
  );
}

export function shareRecord({ worker, sessions, expected, deviation }: Share): object {
  return { id: worker, sessions, expected, deviation };
}
