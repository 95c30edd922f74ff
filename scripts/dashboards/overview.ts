import { GATEWAY, graph, occurring, quantile, rate, series, stat, sum, type Layout } from './panels.ts';

const online = series('bng_sessions', 'state="online"');
const bits = (direction: string): string =>
  `8 * ${rate(series('bng_subscriber_bytes_total', `direction="${direction}"`))}`;
const verdicts = (pattern: string): string =>
  sum(
    `max by (${GATEWAY}, node, verdict) (rate(${series('bng_xdp_packets_total', `verdict${pattern}`)}[$__rate_interval]))`,
    'verdict',
  );

const ofNodes = (metric: string, ...labels: string[]): string =>
  `max by (${GATEWAY}, node, ${labels.join(', ')}) (${metric})`;
const nodeBits = (by: string): string =>
  sum(
    ofNodes(`8 * rate(${series('bng_node_bytes_total')}[$__rate_interval])`, 'family', 'direction'),
    `${by}, direction`,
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
        graph('Sessions', 'short', {
          '{{state}}': sum(series('bng_sessions'), 'state'),
          '{{access}}': sum(series('bng_sessions_by_access'), 'access'),
        }),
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
        graph('DHCP', 'pps', { '{{type}}': rate(series('bng_dhcp_messages_total'), 'type') }),
      ],
    ],
    Forwarding: [
      [
        graph('Traffic', 'bps', { download: bits('out'), upload: bits('in') }),
        graph('Packets by path', 'pps', { '{{verdict}}': occurring(verdicts('!~"drop_.*|upstream_spread"')) }),
        graph('Packets handed to other cores', 'pps', { spread: verdicts('="upstream_spread"') }),
      ],
      [
        graph('Packets dropped in XDP', 'pps', { '{{verdict}}': occurring(verdicts('=~"drop_.*"')) }),
        graph('Control frames dropped by workers', 'pps', {
          '{{reason}}': occurring(rate(series('bng_control_frames_dropped_total'), 'reason')),
        }),
      ],
    ],
    'Outer VLANs': [
      [
        graph('Sessions by VLAN', 'short', { '{{vlan}}': sum(series('bng_vlan_sessions'), 'vlan') }),
        graph('Download by VLAN', 'bps', {
          '{{vlan}}': `8 * ${rate(series('bng_vlan_bytes_total', 'direction="out"'), 'vlan')}`,
        }),
        graph('Ends by VLAN', 'cps', { '{{vlan}}': occurring(rate(series('bng_vlan_sessions_closed_total'), 'vlan')) }),
      ],
    ],
    Nodes: [
      [
        graph('Traffic by node', 'bps', { '{{node}} {{direction}}': nodeBits('node') }),
        graph('Traffic by family', 'bps', { '{{family}} {{direction}}': nodeBits('family') }),
        graph('Links that are up', 'none', {
          '{{node}} {{interface}}': ofNodes(series('bng_interface_up'), 'interface'),
        }),
        graph('Interfaces by XDP mode', 'none', {
          '{{mode}}': sum(ofNodes(series('bng_interface_xdp'), 'interface', 'mode'), 'mode'),
        }),
      ],
    ],
    NAT: [
      [
        graph('Subscribers by ports in use', 'short', { '{{ports}}': sum(series('bng_nat_sessions'), 'ports') }),
        graph('Packets that NAT drops', 'pps', { '{{verdict}}': verdicts('=~"drop_nat_.*"') }),
      ],
    ],
  },
};
