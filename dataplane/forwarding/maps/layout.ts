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
  'LAYOUT_VERSION',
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
export const PORT_FLAG = members(
  'port_flag',
  'PORT_ACCESS',
  'PORT_UPLINK',
  'PORT_PROXY_ARP',
  'PORT_SHARED',
  'PORT_GENERIC',
  'PORT_TAKES_REDIRECT',
  'PORT_REPLIES',
);
export const NODE_FLAG = members('node_flag', 'NODE_CLAMP_MSS', 'NODE_KERNEL_UPSTREAM');
export const FLOW_FLAG = members('flow_flag', 'FLOW_THREE_COM', 'FLOW_ECHO');
export const KIND = members('key_kind', 'KIND_SESSION', 'KIND_IPV4', 'KIND_IPV6');

export const PORT = members('port', 'sizeof', 'ifindex', 'flags', 'control_priority', 'mac');
export const SEAT = members(
  'seat',
  'sizeof',
  'lease_until',
  'access',
  'uplink',
  'taken',
  'uplink_flags',
  'control_priority',
  'traced',
);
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
export const GROUP = members('group', 'sizeof', 'claim', 'grace_until', 'keeper', 'holders');
export const FLOW = members(
  'flow',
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
);
export const DETAIL = members('detail', 'sizeof', 'prefixes', 'magic', 'trie_keys', 'lengths');
export const TRIE_KEY = members('trie_key', 'sizeof', 'length', 'kind', 'value');

export const { VERDICT_COUNT } = members('verdict', 'VERDICT_COUNT');

/** In the order of their counters. */
export const VERDICTS: readonly string[] = Object.keys({ ...types.verdict, ...types.more_verdict })
  .filter((name) => name !== 'VERDICT_COUNT')
  .map((name) => name.toLowerCase());
