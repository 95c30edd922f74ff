#pragma once
#include "layout.h"
#include <linux/bpf.h>
#include <stdbool.h>

#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

#define SIZED_AT_LOAD 1
#define SENDER_BUCKET_BITS 14

#define SHARED_MAP(name, kind, key_type, value_type, entries, flags)                                                   \
  struct {                                                                                                             \
    __uint(type, kind);                                                                                                \
    __uint(map_flags, flags);                                                                                          \
    __uint(max_entries, entries);                                                                                      \
    __uint(pinning, LIBBPF_PIN_BY_NAME);                                                                               \
    __type(key, key_type);                                                                                             \
    __type(value, value_type);                                                                                         \
  } name SEC(".maps")

// Workers map these into memory, and so read counters and install most sessions without a system call.
#define SHARED_ARRAY(name, value_type, entries)                                                                        \
  SHARED_MAP(name, BPF_MAP_TYPE_ARRAY, __u32, value_type, entries, BPF_F_MMAPABLE)

SHARED_ARRAY(nodes, struct node, 1);
SHARED_ARRAY(groups, struct group, 65536);
// By slot; slot zero stands for no session.
SHARED_ARRAY(uploads, struct flow, SIZED_AT_LOAD);
SHARED_ARRAY(downloads, struct flow, SIZED_AT_LOAD);
SHARED_ARRAY(details, struct detail, SIZED_AT_LOAD);
// For workers alone: the key of the session in each slot, two to an element. Word zero is the slot last taken.
SHARED_ARRAY(tenants, __u64, SIZED_AT_LOAD);
// The index, two entries to an element.
SHARED_ARRAY(hints, __u64, SIZED_AT_LOAD);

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

// The seat of the worker that loaded this copy of the object. Only its socket filters read it.
struct {
  __uint(type, BPF_MAP_TYPE_ARRAY);
  __uint(max_entries, 1);
  __type(key, __u32);
  __type(value, __u32);
} own_seat SEC(".maps");

// These put the enums into the object's BTF.
enum constant described_constant;
enum port_flag described_port_flag;
enum node_flag described_node_flag;
enum flow_flag described_flow_flag;
enum key_kind described_key_kind;
enum verdict described_verdict;
enum more_verdict described_more_verdict;

static __always_inline void *element(void *map, __u32 index) { return bpf_map_lookup_elem(map, &index); }

// Counts the verdict and gives back the action.
static __always_inline int decide(__u32 verdict, int action) {
  __u64 *count =
      verdict < VERDICT_COUNT ? element(&verdicts, verdict) : element(&more_verdicts, verdict - VERDICT_COUNT);
  if (count) *count += 1;
  return action;
}
