// Takes the packets of stream.ts once they are forwarded, and checks that each session's come in order.
#include <linux/bpf.h>

#include <bpf/bpf_helpers.h>

#define MAX_SESSIONS 65536
// After the Ethernet, IPv4 and UDP headers.
#define STAMP_AT (14 + 20 + 8)

struct stamp {
  __u32 session;
  __u32 sequence;
} __attribute__((packed));

struct state {
  __u32 received;
  __u32 reordered;
  __u32 last[MAX_SESSIONS];
};

struct {
  __uint(type, BPF_MAP_TYPE_ARRAY);
  __uint(map_flags, BPF_F_MMAPABLE);
  __uint(max_entries, 1);
  __type(key, __u32);
  __type(value, struct state);
} states SEC(".maps");

SEC("xdp")
int sink(struct xdp_md *context) {
  struct state *state = bpf_map_lookup_elem(&states, &(__u32){0});
  __u8 *bytes = (void *)(long)context->data;
  struct stamp *stamp = (void *)bytes + STAMP_AT;
  if (!state || (void *)(stamp + 1) > (void *)(long)context->data_end || bytes[12] != 8 || bytes[13]) return XDP_PASS;
  __u32 *last = &state->last[stamp->session % MAX_SESSIONS];
  if (stamp->sequence < *last) __sync_fetch_and_add(&state->reordered, 1);
  *last = stamp->sequence;
  __sync_fetch_and_add(&state->received, 1);
  return XDP_DROP;
}
