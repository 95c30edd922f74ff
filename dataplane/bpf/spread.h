// Most NICs do not hash PPPoE, so one core receives all upstream traffic. It only hands each frame to another.
#pragma once
#include "ports.h"

// A session stays on one core, which keeps its packets in order and its counters in one cache.
// False leaves the frame to this core, as for all that is not data.
static __always_inline bool spread(struct link *link, void *end) {
  struct pppoe *pppoe = link->payload;
  if ((void *)(pppoe + 1) > end) return false;
  if (pppoe->protocol != bpf_htons(PPP_IPV4) && pppoe->protocol != bpf_htons(PPP_IPV6)) return false;
  struct spreading *plan = element(&spreading, 0);
  __u32 cores = plan ? plan->count : 0;
  if (cores < 2) return false;
  __u32 key = bpf_ntohs(link->ethernet->destination.low) << 16 | bpf_ntohs(pppoe->session);
  __u64 scaled = (__u64)(key * RUN_MULTIPLIER) * cores;
  __u32 choice = scaled >> 32;
  // The receiving core's share goes evenly to the others.
  if (plan->cores[opaque(choice) & (MAX_SPREAD_CORES - 1)] == bpf_get_smp_processor_id()) {
    choice += 1 + ((__u64)(__u32)scaled * (cores - 1) >> 32);
    if (choice >= cores) choice -= cores;
  }
  return bpf_redirect_map(&core_queues, plan->cores[opaque(choice) & (MAX_SPREAD_CORES - 1)], 0) == XDP_REDIRECT;
}
