// A worker's groups.
import { Counter, Gauge, Histogram } from 'prom-client';

const events = new Counter({
  name: 'bng_group_events_total',
  help: 'Changes of ownership that this worker took part in.',
  labelNames: ['event'],
});
for (const event of ['handover', 'takeover', 'failover', 'superseded', 'abandoned']) events.inc({ event }, 0);

const silence = new Histogram({
  name: 'bng_failover_silence_seconds',
  help: "From an owner's last sign of life until its standby served the group.",
  buckets: [0.4, 0.6, 0.8, 1, 2, 5],
});
const groups = new Gauge({ name: 'bng_groups', help: 'Groups on this worker, by its role.', labelNames: ['role'] });
const gauge = (name: string, help: string): Gauge => new Gauge({ name, help });
const gauges = {
  unprotected: gauge('bng_unprotected_sessions', 'Sessions whose group has no standby in sync.'),
  backlog: gauge('bng_replication_backlog_sessions', 'Changed sessions that wait to be sent to a standby.'),
  lagSeconds: gauge('bng_replication_lag_seconds', 'Age of the oldest message that a standby has not acknowledged.'),
  cpu: gauge(
    'bng_worker_cpu_ratio',
    "The largest of the process's share of its budget, of a CPU quota, and the busiest forwarding core's.",
  ),
  serving: gauge('bng_worker_serving', '1 while the access link is up with the XDP program attached, else 0.'),
  connected: gauge('bng_worker_balancer_connected', '1 while the stream to the balancer is open, else 0.'),
};

export const forgedBeacons: Counter = new Counter({
  name: 'bng_beacons_refused_total',
  help: "Frames of the beacons' ethertype that were not signed with this server's key.",
});

export function recordGroups(figures: Record<keyof typeof gauges | 'owner' | 'standby', number>): void {
  for (const role of ['owner', 'standby'] as const) groups.set({ role }, figures[role]);
  for (const [name, metric] of Object.entries(gauges)) metric.set(figures[name as keyof typeof gauges]);
}

export function recordGroupEvent(event: string, elapsedMs = 0): void {
  events.inc({ event });
  if (event === 'failover') silence.observe(elapsedMs / 1000);
}
