// Holding a session to its speed plan, and counting what it sends, gets and loses.
#pragma once
#include "sessions.h"

// Longer than TCP's least retransmission timeout, so that a flow which stalls on a loss earns its plan all the same.
#define PLAN_BURST (250 * MILLISECOND)

// A token bucket kept as the time when its debt is paid. Cores that race can forgive a packet, never take twice.
static __always_inline bool police(__u64 *paid_at, __u64 price, __u64 burst, __u64 now) {
  __u64 due = *paid_at;
  if (due > now + burst) return false;
  if (due < now) *paid_at = now + price;
  else __sync_fetch_and_add(paid_at, price);
  return true;
}

// Zero unless the direction may burst now. `bytes` is its count.
__noinline __u32 burst_cost(__u32 key, __u64 bytes, __u64 now) {
  struct burst *burst = element(&bursts, key);
  if (!burst || !burst->slice_ns) return 0;
  __u64 slice = now / burst->slice_ns, last = burst->slice;
  if (slice > last) {
    __u64 passed = slice - last;
    burst->slice = slice;
    burst->open = passed > BURST_SLICES || bytes - burst->marks[slice % BURST_SLICES] < burst->allowance;
    for (__u64 back = 0; back < BURST_SLICES; back++) {
      if (back < passed) burst->marks[opaque(slice - back) & (BURST_SLICES - 1)] = bytes;
    }
  }
  return burst->open ? burst->cost : 0;
}

// The time that the plan gives a packet of this length.
static __always_inline __u64 price_of(struct direction *direction, __u32 burst_key, __u32 length, __u64 now) {
  __u32 cost = direction->flags & DIRECTION_BURSTS ? burst_cost(burst_key, direction->bytes, now) : 0;
  return (__u64)length * (cost ?: direction->cost) >> COST_SHIFT;
}

static __always_inline bool within_plan(struct direction *direction, __u32 burst_key, __u32 length, __u64 now) {
  return !direction->cost || police(&direction->paid_at, price_of(direction, burst_key, length, now), PLAN_BURST, now);
}

static __always_inline void count(struct direction *direction, enum traffic_key kind, __u32 length) {
  __sync_fetch_and_add(&direction->bytes, length);
  __sync_fetch_and_add(&direction->packets, 1);
  __u64 *total = element(&traffic, kind);
  if (total) *total += length;
}

static __always_inline enum own_drop own_drop_of(__u32 verdict) {
  switch (verdict) {
  case DROP_UPLOAD_RATE: return OWN_UPLOAD_RATE;
  case DROP_DOWNLOAD_RATE: return OWN_DOWNLOAD_RATE;
  case DROP_FILTERED: return OWN_FILTERED;
  case DROP_SPOOFED_SOURCE: return OWN_SPOOFED_SOURCE;
  case DROP_DENIED_DESTINATION: return OWN_DENIED_DESTINATION;
  case DROP_NOT_FORWARDABLE: return OWN_NOT_FORWARDABLE;
  case DROP_TOO_BIG_RATE: return OWN_TOO_BIG_RATE;
  case DROP_CONTROL_RATE: return OWN_CONTROL_RATE;
  case DROP_WRONG_MAC: return OWN_WRONG_MAC;
  case DROP_WRONG_VLAN: return OWN_WRONG_VLAN;
  case DROP_NAT_NO_PORT: return OWN_NAT_NO_PORT;
  case DROP_NAT_NO_MAPPING: return OWN_NAT_NO_MAPPING;
  case DROP_NAT_PROTOCOL: return OWN_NAT_PROTOCOL;
  default: return OWN_MALFORMED;
  }
}

__noinline int count_drop(__u32 slot, __u32 verdict) {
  struct drops *drops = element(&session_drops, slot);
  if (drops) {
    __sync_fetch_and_add(&drops->packets[opaque(own_drop_of(verdict))], 1);
    drops->any = true;
  }
  tally(verdict, 1);
  return 0;
}

// As `decide`, for the drop of a packet that is known to be a session's.
static __always_inline int drop(__u32 slot, __u32 verdict, int action) {
  count_drop(slot, verdict);
  return action;
}
