import { GATEWAY, graph, occurring, quantile, rate, series, sum, type Layout } from './panels.ts';

const addresses = (state: string): string =>
  `max by (${GATEWAY}, kind, address_pool) (${series('bng_address_pool_addresses', `state="${state}"`)})`;
const answers = (service: string): Record<string, string> => ({
  '{{server}} {{result}}': rate(series('bng_radius_requests_total', `service="${service}"`), 'server, result'),
});
const POOL = '{{namespace}} {{gateway}} {{kind}} {{address_pool}}';

export const radius: Layout = {
  uid: 'kube-bng-radius',
  title: 'kube-bng: RADIUS and address pools',
  variables: { namespace: 'bng_sessions', gateway: 'bng_sessions' },
  sections: {
    'Address pools': [
      [
        graph('In use', 'percentunit', { [POOL]: `${addresses('used')} / ${addresses('size')}` }).max(1),
        graph('Free', 'short', { [POOL]: `${addresses('size')} - ${addresses('used')}` }),
      ],
    ],
    RADIUS: [
      [
        graph('Authentication', 'reqps', answers('authentication')),
        graph('Accounting', 'reqps', answers('accounting')),
        graph('Time to answer, 99th percentile', 's', {
          '{{server}}': quantile(0.99, 'bng_radius_request_duration_seconds', 'server'),
        }),
      ],
      [
        graph('Share of workers that find a server up', 'percentunit', {
          '{{server}}': `avg by (server) (${series('bng_radius_server_up')})`,
        }),
        graph('Retransmissions', 'reqps', { '{{server}}': rate(series('bng_radius_retransmissions_total'), 'server') }),
        graph('Replies dropped', 'reqps', {
          '{{reason}}': occurring(rate(series('bng_radius_dropped_replies_total'), 'reason')),
        }),
      ],
      [
        graph('Accounting records waiting', 'short', {
          '{{namespace}} {{worker}}': sum(series('bng_accounting_queued_records'), `${GATEWAY}, worker`),
        }),
        graph('Accounting records lost', 'cps', {
          '{{status}}': rate(series('bng_accounting_dropped_records_total'), 'status'),
        }),
        graph('CoA and Disconnect', 'reqps', {
          '{{result}}': rate(series('bng_radius_dynamic_requests_total'), 'result'),
        }),
      ],
    ],
  },
};
