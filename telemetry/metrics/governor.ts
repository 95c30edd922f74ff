import { Counter, Gauge } from 'prom-client';

const POOL = ['namespace', 'pool'] as const;

/** One operator may have pools of one name in several namespaces. `bng serve` has no namespace. */
type PoolLabels = Partial<Record<(typeof POOL)[number], string>>;

const poolGauge = (name: string, help: string): Gauge<keyof PoolLabels> => new Gauge({ name, help, labelNames: POOL });

const workers = new Gauge({ name: 'bng_pool_workers', help: 'Workers by state.', labelNames: [...POOL, 'state'] });
const gauges = {
  wanted: poolGauge('bng_pool_wanted_workers', 'Workers wanted, by replicas or by the governor.'),
  serving: poolGauge('bng_pool_serving_workers', 'Active workers that serve.'),
  onOneNode: poolGauge(
    'bng_pool_on_one_node',
    '1 while all workers share a node although another is eligible, else 0.',
  ),
  maxWorkers: poolGauge('bng_governor_max_workers', 'The most workers that the governor may want.'),
  inControl: poolGauge('bng_governor_in_control', '1 while the governor chooses the number of workers, else 0.'),
  cpu: poolGauge('bng_governor_cpu_ratio', 'Mean CPU of active workers, as a share of their budget.'),
  meanSessions: poolGauge('bng_governor_mean_sessions', 'Sessions per active worker.'),
  imbalance: poolGauge(
    'bng_governor_imbalance_ratio',
    'How far the furthest active worker is from the mean, as a share of it.',
  ),
};
const scalings = new Counter({
  name: 'bng_governor_scalings_total',
  help: 'Decisions of the governor that were carried out.',
  labelNames: [...POOL, 'action', 'reason'],
});
const lost = new Counter({
  name: 'bng_pool_lost_workers_total',
  help: 'Workers that died or stopped answering.',
  labelNames: POOL,
});

const states = ['active', 'draining', 'pending_removal'] as const;
const scalingReasons = {
  scale_up: ['cpu_high', 'sessions_high', 'below_min_workers'],
  scale_down: ['cpu_low', 'above_max_workers'],
};

export type PoolFigures = Record<keyof typeof gauges | (typeof states)[number], number>;

/** One pool's series. Counters start at zero, so that their first rise shows in a rate. */
export class PoolMetrics {
  readonly #pool: PoolLabels;

  constructor(pool: string, namespace: string | undefined) {
    this.#pool = namespace ? { namespace, pool } : { pool };
    lost.inc(this.#pool, 0);
    for (const labels of this.#scalingLabels()) scalings.inc(labels, 0);
  }

  /** A figure that is not known has no series, so that nothing takes it for zero. */
  set(figures: Partial<PoolFigures>): void {
    const put = (gauge: Gauge, labels: Record<string, string>, value: number | undefined): void =>
      value === undefined ? gauge.remove(labels) : gauge.set(labels, value);
    for (const state of states) put(workers, { ...this.#pool, state }, figures[state]);
    for (const [name, gauge] of Object.entries(gauges)) put(gauge, this.#pool, figures[name as keyof typeof gauges]);
  }

  scaled(action: string, reason: string): void {
    scalings.inc({ ...this.#pool, action, reason });
  }

  lostWorker(): void {
    lost.inc(this.#pool);
  }

  remove(): void {
    const pool = this.#pool;
    for (const state of states) workers.remove({ ...pool, state });
    for (const metric of [lost, ...Object.values(gauges)]) metric.remove(pool);
    for (const labels of this.#scalingLabels()) scalings.remove(labels);
  }

  #scalingLabels(): (PoolLabels & { action: string; reason: string })[] {
    return Object.entries(scalingReasons).flatMap(([action, reasons]) =>
      reasons.map((reason) => ({ ...this.#pool, action, reason })),
    );
  }
}
