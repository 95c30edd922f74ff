import { Counter, Gauge, Histogram } from 'prom-client';

export const radiusRequests = new Counter({
  name: 'bng_radius_requests_total',
  help: 'RADIUS requests, by how the exchange with each server ended.',
  labelNames: ['server', 'service', 'result'],
});

export const radiusRetransmissions = new Counter({
  name: 'bng_radius_retransmissions_total',
  help: 'RADIUS requests sent again to the same server.',
  labelNames: ['server', 'service'],
});

export const radiusLatency = new Histogram({
  name: 'bng_radius_request_duration_seconds',
  help: 'Time from the first copy of a request to the answer of that server.',
  labelNames: ['server', 'service'],
  buckets: [0.001, 0.005, 0.025, 0.1, 0.25, 1, 3, 10],
});

export const radiusServerUp = new Gauge({
  name: 'bng_radius_server_up',
  help: '0 from when a server lets a request time out in silence until it answers again.',
  labelNames: ['server', 'service'],
});

export const radiusDroppedReplies = new Counter({
  name: 'bng_radius_dropped_replies_total',
  help: 'Replies that were malformed, late or wrongly signed.',
  labelNames: ['server', 'reason'],
});

export const radiusBadAttributes = new Counter({
  name: 'bng_radius_bad_attributes_total',
  help: 'Attributes of an Access-Accept that were ignored as malformed.',
  labelNames: ['attribute'],
});

export const radiusIgnoredAttributes = new Counter({
  name: 'bng_radius_ignored_attributes_total',
  help: 'Attributes of an Access-Accept that have no effect here.',
  labelNames: ['attribute'],
});

export const radiusUnknownNames = new Counter({
  name: 'bng_radius_unknown_names_total',
  help: 'Logins for which RADIUS named a filter or profile that does not exist.',
  labelNames: ['kind'],
});
for (const kind of ['filter', 'profile']) radiusUnknownNames.inc({ kind }, 0);

export const accountingQueued = new Gauge({
  name: 'bng_accounting_queued_records',
  help: 'Accounting records that no server has acknowledged yet.',
});

export const accountingQueueLimit = new Gauge({
  name: 'bng_accounting_queue_limit_records',
  help: 'How many accounting records may wait.',
});

export const accountingDropped = new Counter({
  name: 'bng_accounting_dropped_records_total',
  help: 'Accounting records lost to a full queue.',
  labelNames: ['status'],
});
