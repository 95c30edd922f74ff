// The rate of the ICMP errors that say that a packet is too big (RFC 4443 section 2.4, RFC 1812 section 4.3.2.8).
#pragma once
#include "sessions.h"

#define SESSION_ERRORS_PER_SECOND 100
#define NODE_ERRORS_PER_SECOND 10000
#define ERROR_BURST SECOND

// A session that has had no error for a second is exempt from the node's limit. So path MTU discovery, which needs
// only one, works even while many other sessions are flooded.
static __always_inline bool may_send_error(__u32 slot, enum hook hook, __u64 now) {
  struct error_limit *session = element(&error_limits, slot), *node = element(&error_limits, 0);
  if (!session || !node) return false;
  __u64 due = session->paid_at[hook];
  if (due > now + ERROR_BURST) return false;
  bool rested = due + SECOND <= now;
  if (!rested && !police(&node->paid_at[hook], SECOND / NODE_ERRORS_PER_SECOND, ERROR_BURST, now)) return false;
  return police(&session->paid_at[hook], SECOND / SESSION_ERRORS_PER_SECOND, ERROR_BURST, now);
}
