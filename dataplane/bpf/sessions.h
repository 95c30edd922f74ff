// Finding a session. session-index.ts is the writing side of the index.
#pragma once
#include "wire.h"

#define MILLISECOND 1000000ULL
#define SECOND (1000 * MILLISECOND)

static __always_inline __u32 tick_of(__u64 now) { return now >> TICK_SHIFT; }

// The owner's seat, if it still renews its lease.
static __always_inline struct seat *owner_of(struct node *node, struct group *group, __u64 now) {
  struct seat *seat = &node->seats[group->claim % MAX_SEATS];
  return seat->lease_until > tick_of(now) ? seat : NULL;
}

static __always_inline __u32 indexed_slot(struct node *node, __u32 key, int choice) {
  __u32 shift = node->index_shift;
  __u32 run = (key >> RUN_BITS) * RUN_MULTIPLIER >> shift;
  __u32 place = choice ? key * SCATTER_MULTIPLIER >> shift : (run + key % (1 << RUN_BITS)) & ~0U >> shift;
  __u32 *pair = element(&session_index, place / 2);
  __u32 entry = pair ? pair[place % 2] : 0;
  return (entry ^ key * RUN_MULTIPLIER) >> SLOT_BITS ? 0 : entry % (1 << SLOT_BITS);
}

static __always_inline __u32 trie_slot(struct trie_key *key) {
  __u32 *slot = bpf_map_lookup_elem(&trie, key);
  return slot ? *slot : 0;
}

static __always_inline struct trie_key short_key(enum key_kind kind, __be32 value) {
  return (struct trie_key){.length = 32 + 32, .kind = kind, .value = {value}};
}

static __always_inline struct trie_key ipv6_key(const struct in6_addr *address) {
  struct trie_key key = {.length = 32 + 128, .kind = KIND_IPV6};
  __builtin_memcpy(key.value, address, sizeof key.value);
  return key;
}

static __always_inline __u64 upper_half(const struct in6_addr *address) {
  return bpf_be64_to_cpu(*(const __be64 *)address);
}

static __always_inline bool holds_prefix(struct detail *detail, __u64 address) {
  for (int at = 0; at < INDEXED_PREFIXES; at++) {
    if (detail->lengths[at] && (address ^ detail->prefixes[at]) >> (64 - detail->lengths[at]) == 0) return true;
  }
  return false;
}

// Whether the address lies in a prefix of the session. Another session may carry that prefix downstream.
static __always_inline bool may_send_from(struct trie_key *address, __u32 slot, struct direction *upload) {
  if (trie_slot(address) == slot) return true;
  __u32 kind = address->kind;
  address->kind |= slot << 8;
  bool holds = trie_slot(address) == upload->key;
  address->kind = kind;
  return holds;
}

// Zero for the node's ordinary routing.
static __always_inline __u32 table_of(struct direction *direction, __u32 slot) {
  struct detail *detail = direction->flags & DIRECTION_ROUTED ? element(&details, slot) : NULL;
  return detail ? detail->table : 0;
}

static __always_inline bool slot_has_key(__u32 slot, __u32 key) {
  struct direction *upload = slot ? element(&uploads, slot) : NULL;
  return upload && upload->key == key;
}

__noinline __u32 find_by_session(__u32 key) {
  struct node *node = element(&nodes, 0);
  if (!node) return 0;
  __u32 index_key = SESSION_SALT | (key >> 16) << RUN_BITS | key % (1 << RUN_BITS);
  __u32 home = 1 + ((__u64)((key >> 16) * RUN_MULTIPLIER) * node->capacity >> 32) + key % (1 << RUN_BITS);
  for (int choice = 0; choice < 2; choice++) {
    __u32 slot = indexed_slot(node, index_key, choice);
    // Most sessions live in their home slot. The CPU learns to bet on that, and then waits for the index and for
    // the session's line at the same time, not one after the other.
    if (opaque(slot ^ home) == 0 && slot_has_key(home, key)) return home;
    if (slot_has_key(slot, key)) return slot;
  }
  struct trie_key wanted = short_key(KIND_SESSION, bpf_htonl(key));
  __u32 slot = trie_slot(&wanted);
  return slot_has_key(slot, key) ? slot : 0;
}

// Where a downstream packet goes.
struct delivery {
  __u32 slot;
  __u32 ifindex;
};

// A standby's copy may briefly claim the same address as a live session, so ownership is part of the match.
static __always_inline bool deliverable(struct node *node, __u32 slot, __u64 now, struct delivery *to) {
  struct direction *download = slot ? element(&downloads, slot) : NULL;
  struct group *group = download && download->key ? element(&groups, download->key >> 16) : NULL;
  struct seat *seat = group ? owner_of(node, group, now) : NULL;
  if (seat) *to = (struct delivery){slot, seat->access};
  return seat;
}

__noinline int find_by_ipv4(__be32 address, __u64 now, struct delivery *to) {
  struct node *node = element(&nodes, 0);
  if (!node || !to) return false;
  for (int choice = 0; choice < 2; choice++) {
    __u32 slot = indexed_slot(node, bpf_ntohl(address), choice);
    struct direction *download = slot ? element(&downloads, slot) : NULL;
    if (download && download->ipv4 == bpf_ntohl(address) && deliverable(node, slot, now, to)) return true;
  }
  struct trie_key wanted = short_key(KIND_IPV4, address);
  return deliverable(node, trie_slot(&wanted), now, to);
}

__noinline int search_ipv6(const struct in6_addr *address, __u64 now, struct delivery *to) {
  struct node *node = element(&nodes, 0);
  if (!node || !address || !to) return false;
  __u64 upper = upper_half(address);
  for (int choice = 0; choice < 2; choice++) {
    for (int at = 0; at < INDEXED_LENGTHS && node->lengths[at]; at++) {
      __u64 bits = upper >> (64 - node->lengths[at]);
      __u32 index_key = bits + ((__u32)(bits >> 32) + node->lengths[at]) * SCATTER_MULTIPLIER;
      __u32 slot = indexed_slot(node, index_key, choice);
      struct detail *detail = slot ? element(&details, slot) : NULL;
      if (detail && holds_prefix(detail, upper) && deliverable(node, slot, now, to)) return true;
    }
  }
  struct trie_key wanted = ipv6_key(address);
  return deliverable(node, trie_slot(&wanted), now, to);
}

// A global function cannot be given a pointer into the packet.
static __always_inline bool find_by_ipv6(struct in6_addr address, __u64 now, struct delivery *to) {
  return search_ipv6(&address, now, to);
}
