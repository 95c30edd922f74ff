// What the programs and the workers share. Workers read offsets and values from the object's BTF, so this is the
// only statement of them. Numbers are in host order unless their type says otherwise.
#pragma once
#include <linux/types.h>

enum constant {
  // Workers share a node's maps only at the same version. Raise it when a map changes its meaning or its size.
  // A new map needs no new version: the first worker that knows it makes it, and the others ignore it.
  LAYOUT_VERSION = 1,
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
};

struct port {
  __u32 ifindex;
  __u8 flags;
  __u8 control_priority;
  __u8 mac[6];
};

// A worker's place on the node. Seat zero stands for nobody.
struct seat {
  __u32 lease_until;
  __u32 access;
  __u32 uplink;
  __u8 taken;
  __u8 uplink_flags;
  __u8 control_priority;
  // Someone traces this worker's sessions, and should see their echo replies.
  __u8 traced;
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

struct group {
  // The epoch times 256, plus the owner's seat: one word, so that a claim is one compare-and-swap.
  __u32 claim;
  // With no owner, upstream packets are still taken until this tick.
  __u32 grace_until;
  // The one seat that writes the group's entries.
  __u8 keeper;
  __u8 holders[MAX_HOLDERS];
};

enum flow_flag { FLOW_THREE_COM = 1, FLOW_ECHO = 2 };

// One direction of one session: all that an IPv4 packet needs, in one cache line.
struct flow {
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
};

// What IPv6 and control frames need besides.
struct detail {
  __u64 prefixes[INDEXED_PREFIXES];
  __u64 control_paid_at;
  __be32 magic;
  // How many keys the session has in the trie.
  __u32 trie_keys;
  __u8 lengths[INDEXED_PREFIXES];
} __attribute__((aligned(64)));

_Static_assert(sizeof(struct flow) == 64 && sizeof(struct detail) == 64, "sessions must share no cache line");

// A packet may pass both hooks, so each has its own token bucket for too-big errors.
enum hook { HOOK_XDP, HOOK_TC, HOOK_COUNT };

struct error_limit {
  __u64 paid_at[HOOK_COUNT];
};

enum key_kind { KIND_SESSION = 1, KIND_IPV4 = 4, KIND_IPV6 = 6 };

struct trie_key {
  // Counts the 32 bits of `kind` too.
  __u32 length;
  __u32 kind;
  __be32 value[4];
};

struct trie_list_key {
  __u32 slot;
  __u32 position;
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

enum more_verdict { DROP_TOO_BIG_RATE = VERDICT_COUNT };
