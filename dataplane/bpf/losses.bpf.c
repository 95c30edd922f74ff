// Frames that are lost after the XDP program has let them go, which only the kernel's tracepoints tell.
// An object of its own, since it needs the kernel's BTF and forwarding does not.
#include "maps.h"

#include <bpf/bpf_tracing.h>

char LICENSE[] SEC("license") = "Dual MIT/GPL";

// The loader finds where the running kernel keeps these members.
#pragma clang attribute push(__attribute__((preserve_access_index)), apply_to = record)
struct ns_common {
  unsigned int inum;
};

struct net {
  struct ns_common ns;
};

typedef struct {
  struct net *net;
} possible_net_t;

struct net_device {
  int ifindex;
  possible_net_t nd_net;
};
#pragma clang attribute pop

// Workers make an entry for each port that they send on.
static __always_inline int refused(struct net_device *in_namespace, __u32 ifindex, int frames, int error) {
  struct refusal_key key = {in_namespace->nd_net.net->ns.inum, ifindex};
  struct refusals *port = bpf_map_lookup_elem(&refusals, &key);
  if (!port) return 0;
  __sync_fetch_and_add(&port->frames, frames);
  port->error = -error;
  tally(DROP_REFUSED_BY_DRIVER, frames);
  return 0;
}

SEC("tp_btf/xdp_redirect_err")
int BPF_PROG(bng_redirect_failed, struct net_device *from, void *program, void *target, int error,
             enum bpf_map_type map_type, __u32 map_id, __u32 index) {
  return map_type == BPF_MAP_TYPE_UNSPEC ? refused(from, index, 1, error) : 0;
}

SEC("tp_btf/xdp_devmap_xmit")
int BPF_PROG(bng_batch_sent, struct net_device *from, struct net_device *to, int sent, int drops, int error) {
  return drops > 0 ? refused(to, to->ifindex, drops, error) : 0;
}

// An answer that found no room, or any frame that generic XDP could not send.
SEC("tp_btf/xdp_exception")
int BPF_PROG(bng_send_failed, struct net_device *port, void *program, __u32 action) {
  return action == XDP_TX ? refused(port, port->ifindex, 1, 0) : 0;
}

SEC("tp_btf/xdp_cpumap_enqueue")
int BPF_PROG(bng_batch_spread, int map_id, unsigned int processed, unsigned int drops) {
  struct spreading *plan = drops > 0 ? element(&spreading, 0) : NULL;
  if (plan && plan->map_id == map_id) tally(DROP_CORE_BUSY, drops);
  return 0;
}
