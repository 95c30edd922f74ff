import { Counter, Gauge, Histogram } from 'prom-client';
import { DISCOVERY_REASONS, END_REASONS } from '../../proto/agreed/session-reasons.ts';

/** Running totals by label, cheap enough for a flood of frames. */
export class Tally {
  readonly totals: Map<string, number>;

  /** The labels given here are exported from the start, so that a rate sees their first event. */
  constructor(labels: readonly string[] = []) {
    this.totals = new Map(labels.map((label) => [label, 0]));
  }

  add(label: string): void {
    this.totals.set(label, (this.totals.get(label) ?? 0) + 1);
  }
}

export class SessionStats {
  logins = 0;
  readonly discovery: Tally = new Tally(['padi', 'pado', 'padr', 'pads', 'padt']);
  readonly dhcp: Tally = new Tally(['discover', 'offer', 'request', 'decline', 'ack', 'nak', 'release', 'inform']);
  readonly failures: Tally = new Tally(Object.keys(END_REASONS));
  readonly closes: Tally = new Tally(Object.keys(END_REASONS));
  readonly drops: Tally = new Tally(Object.keys(DISCOVERY_REASONS));
}

export interface SessionSource {
  readonly stats: SessionStats;
  population(): { online: number; pending: number };
  onlineByAccess(): Record<string, number>;
  /** Translated sessions, in the order of NAT_USES. */
  natCensus(): number[];
  traffic(): { bytesIn: number; bytesOut: number };
}

let source: SessionSource | undefined;

/** Names what the metrics below report on. A process has one worker. */
export function observeSessions(observed: SessionSource | undefined): void {
  source = observed;
}

function totalBy(
  name: string,
  help: string,
  label: string,
  read: (of: SessionSource) => Iterable<[string, number]>,
): void {
  new Counter({
    name,
    help,
    labelNames: [label],
    collect(): void {
      this.reset();
      for (const [value, total] of source ? read(source) : []) this.inc({ [label]: value }, total);
    },
  });
}

new Gauge({
  name: 'bng_sessions',
  help: 'Sessions that are online, and logins that are pending.',
  labelNames: ['state'],
  collect(): void {
    for (const [state, count] of Object.entries(source?.population() ?? {})) this.set({ state }, count);
  },
});

new Gauge({
  name: 'bng_sessions_by_access',
  help: 'Sessions that are online, by PPPoE or IPoE.',
  labelNames: ['access'],
  collect(): void {
    for (const [access, count] of Object.entries(source?.onlineByAccess() ?? {})) this.set({ access }, count);
  },
});

const NAT_USES = ['low', 'half', 'nearly_full', 'full'];

new Gauge({
  name: 'bng_nat_sessions',
  help: 'Translated sessions by the ports in use of their fullest protocol: under 50%, under 90%, under 100%, or all.',
  labelNames: ['ports'],
  collect(): void {
    const counts = source?.natCensus();
    if (counts) NAT_USES.forEach((ports, at) => this.set({ ports }, counts[at] ?? 0));
  },
});

new Counter({
  name: 'bng_logins_total',
  help: 'Logins that got online.',
  collect(): void {
    this.reset();
    this.inc(source?.stats.logins ?? 0);
  },
});

totalBy(
  'bng_login_failures_total',
  'Logins that ended before they got online.',
  'reason',
  (of) => of.stats.failures.totals,
);
totalBy(
  'bng_sessions_closed_total',
  'Sessions that ended after being online.',
  'reason',
  (of) => of.stats.closes.totals,
);
totalBy(
  'bng_control_frames_dropped_total',
  'Control frames that a worker dropped.',
  'reason',
  (of) => of.stats.drops.totals,
);
totalBy(
  'bng_discovery_frames_total',
  'PADIs, PADRs and PADTs received, and PADOs and PADSs sent.',
  'code',
  (of) => of.stats.discovery.totals,
);
totalBy('bng_dhcp_messages_total', 'DHCPv4 messages received and sent.', 'type', (of) => of.stats.dhcp.totals);
totalBy('bng_subscriber_bytes_total', 'IP bytes forwarded; "in" is from subscribers.', 'direction', (of) => {
  const { bytesIn, bytesOut } = of.traffic();
  return Object.entries({ in: bytesIn, out: bytesOut });
});

export const loginDuration: Histogram = new Histogram({
  name: 'bng_login_duration_seconds',
  help: 'From the offer to the first open network protocol.',
  buckets: [0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30],
});
