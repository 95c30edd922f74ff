import { GATEWAY, graph, occurring, quantile, rate, series, stat, sum, type Layout } from './panels.ts';

const online = series('bng_sessions', 'state="online"');
const bits = (direction: string): string =>
  `8 * ${rate(series('bng_subscriber_bytes_total', `direction="${direction}"`))}`;
const verdicts = (pattern: string): string =>
  sum(
    `max by (${GATEWAY}, node, verdict) (rate(${series('bng_xdp_packets_total', `verdict${pattern}`)}[$__rate_interval]))`,
    'verdict',
  );

export const overview: Layout = {
  uid: 'kube-bng-overview',
  title: 'kube-bng: service overview',
  variables: { namespace: 'bng_sessions', gateway: 'bng_sessions' },
  sections: {
    Now: [
      [
        stat('Sessions online', 'locale', sum(online)),
        stat('Download', 'bps', bits('out')),
        stat('Upload', 'bps', bits('in')),
        stat('Logins', 'cps', rate(series('bng_logins_total'))),
        stat('Workers serving', 'none', sum(series('bng_worker_serving'))),
        stat('Sessions without a standby', 'locale', sum(series('bng_unprotected_sessions')), 1),
      ],
    ],
    Sessions: [
      [
        graph('Sessions', 'short', { '{{state}}': sum(series('bng_sessions'), 'state') }),
        graph('Logins and ends', 'cps', {
          logins: rate(series('bng_logins_total')),
          'failed logins': rate(series('bng_login_failures_total')),
          ends: rate(series('bng_sessions_closed_total')),
        }),
        graph('Time to log in', 's', {
          median: quantile(0.5, 'bng_login_duration_seconds'),
          '99th percentile': quantile(0.99, 'bng_login_duration_seconds'),
        }),
      ],
      [
        graph('Why logins fail', 'cps', {
          '{{reason}}': occurring(rate(series('bng_login_failures_total'), 'reason')),
        }),
        graph('Why sessions end', 'cps', {
          '{{reason}}': occurring(rate(series('bng_sessions_closed_total'), 'reason')),
        }),
        graph('Discovery', 'pps', { '{{code}}': rate(series('bng_discovery_frames_total'), 'code') }),
      ],
    ],
    Forwarding: [
      [
        graph('Traffic', 'bps', { download: bits('out'), upload: bits('in') }),
        graph('Packets by path', 'pps', { '{{verdict}}': occurring(verdicts('!~"drop_.*"')) }),
      ],
      [
        graph('Packets dropped in XDP', 'pps', { '{{verdict}}': occurring(verdicts('=~"drop_.*"')) }),
        graph('Control frames dropped by workers', 'pps', {
          '{{reason}}': occurring(rate(series('bng_control_frames_dropped_total'), 'reason')),
        }),
      ],
    ],
  },
};
