// A map that workers share also needs a line in forwarding/maps/catalogue.ts, which has its version.
#pragma once
#include "layout.h"
#include <linux/bpf.h>
#include <stdbool.h>

#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

#define SIZED_AT_LOAD 1
#define SENDER_BUCKET_BITS 14
#define MAX_LINKS 256

#define SHARED_MAP(name, kind, key_type, value_type, entries, flags)                                                   \
  struct {                                                                                                             \
    __uint(type, kind);                                                                                                \
    __uint(map_flags, flags);                                                                                          \
    __uint(max_entries, entries);                                                                                      \
    __type(key, key_type);                                                                                             \
    __type(value, value_type);                                                                                         \
  } name SEC(".maps")

// Workers map these into memory, and so read counters and install most sessions without a system call.
#define SHARED_ARRAY(name, value_type, entries)                                                                        \
  SHARED_MAP(name, BPF_MAP_TYPE_ARRAY, __u32, value_type, entries, BPF_F_MMAPABLE)

SHARED_ARRAY(nodes, struct node, 1);
SHARED_ARRAY(groups, struct group, 65536);
// By slot; slot zero stands for no session.
SHARED_ARRAY(uploads, struct direction, SIZED_AT_LOAD);
SHARED_ARRAY(downloads, struct direction, SIZED_AT_LOAD);
SHARED_ARRAY(details, struct detail, SIZED_AT_LOAD);
// For workers alone: the key of the session in each slot, two to an element. Word zero is the slot last taken.
SHARED_ARRAY(tenants, __u64, SIZED_AT_LOAD);
// The index, two entries to an element.
SHARED_ARRAY(session_index, __u64, SIZED_AT_LOAD);

// Slots by what the index cannot hold: framed routes, and keys whose two places were taken.
SHARED_MAP(trie, BPF_MAP_TYPE_LPM_TRIE, struct trie_key, __u32, 1 << 24, BPF_F_NO_PREALLOC);
// Each slot's keys in the trie, so that any worker can remove a session that another installed.
SHARED_MAP(trie_lists, BPF_MAP_TYPE_HASH, struct trie_list_key, struct trie_key, SIZED_AT_LOAD, BPF_F_NO_PREALLOC);
SHARED_MAP(denied, BPF_MAP_TYPE_LPM_TRIE, struct trie_key, __u32, 1 << 20, BPF_F_NO_PREALLOC);
// Rate limits for senders that have no session, by a hash of the MAC.
SHARED_MAP(senders, BPF_MAP_TYPE_ARRAY, __u32, __u64, 1 << SENDER_BUCKET_BITS, 0);
SHARED_MAP(verdicts, BPF_MAP_TYPE_PERCPU_ARRAY, __u32, __u64, VERDICT_COUNT, 0);
SHARED_MAP(more_verdicts, BPF_MAP_TYPE_PERCPU_ARRAY, __u32, __u64, MORE_VERDICTS, 0);
// By slot; slot zero has the node's.
SHARED_MAP(error_limits, BPF_MAP_TYPE_ARRAY, __u32, struct error_limit, SIZED_AT_LOAD, 0);

SHARED_MAP(stacked_ports, BPF_MAP_TYPE_HASH, struct stacked_key, struct port, MAX_LINKS, 0);
// By the VLAN device's index.
SHARED_MAP(vlan_exits, BPF_MAP_TYPE_HASH, __u32, struct vlan_exit, MAX_LINKS, 0);
// The routing table of each uplink that is in a VRF.
SHARED_MAP(vrf_ports, BPF_MAP_TYPE_HASH, __u32, __u32, MAX_LINKS, 0);
SHARED_MAP(refusals, BPF_MAP_TYPE_HASH, struct refusal_key, struct refusals, MAX_LINKS, 0);
SHARED_ARRAY(services, struct services, 1);
SHARED_ARRAY(spreading, struct spreading, 1);
SHARED_MAP(core_queues, BPF_MAP_TYPE_CPUMAP, __u32, struct bpf_cpumap_val, SIZED_AT_LOAD, 0);
// Room for 256 filters twice over, as during an edit.
SHARED_MAP(rule_pages, BPF_MAP_TYPE_HASH, struct page_key, struct rule_page, 2 * 256 * MAX_PAGES, BPF_F_NO_PREALLOC);

// By slot, for the sessions that have them. A burst's key is twice the slot, plus one for the download.
SHARED_MAP(shapers, BPF_MAP_TYPE_HASH, __u32, struct shaper, SIZED_AT_LOAD, BPF_F_NO_PREALLOC);
SHARED_MAP(bursts, BPF_MAP_TYPE_HASH, __u32, struct burst, SIZED_AT_LOAD, BPF_F_NO_PREALLOC);
// By interface index.
SHARED_MAP(pacers, BPF_MAP_TYPE_HASH, __u32, struct pacer, MAX_LINKS, BPF_F_NO_PREALLOC);
SHARED_ARRAY(session_drops, struct drops, SIZED_AT_LOAD);
// The node's forwarded bytes.
SHARED_MAP(traffic, BPF_MAP_TYPE_PERCPU_ARRAY, __u32, __u64, TRAFFIC_KEYS, 0);

// By public address. Workers make each table as a session needs it, so NAT takes no memory until then.
struct {
  __uint(type, BPF_MAP_TYPE_HASH_OF_MAPS);
  __uint(map_flags, BPF_F_NO_PREALLOC);
  __uint(max_entries, SIZED_AT_LOAD);
  __type(key, __u32);
  __array(values, struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
    __uint(map_flags, BPF_F_MMAPABLE);
    __uint(max_entries, 1);
    __uint(key_size, sizeof(__u32));
    __uint(value_size, sizeof(struct nat_table));
  });
} nat_tables SEC(".maps");
// The inside address of the fragments that follow a first one. The kernel sends them in order, one after the other.
SHARED_MAP(nat_fragments, BPF_MAP_TYPE_LRU_HASH, struct fragment_key, __be32, 512, 0);

// For workers alone.
SHARED_ARRAY(seat_extras, struct seat_extra, MAX_SEATS);
SHARED_MAP(route_holders, BPF_MAP_TYPE_HASH, struct route_holder_key, struct route_holder, SIZED_AT_LOAD,
           BPF_F_NO_PREALLOC);
SHARED_MAP(fallbacks, BPF_MAP_TYPE_HASH, __u32, struct fallback, MAX_LINKS, 0);

// The seat of the worker that loaded this copy of the object. Only its socket filters read it.
struct {
  __uint(type, BPF_MAP_TYPE_ARRAY);
  __uint(max_entries, 1);
  __type(key, __u32);
  __type(value, __u32);
} own_seat SEC(".maps");

// The same worker's, by bucket: whether another worker answers its PADIs.
struct {
  __uint(type, BPF_MAP_TYPE_ARRAY);
  __uint(max_entries, 1);
  __type(key, __u32);
  __type(value, __u8[BUCKETS]);
} foreign_buckets SEC(".maps");

// These put their types into the object's BTF.
enum constant described_constant;
enum side_constant described_side_constant;
enum port_flag described_port_flag;
enum node_flag described_node_flag;
enum direction_flag described_direction_flag;
enum filter_flag described_filter_flag;
enum key_kind described_key_kind;
enum nat_constant described_nat_constant;
enum nat_protocol described_nat_protocol;
enum nat_state described_nat_state;
enum nat_layout described_nat_layout;
struct nat_header described_nat_header;
struct nat_cell described_nat_cell;
enum pacer_role described_pacer_role;
enum own_drop described_own_drop;
enum traffic_key described_traffic_key;
enum verdict described_verdict;
enum more_verdict described_more_verdict;

static __always_inline void *element(void *map, __u32 index) { return bpf_map_lookup_elem(map, &index); }

static __always_inline void tally(__u32 verdict, __u32 packets) {
  __u64 *total =
      verdict < VERDICT_COUNT ? element(&verdicts, verdict) : element(&more_verdicts, verdict - VERDICT_COUNT);
  if (total) *total += packets;
}

// Counts the verdict and gives back the action.
static __always_inline int decide(__u32 verdict, int action) {
  tally(verdict, 1);
  return action;
}
