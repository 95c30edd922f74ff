// What the programs and the workers share. Workers read offsets and values from the object's BTF, so this is the
// only statement of them. Numbers are in host order unless their type says otherwise.
#pragma once
#include <linux/types.h>

enum constant {
  // A tick is 2^27 ns of CLOCK_MONOTONIC: 134 ms, so that 32 bits last 18 years.
  TICK_SHIFT = 27,
  // A policer's cost is nanoseconds a byte, times 2^10.
  COST_SHIFT = 10,
  MAX_PORTS = 16,
  MAX_SEATS = 256,
  MAX_HOLDERS = 7,
  MAX_TAGS = 2,
  INDEXED_PREFIXES = 2,
  INDEXED_LENGTHS = 4,
  // Keys that differ only in their low bits get neighbouring places in the index, so dense pools stay in cache.
  RUN_BITS = 12,
  // An index entry is a slot with 8 bits of its key's hash on top. The session there has the last word on a match.
  SLOT_BITS = 24,
  RUN_MULTIPLIER = 0x61c88647,
  SCATTER_MULTIPLIER = 0x2c1b3c6d,
  // Puts session keys into 112.0.0.0/4 of the index's key space. A clash with an address costs only a second look.
  SESSION_SALT = 0x70000000,
};

// The sizes of the side maps.
enum side_constant {
  MAX_OTHER_UPLINKS = 7,
  MAX_SPARE_HOOKS = 16,
  MAX_EXITS = 8,
  MAX_SPREAD_CORES = 16,
  PAGE_RULES = 32,
  MAX_PAGES = 32,
  MAX_ROUTE_HOLDERS = 8,
  BUCKETS = 4096,
  // Begins the source MAC of a packet that the kernel is to route by a table, whose number follows. It is multicast,
  // so no subscriber has it.
  TABLE_TAG = 0xfffe,
};

enum port_flag {
  PORT_ACCESS = 1,
  // Downstream IP is forwarded from here.
  PORT_UPLINK = 2,
  PORT_PROXY_ARP = 4,
  // The node itself uses this access port for IP, so plain IP must pass.
  PORT_SHARED = 8,
  PORT_GENERIC = 16,
  // A native program may redirect to it.
  PORT_TAKES_REDIRECT = 32,
  // XDP_TX reaches the wire.
  PORT_REPLIES = 64,
  // Subscribers' packets from here are handed out to other cores.
  PORT_SPREAD = 128,
};

struct port {
  __u32 ifindex;
  __u8 flags;
  __u8 control_priority;
  __u8 mac[6];
};

// Where a frame arrives that is for a bond or a VLAN device: on a port under it, with these tags.
struct stacked_key {
  __u32 ifindex;
  __u32 vlan_ids;
};

// How native XDP sends on a VLAN device: with its tags, by one of the ports under it.
struct vlan_exit {
  __u32 ifindexes[MAX_EXITS];
  __be32 tags[MAX_TAGS];
  __u8 count;
  __u8 tag_count;
};

// Why a port's hook is generic.
struct fallback {
  // The MTU at which native mode was refused.
  __u32 mtu;
  char reason[252];
};

struct spreading {
  __u32 count;
  __u32 cores[MAX_SPREAD_CORES];
  // The kernel's ID of the cpumap, and its tag of the program that the cores run.
  __u32 map_id;
  __u8 program[8];
};

// Tracepoints see every network namespace, and an interface's index is unique only within one.
struct refusal_key {
  __u32 netns;
  __u32 ifindex;
};

struct refusals {
  __u64 frames;
  // The last errno; zero if the port's queue was full.
  __u32 error;
};

// A worker's place on the node. Seat zero stands for nobody.
struct seat {
  __u32 lease_until;
  __u32 access;
  __u32 uplink;
  // Of the worker's maps and programs; zero while the seat is free.
  __u8 generation;
  __u8 uplink_flags;
  __u8 control_priority;
  // Someone traces this worker's sessions, and should see their echo replies.
  __u8 traced;
};

// What else a seat's worker tells the others, from generation 2 on.
struct seat_extra {
  // The kernel's tag of its XDP program.
  __u8 program[8];
  // The other links of the uplink's multipath route.
  __u32 other_uplinks[MAX_OTHER_UPLINKS];
  // Ports that keep their hooks though they are not in use.
  __u32 spare_hooks[MAX_SPARE_HOOKS];
  __u32 spreads;
};

enum node_flag { NODE_CLAMP_MSS = 1, NODE_KERNEL_UPSTREAM = 2 };

struct node {
  __be32 mac_prefix;
  __u32 gateway;
  __u32 flags;
  // 32 less the index's size in bits.
  __u32 index_shift;
  __u32 capacity;
  // The IPv6 prefix lengths to look for in the index, in order of first use.
  __u8 lengths[INDEXED_LENGTHS];
  struct port ports[MAX_PORTS];
  struct seat seats[MAX_SEATS];
  // For IPv4 and then IPv6, by first octet: whether any denied prefix reaches into it.
  __u8 denied_octets[2][256];
};

// What the node has been asked to serve. A field is never cleared, since sessions may outlast the edit that ends it.
struct services {
  __u32 ipoe;
  // Forty random bits, from the first time that it shapes.
  __u64 pacing_key;
};

struct group {
  // The epoch times 256, plus the owner's seat: one word, so that a claim is one compare-and-swap.
  __u32 claim;
  // With no owner, upstream packets are still taken until this tick.
  __u32 grace_until;
  // The one seat that writes the group's entries.
  __u8 keeper;
  __u8 holders[MAX_HOLDERS];
};

enum direction_flag {
  DIRECTION_THREE_COM = 1,
  DIRECTION_ECHO = 2,
  DIRECTION_FILTERED = 4,
  // The session has a routing table of its own.
  DIRECTION_ROUTED = 8,
  DIRECTION_IPOE = 16,
  // Its IPv4 address is translated.
  DIRECTION_NAT = 32,
  // Of a download: it has a `struct shaper`.
  DIRECTION_SHAPED = 64,
  // It has a `struct burst`.
  DIRECTION_BURSTS = 128,
};

// One direction of one session: all that an IPv4 packet needs, in one cache line.
struct direction {
  __u64 bytes;
  __u64 packets;
  // When the policer's debt is paid off.
  __u64 paid_at;
  __u32 cost;
  // The group's ID times 65536, plus the session ID.
  __u32 key;
  __u32 ipv4;
  __be32 tags[MAX_TAGS];
  __u8 mac[6];
  __u16 mtu;
  __u8 tag_count;
  __u8 flags;
  __u32 seen_at;
  // With DIRECTION_FILTERED. To a worker of release 0.1.0, which never sets that flag, it is padding.
  __u32 filter;
};

// What IPv6 and control frames need besides.
struct detail {
  __u64 prefixes[INDEXED_PREFIXES];
  __u64 control_paid_at;
  __be32 magic;
  // How many keys the session has in the trie.
  __u32 trie_keys;
  __u8 lengths[INDEXED_PREFIXES];
  // With DIRECTION_ROUTED.
  __u32 table;
  // With DIRECTION_NAT: its public address and ports, and the packets that found all of those in use.
  __u32 nat_address;
  __u16 nat_first_port;
  __u16 nat_ports;
  __u32 nat_refused;
  // A mapping was made, or changed its state. The owner clears it as it tells the standby.
  __u8 nat_changed;
} __attribute__((aligned(64)));

_Static_assert(sizeof(struct direction) == 64 && sizeof(struct detail) == 64, "sessions must share no cache line");

#define BURST_SLICES 16
#define FLOW_BUCKETS 16

// As in RouterOS: the higher rate holds while the mean over the burst time, taken 16 times in it, is under a threshold.
struct burst {
  __u64 slice_ns;
  // What the threshold comes to over the burst time, in bytes.
  __u64 allowance;
  __u32 cost;
  __u32 open;
  __u64 slice;
  // The direction's byte count as each of the last slices began.
  __u64 marks[BURST_SLICES];
};

// CoDel's state (RFC 8289), and which flows have packets waiting.
struct shaper {
  __u64 above_until;
  __u64 drop_at;
  __u32 drops;
  __u32 dropping;
  // When the last packet that was queued leaves.
  __u64 queued_until;
  // The same for each bucket of flows, in coarser units, above eight bits of the flow's hash.
  __u32 flows[FLOW_BUCKETS];
};

enum pacer_role {
  // An access interface whose every queue has fq.
  PACER_READY = 1,
  // A port of the uplink whose tc hook hands waiting frames to the access interface.
  PACER_HOOK = 2,
  // A port whose root qdisc is ours.
  PACER_QDISC = 4,
};

struct pacer {
  __u32 roles;
  // The netlink request that brings back the qdisc that the port had; no bytes for the kernel's default.
  __u32 former_length;
  __u8 former[504];
};

// A session's dropped packets, by `enum own_drop`. Its owner empties the counts as it reads them.
enum own_drop {
  OWN_UPLOAD_RATE,
  OWN_DOWNLOAD_RATE,
  OWN_FILTERED,
  OWN_SPOOFED_SOURCE,
  OWN_DENIED_DESTINATION,
  OWN_NOT_FORWARDABLE,
  OWN_MALFORMED,
  OWN_TOO_BIG_RATE,
  OWN_CONTROL_RATE,
  OWN_WRONG_MAC,
  OWN_WRONG_VLAN,
  OWN_NAT_NO_PORT,
  OWN_NAT_NO_MAPPING,
  OWN_NAT_PROTOCOL,
};

struct drops {
  __u32 any;
  __u32 packets[15];
};

enum traffic_key { IPV4_IN, IPV4_OUT, IPV6_IN, IPV6_OUT, TRAFFIC_KEYS };

enum nat_constant {
  NAT_FIRST_PORT = 1024,
  // A mapping's time is counted in units of 2^30 ns, with its state in the three bits below.
  NAT_TIME_SHIFT = 30,
  NAT_STATE_BITS = 3,
  // Seconds. RFC 5382 REQ-5, RFC 4787 REQ-5 and RFC 5508 REQ-2.
  NAT_TCP_ESTABLISHED = 7440,
  NAT_TCP_TRANSITORY = 240,
  NAT_UDP_SECONDS = 300,
  NAT_DNS_SECONDS = 30,
  NAT_ECHO_SECONDS = 60,
};

enum nat_protocol { NAT_TCP, NAT_UDP, NAT_ECHO, NAT_PROTOCOLS };

// For UDP, NAT_LASTING alone: it has been used for more than DNS.
enum nat_state { NAT_LASTING = 1, NAT_FIN_OUT = 2, NAT_FIN_IN = 4, NAT_CLOSED = 6 };

// One public port. It is one word, so that taking it is one compare-and-swap.
struct nat_cell {
  // Until when it is in use, and its state.
  __u32 life;
  __u16 inside_port;
  // How far beyond this cell the mappings lie whose hash leads here.
  __u16 reach;
} __attribute__((aligned(8)));

// One public address. Consecutive inside addresses have consecutive ranges of its ports.
struct nat_header {
  __u32 first_inside;
  __u16 ports;
  __u16 group;
};

struct nat_table {
  struct nat_header header;
  struct nat_cell cells[NAT_PROTOCOLS][65536];
};

// BTF describes no struct that the programs have only pointers to.
enum nat_layout { NAT_TABLE_BYTES = sizeof(struct nat_table), NAT_CELLS_AT = __builtin_offsetof(struct nat_table, cells) };

struct fragment_key {
  __be32 source;
  __be32 destination;
  __be16 id;
  __u16 protocol;
};

// A packet may pass both hooks, so each has its own token bucket for too-big errors.
enum hook { HOOK_XDP, HOOK_TC, HOOK_COUNT };

struct error_limit {
  __u64 paid_at[HOOK_COUNT];
};

enum key_kind { KIND_SESSION = 1, KIND_HOST = 2, KIND_IPV4 = 4, KIND_IPV6 = 6 };

struct trie_key {
  // Counts the 32 bits of `kind` too.
  __u32 length;
  // With a slot times 256 added, the key is one of that session's framed routes, and its value the session's key.
  __u32 kind;
  __be32 value[4];
};

struct trie_list_key {
  __u32 slot;
  __u32 position;
};

struct route_holder_key {
  struct trie_key route;
  __u32 position;
};

struct route_holder {
  __u32 slot;
  __u32 key;
  __u32 metric;
};

// One protocol and range of ports of a filter's rule.
struct rule {
  // In network order.
  __u64 address[2];
  __u64 mask[2];
  // The family times 256, plus the protocol.
  __u16 kind;
  __u16 kind_mask;
  __u16 first_port;
  __u16 port_span;
  __u8 allows;
};

enum filter_flag { FILTER_ALLOWS = 1, FILTER_REDIRECTS = 2 };

// A filter's first page has version zero in its key, and names the version of the others.
struct page_key {
  __u32 filter;
  __u32 version;
  __u32 number;
};

struct rule_page {
  __u32 version;
  __u8 pages;
  __u8 count;
  __u8 flags;
  struct rule rules[PAGE_RULES];
};

enum verdict {
  UPSTREAM_REDIRECTED,
  UPSTREAM_TO_KERNEL,
  DOWNSTREAM_REDIRECTED,
  DOWNSTREAM_SLOW_PATH,
  CONTROL_TO_WORKER,
  ECHO_ANSWERED,
  ECHO_REPLY_HEARD,
  ARP_ANSWERED,
  TOO_BIG_ANSWERED,
  DROP_MALFORMED,
  DROP_NOT_PPPOE,
  DROP_NOT_OWNED,
  DROP_UNKNOWN_SESSION,
  DROP_WRONG_MAC,
  DROP_WRONG_VLAN,
  DROP_CONTROL_RATE,
  DROP_SPOOFED_SOURCE,
  DROP_DENIED_DESTINATION,
  DROP_NOT_FORWARDABLE,
  DROP_UPLOAD_RATE,
  DROP_DOWNLOAD_RATE,
  DROP_NO_SESSION,
  DROP_TOO_BIG,
  DROP_NO_ROOM,
  VERDICT_COUNT,
};

// The map of the verdicts above is full. These have one with room to spare, so add new ones at the end here.
#define MORE_VERDICTS 64

enum more_verdict {
  DROP_TOO_BIG_RATE = VERDICT_COUNT,
  DROP_REFUSED_BY_DRIVER,
  UPSTREAM_SPREAD,
  DROP_CORE_BUSY,
  DROP_FILTERED,
  HTTP_TO_WORKER,
  DROP_NOT_ASKED,
  DROP_NAT_NO_PORT,
  DROP_NAT_NO_MAPPING,
  DROP_NAT_PROTOCOL,
  DOWNSTREAM_QUEUED,
};
