// One figure for a gateway's health, from four components, each with what is wrong and what to do.
import { takesLogins, total, troubleOf } from '../../../cli/admin/fleet.ts';
import { plural } from '../../../cli/output/units.ts';
import type { AffinityReport, FleetView, GatewayEvent } from '../../../proto/generated/index.ts';
import type { DiscoveryReason, EndReason } from '../../../proto/agreed/session-reasons.ts';
import { currentShares, gradeOf, imbalanceOf, signed } from '../balance.ts';
import type { Thresholds } from '../options.ts';

export const ERROR_WINDOW_MS = 5 * 60_000;
const PASS_FROM = 90;
export const WARN_FROM = 70;
const FAIL_FROM = 50;
/** What it costs availability that many sessions are one step from ending: enough for a warning by itself. */
const RISK_SHARE = 0.25;

/** Failures that no subscriber can mend. */
const GATEWAY_FAULTS: ReadonlySet<string> = new Set<DiscoveryReason | EndReason>([
  'no_capacity',
  'worker_busy',
  'radius_timeout',
  'radius_overload',
  'radius_bad_reply',
  'unknown_pool',
  'pool_exhausted',
  'forwarding_full',
]);

export interface Survey {
  readonly fleet: FleetView;
  readonly affinity: AffinityReport;
  /** See `Admin.unspread`. */
  readonly unspread?: readonly string[];
  /** The logins and failures of the last `ERROR_WINDOW_MS`, oldest first. */
  readonly attempts: readonly GatewayEvent[];
}

export interface Component {
  readonly field: string;
  readonly title: string;
  readonly score: number;
  readonly note: string;
  readonly warnings: string[];
  readonly advice: string[];
}

export type HealthStatus = 'pass' | 'warn' | 'fail' | 'critical';

export interface Health {
  readonly score: number;
  readonly status: HealthStatus;
  readonly components: Component[];
}

export function statusOf(score: number): HealthStatus {
  if (score >= PASS_FROM) return 'pass';
  if (score >= WARN_FROM) return 'warn';
  return score >= FAIL_FROM ? 'fail' : 'critical';
}

/** Rounds down, so that any fault at all costs a point. */
function scoreOf(badShare: number): number {
  return Math.max(0, Math.floor(100 - 100 * badShare + 1e-9));
}

function availability({ fleet: { workers, pools, warnings }, unspread = [] }: Survey): Component {
  const risks = [...unspread, ...warnings.flatMap(({ reason, message }) => (reason === 'SessionsLost' ? [] : message))];
  const wanted = pools.reduce((sum, pool) => sum + pool.wanted, 0);
  const serving = workers.filter(takesLogins).length;
  const troubled = workers.filter((worker) => troubleOf(worker).length > 0);
  const short = serving < Math.max(wanted, 1);
  return {
    field: 'worker_availability',
    title: 'Worker Availability',
    score: scoreOf(Math.max(1 - serving / Math.max(wanted, 1), risks.length > 0 ? RISK_SHARE : 0)),
    note: `${serving} of ${wanted} serving`,
    warnings: [
      ...(short ? [`${serving} of ${plural(wanted, 'wanted worker')} can take logins`] : []),
      ...risks,
      ...troubled.map((worker) => `Worker ${worker.name}: ${troubleOf(worker).join('; ')}`),
    ],
    advice:
      short || troubled.length + risks.length > 0
        ? ["Run `bng status` and `bng interfaces`, and read the workers' logs"]
        : [],
  };
}

function distribution({ workers }: FleetView, thresholds: Thresholds): Component {
  const shares = currentShares(workers);
  const uneven = shares.filter((share) => share.significant && gradeOf(share, thresholds) !== 'pass');
  return {
    field: 'load_distribution',
    title: 'Load Distribution',
    score: scoreOf(imbalanceOf(uneven) / 100),
    note: `max deviation: ${imbalanceOf(shares)}%`,
    warnings: uneven.map(({ worker, deviation }) => `Worker ${worker} is ${signed(deviation)}% from the mean`),
    advice: uneven.length > 0 ? [UNEVEN_ADVICE] : [],
  };
}

export const UNEVEN_ADVICE = 'Check that governor.rebalance is on, or even the load with `bng groups move`';

/**
 * Subscribers are counted, not attempts, so that one router with a wrong password cannot sink the score. The gateway's
 * own faults are set against those who dialled lately, and all others against everyone.
 */
function errorRate({ fleet, attempts }: Survey): Component {
  const latest = [...new Map(attempts.map((event) => [event.mac, event])).values()];
  const failing = latest.filter(({ kind }) => kind === 'failure');
  const ours = failing.filter(({ reason }) => GATEWAY_FAULTS.has(reason));
  const share =
    failing.length &&
    Math.max(ours.length / latest.length, failing.length / (failing.length + total(fleet.workers, 'sessions')));
  return {
    field: 'error_rate',
    title: 'Error Rate',
    score: scoreOf(share),
    note: `${plural(failing.length, 'subscriber')} failing`,
    warnings: [...Map.groupBy(failing, ({ reason }) => reason)]
      .toSorted(([, a], [, b]) => b.length - a.length)
      .map(([reason, events]) => `${plural(events.length, 'subscriber')} cannot log in: ${reason}`),
    advice: failing.length > 0 ? ['Run `bng events` for the failures, and `bng why USER` for one subscriber'] : [],
  };
}

export const DRIFT_ADVICE = 'Run `bng groups` and `bng events`: a worker may be frozen, or cut off from the balancer';

function affinity({ checked, drifted, unreachable }: AffinityReport): Component {
  return {
    field: 'session_affinity',
    title: 'Session Affinity',
    score: scoreOf(drifted / Math.max(checked, 1)),
    note: `${drifted} of ${checked} drifted`,
    warnings: [
      ...(drifted > 0 ? [`The balancer and the workers disagree on ${plural(drifted, 'session')}`] : []),
      ...unreachable.map((worker) => `Worker ${worker} did not list its sessions`),
    ],
    advice: drifted > 0 || unreachable.length > 0 ? [DRIFT_ADVICE] : [],
  };
}

/** Halfway between the mean and the worst component: three good ones must not hide that no worker serves. */
export function healthOf(survey: Survey, thresholds: Thresholds): Health {
  const components = [
    availability(survey),
    distribution(survey.fleet, thresholds),
    errorRate(survey),
    affinity(survey.affinity),
  ];
  const scores = components.map(({ score }) => score);
  const score = Math.floor((scores.reduce((sum, one) => sum + one) / scores.length + Math.min(...scores)) / 2);
  return { score, status: statusOf(score), components };
}
