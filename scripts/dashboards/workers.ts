import { GATEWAY, graph, increase, poolSeries, quantile, rate, series, sum, type Layout } from './panels.ts';

const WORKER = `${GATEWAY}, worker`;
const byWorker = (name: string, ...matchers: string[]): Record<string, string> => ({
  '{{namespace}} {{worker}}': sum(series(name, 'worker!=""', ...matchers), WORKER),
});
const byPool = (name: string): string => `max by (${GATEWAY}, pool) (${poolSeries(name)})`;
const byPeer = (name: string): Record<string, string> => ({
  '{{node}} to {{peer}}': `max by (${GATEWAY}, node, peer) (${series(name)})`,
});

export const workers: Layout = {
  uid: 'kube-bng-workers',
  title: 'kube-bng: workers and governor',
  variables: { namespace: 'bng_sessions', gateway: 'bng_sessions', pool: 'bng_pool_workers' },
  sections: {
    Governor: [
      [
        graph('Workers', 'none', {
          '{{namespace}} {{pool}} {{state}}': `max by (${GATEWAY}, pool, state) (${poolSeries('bng_pool_workers')})`,
          '{{namespace}} {{pool}} wanted': byPool('bng_pool_wanted_workers'),
          '{{namespace}} {{pool}} at most': byPool('bng_governor_max_workers'),
        }),
        graph('Decisions', 'none', {
          '{{action}}: {{reason}}': increase(poolSeries('bng_governor_scalings_total'), 'action, reason'),
          'workers lost': increase(poolSeries('bng_pool_lost_workers_total')),
        }),
      ],
      [
        graph('Mean CPU', 'percentunit', { '{{namespace}} {{pool}}': byPool('bng_governor_cpu_ratio') }),
        graph('Mean sessions', 'short', { '{{namespace}} {{pool}}': byPool('bng_governor_mean_sessions') }),
        graph('Imbalance', 'percentunit', { '{{namespace}} {{pool}}': byPool('bng_governor_imbalance_ratio') }),
      ],
    ],
    Workers: [
      [
        graph('Sessions', 'short', byWorker('bng_sessions', 'state="online"')),
        graph('Traffic, both ways', 'bps', {
          '{{namespace}} {{worker}}': `8 * ${rate(series('bng_subscriber_bytes_total'), WORKER)}`,
        }),
      ],
      [
        graph('CPU, or the busiest forwarding core', 'percentunit', byWorker('bng_worker_cpu_ratio')),
        graph('Memory', 'bytes', byWorker('bng_process_resident_memory_bytes')),
        graph('Groups owned', 'none', byWorker('bng_groups', 'role="owner"')),
      ],
    ],
    BGP: [
      [
        graph('BGP sessions up', 'none', byPeer('bng_bgp_session_up')),
        graph('Routes announced', 'short', byPeer('bng_bgp_announced_routes')),
      ],
    ],
    'Moves and failover': [
      [
        graph('Groups that changed owner', 'none', {
          'move {{result}}': increase(series('bng_moves_total'), 'result'),
          failover: increase(series('bng_group_events_total', 'event="failover"')),
        }),
        graph('Time taken, 99th percentile', 's', {
          move: quantile(0.99, 'bng_move_duration_seconds'),
          'silence before a failover': quantile(0.99, 'bng_failover_silence_seconds'),
        }),
      ],
      [
        graph('Replication lag', 's', byWorker('bng_replication_lag_seconds')),
        graph('Changes waiting for a standby', 'short', byWorker('bng_replication_backlog_sessions')),
        graph('Sessions without a standby', 'short', byWorker('bng_unprotected_sessions')),
      ],
    ],
  },
};
