// The offsets and constants of dataplane/bpf/layout.h, read from the built object.
import { join } from 'node:path';
import { addon, buildFolder } from '../../native/addon.ts';

export const objectPath: string = join(buildFolder, 'forward.bpf.o');
export const types: Record<string, Record<string, number>> = addon().describeTypes(objectPath);

function members<const Name extends string>(type: string, ...names: Name[]): Readonly<Record<Name, number>> {
  const missing = names.find((name) => types[type]?.[name] === undefined);
  if (missing) throw new Error(`${objectPath} has no ${type}.${missing}; run scripts/build-native`);
  return Object.fromEntries(names.map((name) => [name, types[type]?.[name]])) as Record<Name, number>;
}

export const CONSTANT = members(
  'constant',
  'TICK_SHIFT',
  'COST_SHIFT',
  'MAX_PORTS',
  'MAX_SEATS',
  'MAX_HOLDERS',
  'MAX_TAGS',
  'INDEXED_PREFIXES',
  'INDEXED_LENGTHS',
  'RUN_BITS',
  'SLOT_BITS',
  'RUN_MULTIPLIER',
  'SCATTER_MULTIPLIER',
  'SESSION_SALT',
);
export const SIDE_CONSTANT = members(
  'side_constant',
  'MAX_OTHER_UPLINKS',
  'MAX_SPARE_HOOKS',
  'MAX_EXITS',
  'MAX_SPREAD_CORES',
  'PAGE_RULES',
  'MAX_ROUTE_HOLDERS',
  'BUCKETS',
  'TABLE_TAG',
);
export const PORT_FLAG = members(
  'port_flag',
  'PORT_ACCESS',
  'PORT_UPLINK',
  'PORT_PROXY_ARP',
  'PORT_SHARED',
  'PORT_GENERIC',
  'PORT_TAKES_REDIRECT',
  'PORT_REPLIES',
  'PORT_SPREAD',
);
export const NODE_FLAG = members('node_flag', 'NODE_CLAMP_MSS', 'NODE_KERNEL_UPSTREAM');
export const DIRECTION_FLAG = members(
  'direction_flag',
  'DIRECTION_THREE_COM',
  'DIRECTION_ECHO',
  'DIRECTION_FILTERED',
  'DIRECTION_ROUTED',
  'DIRECTION_IPOE',
  'DIRECTION_NAT',
  'DIRECTION_SHAPED',
  'DIRECTION_BURSTS',
);
export const FILTER_FLAG = members('filter_flag', 'FILTER_ALLOWS', 'FILTER_REDIRECTS');
export const KIND = members('key_kind', 'KIND_SESSION', 'KIND_HOST', 'KIND_IPV4', 'KIND_IPV6');

export const PORT = members('port', 'sizeof', 'ifindex', 'flags', 'control_priority', 'mac');
export const SEAT = members(
  'seat',
  'sizeof',
  'lease_until',
  'access',
  'uplink',
  'generation',
  'uplink_flags',
  'control_priority',
  'traced',
);
export const SEAT_EXTRA = members('seat_extra', 'sizeof', 'program', 'other_uplinks', 'spare_hooks', 'spreads');
export const VLAN_EXIT = members('vlan_exit', 'sizeof', 'ifindexes', 'tags', 'count', 'tag_count');
export const FALLBACK = members('fallback', 'sizeof', 'mtu', 'reason');
export const SPREADING = members('spreading', 'count', 'cores', 'map_id', 'program');
export const REFUSALS = members('refusals', 'sizeof', 'frames', 'error');
export const NODE = members(
  'node',
  'mac_prefix',
  'gateway',
  'flags',
  'index_shift',
  'capacity',
  'denied_octets',
  'lengths',
  'ports',
  'seats',
);
export const SERVICES = members('services', 'ipoe', 'pacing_key');
export const GROUP = members('group', 'sizeof', 'claim', 'grace_until', 'keeper', 'holders');
export const DIRECTION = members(
  'direction',
  'sizeof',
  'bytes',
  'packets',
  'cost',
  'key',
  'ipv4',
  'tags',
  'mac',
  'mtu',
  'tag_count',
  'flags',
  'seen_at',
  'filter',
);
export const DETAIL = members(
  'detail',
  'sizeof',
  'prefixes',
  'magic',
  'trie_keys',
  'lengths',
  'table',
  'nat_address',
  'nat_first_port',
  'nat_ports',
  'nat_refused',
  'nat_changed',
);
export const BURST = members('burst', 'sizeof', 'slice_ns', 'allowance', 'cost', 'marks');
export const SHAPER = members('shaper', 'sizeof');
export const PACER = members('pacer', 'sizeof', 'roles', 'former_length', 'former');
export const PACER_ROLE = members('pacer_role', 'PACER_READY', 'PACER_HOOK', 'PACER_QDISC');
export const DROPS = members('drops', 'sizeof', 'any', 'packets');
/** In the order of their counts, named as the verdicts are after "drop_". */
export const OWN_DROPS: readonly string[] = Object.keys(types.own_drop ?? {}).map((name) =>
  name.slice('OWN_'.length).toLowerCase(),
);
export const TRAFFIC_KEY = members('traffic_key', 'IPV4_IN', 'IPV4_OUT', 'IPV6_IN', 'IPV6_OUT');
export const NAT = members(
  'nat_constant',
  'NAT_FIRST_PORT',
  'NAT_TIME_SHIFT',
  'NAT_STATE_BITS',
  'NAT_TCP_ESTABLISHED',
  'NAT_TCP_TRANSITORY',
  'NAT_UDP_SECONDS',
  'NAT_DNS_SECONDS',
  'NAT_ECHO_SECONDS',
);
export const NAT_PROTOCOL = members('nat_protocol', 'NAT_TCP', 'NAT_UDP', 'NAT_PROTOCOLS');
export const NAT_STATE = members('nat_state', 'NAT_LASTING', 'NAT_CLOSED');
export const NAT_HEADER = members('nat_header', 'first_inside', 'ports', 'group');
export const { NAT_TABLE_BYTES, NAT_CELLS_AT } = members('nat_layout', 'NAT_TABLE_BYTES', 'NAT_CELLS_AT');
export const RULE = members(
  'rule',
  'sizeof',
  'address',
  'mask',
  'kind',
  'kind_mask',
  'first_port',
  'port_span',
  'allows',
);
export const RULE_PAGE = members('rule_page', 'sizeof', 'version', 'pages', 'count', 'flags', 'rules');
export const PAGE_KEY = members('page_key', 'sizeof', 'filter', 'version', 'number');
export const TRIE_KEY = members('trie_key', 'sizeof', 'length', 'kind', 'value');

export const { VERDICT_COUNT } = members('verdict', 'VERDICT_COUNT');

/** In the order of their counters. */
export const VERDICTS: readonly string[] = Object.keys({ ...types.verdict, ...types.more_verdict })
  .filter((name) => name !== 'VERDICT_COUNT')
  .map((name) => name.toLowerCase());
