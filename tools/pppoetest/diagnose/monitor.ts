// Samples the gateway again and again, and sets each sample beside earlier ones.
import { takesLogins, total } from '../../../cli/admin/fleet.ts';
import { Failure } from '../../../cli/failure.ts';
import { table } from '../../../cli/output/table.ts';
import { formatDuration, oneDecimal } from '../../../cli/output/units.ts';
import type { FleetView } from '../../../proto/generated/index.ts';
import { type Admin, openAdmin } from '../admin.ts';
import { signed } from '../balance.ts';
import { Exit } from '../exit.ts';
import { check, listed, type Section, timestamp } from '../report.ts';
import { pause, type Run } from '../run.ts';

const LOOK_BACK_MS = [30_000, 300_000] as const;
/** An answer that takes over this share of the interval, as a new connection's may, puts off the next sample. */
const LATE_SHARE = 0.1;

interface Sample {
  readonly at: number;
  readonly sessions: number;
  readonly workers: number;
  readonly perWorker: number;
  readonly cpu: number;
}

const METRICS: readonly (readonly [title: string, read: (sample: Sample) => string | number])[] = [
  ['Total Sessions', ({ sessions }) => sessions],
  ['Active Workers', ({ workers }) => workers],
  ['Sessions/Worker (avg)', ({ perWorker }) => Math.round(perWorker)],
  ['CPU Usage (avg)', ({ cpu }) => `${Math.round(cpu)}%`],
];

function sampleOf(fleet: FleetView, at: number): Sample {
  const active = fleet.workers.filter(takesLogins);
  const mean = (field: 'sessions' | 'cpu'): number => oneDecimal(total(active, field) / Math.max(active.length, 1));
  return {
    at,
    sessions: total(fleet.workers, 'sessions'),
    workers: active.length,
    perWorker: mean('sessions'),
    cpu: mean('cpu'),
  };
}

function changes(then: Sample, now: Sample, { pools }: FleetView): string[] {
  const arrow = (from: number, to: number): string => (to > from ? '↑' : '↓');
  const cause = pools.map(({ governor }) => governor?.lastScaling).find((scaling) => scaling && scaling.at >= then.at);
  const workers = `Workers: ${then.workers} -> ${now.workers}${cause ? ` (governor: ${cause.reason})` : ''}`;
  const growth = `${signed(now.sessions - then.sessions)} in ${formatDuration((now.at - then.at) / 1000)}`;
  return [
    ...(then.workers === now.workers ? [] : [`${arrow(then.workers, now.workers)} ${workers}`]),
    ...(then.sessions === now.sessions
      ? []
      : [`${arrow(then.sessions, now.sessions)} Sessions: ${then.sessions} -> ${now.sessions} (${growth})`]),
  ];
}

export class Trend {
  readonly #intervalMs: number;
  readonly #ages: number[];
  #samples: Sample[] = [];

  constructor(intervalMs: number) {
    this.#intervalMs = intervalMs;
    this.#ages = [intervalMs, ...LOOK_BACK_MS.filter((age) => age > intervalMs)];
  }

  add(fleet: FleetView, at: number): Section {
    const now = sampleOf(fleet, at);
    const slack = this.#intervalMs / 2;
    this.#samples = [...this.#samples.filter((old) => at - old.at <= Math.max(...this.#ages) + slack), now];
    const columns = [0, ...this.#ages].map((age) => {
      const sample = this.#samples.findLast((old) => Math.abs(at - old.at - age) <= slack);
      const title = age === 0 ? 'NOW' : `${age < 1000 ? `${age}ms` : formatDuration(age / 1000)} AGO`;
      return { title, numeric: true, cell: ([, read]: (typeof METRICS)[number]) => (sample ? read(sample) : null) };
    });
    const fields = {
      sessions: now.sessions,
      active_workers: now.workers,
      sessions_per_worker: now.perWorker,
      cpu: now.cpu,
    };
    const changed = changes(this.#samples[0] ?? now, now, fleet);
    return {
      lines: [
        `=== ${timestamp()} ===`,
        ...table([{ title: 'METRIC', cell: ([title]) => title }, ...columns], METRICS),
        ...listed('Changes detected', changed),
      ],
      records: [{ type: 'monitor', ...fields, changes: changed }],
      json: {},
      csv: [
        ['timestamp', ...Object.keys(fields)],
        [timestamp(), ...Object.values(fields)],
      ],
      checks: [check(`${now.workers} active workers, ${now.sessions} sessions`, now.workers > 0)],
    };
  }
}

function isOutage(error: unknown): error is Failure {
  return error instanceof Failure && (error.exitCode === Exit.Unreachable || error.exitCode === Exit.Timeout);
}

/** Once it has reached the gateway it outlasts outages, which is when someone is watching. */
export async function monitor(run: Run): Promise<void> {
  const { options } = run;
  const trend = new Trend(options.interval);
  let admin: Admin | undefined;
  try {
    for (let taken = 0; ;) {
      let began = Date.now();
      try {
        admin ??= await openAdmin(options);
        const fleet = await admin.fleet();
        const answered = Date.now();
        if (answered - began > LATE_SHARE * options.interval) began = answered;
        const section = trend.add(fleet, answered);
        if (taken++ === 0 && !options.samples) run.remark('Press Ctrl+C to stop');
        await run.emit(section);
      } catch (error) {
        if (taken === 0 || !isOutage(error)) throw error;
        run.remark(`${error.message} Trying again.`);
        admin?.close();
        admin = undefined;
      }
      if (taken === options.samples) return;
      await pause(run, Math.max(0, began + options.interval - Date.now()));
    }
  } finally {
    admin?.close();
  }
}
