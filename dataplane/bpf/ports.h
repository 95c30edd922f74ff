// The port that a frame came in on, and its way out by another.
#pragma once
#include "wire.h"

// A frame's link headers, parsed.
struct link {
  struct ethernet *ethernet;
  void *payload;
  __be16 type;
  __u32 vlan_ids;
};

// VLAN ID 0 only carries a priority (IEEE 802.1Q), and so counts as no tag.
static __always_inline __u32 add_vlan(__u32 ids, __u32 tci) {
  return tci & VLAN_ID_MASK ? ids << 12 | (tci & VLAN_ID_MASK) : ids;
}

static __always_inline void parse_link(struct link *link, struct ethernet *ethernet, void *end) {
  *link = (struct link){ethernet, ethernet + 1, ethernet->type};
  for (int at = 0; at < MAX_TAGS && is_tag(link->type); at++) {
    struct vlan *vlan = link->payload;
    if ((void *)(vlan + 1) > end) return;
    link->vlan_ids = add_vlan(link->vlan_ids, bpf_ntohs(vlan->tci));
    link->type = vlan->type;
    link->payload = vlan + 1;
  }
}

// Searches are global functions, which the verifier walks once and not once for each way of reaching them.
// That keeps loading, and so a worker's start, short.
__noinline __u64 port_number(__u32 ifindex) {
  struct node *node = element(&nodes, 0);
  for (int at = 0; node && at < MAX_PORTS && node->ports[at].ifindex; at++) {
    if (node->ports[at].ifindex == ifindex) return at;
  }
  return MAX_PORTS;
}

static __always_inline struct port *find_port(struct node *node, __u32 ifindex) {
  __u64 at = port_number(ifindex);
  if (at >= MAX_PORTS) return NULL;
  return &node->ports[opaque(at)];
}

// The bond or VLAN device that a frame on a port under it is for. A bond's backup slave has none.
static __always_inline struct port *stacked_port(__u32 ifindex, __u32 vlan_ids) {
  return bpf_map_lookup_elem(&stacked_ports, &(struct stacked_key){ifindex, vlan_ids});
}

static __always_inline struct port *ingress_port(struct node *node, __u32 ifindex) {
  return find_port(node, ifindex) ?: stacked_port(ifindex, 0);
}

static __always_inline bool can_redirect(struct node *node, __u32 from_flags, __u32 ifindex) {
  struct port *to = find_port(node, ifindex);
  return to && (from_flags & PORT_GENERIC || to->flags & PORT_TAKES_REDIRECT);
}

// Whatever follows the IP packet is neither counted nor policed, so it must not travel.
static __always_inline bool trim(struct xdp_md *context, __u32 length) {
  int excess = bpf_xdp_get_buff_len(context) - length;
  return excess <= 0 || !bpf_xdp_adjust_tail(context, -excess);
}

// Some drivers do not pad what XDP sends, and a switch drops a runt. The kernel fills the new room with zeros.
static __always_inline bool pad(struct xdp_md *context, __u32 length) {
  return length >= ETH_ZLEN || !bpf_xdp_adjust_tail(context, ETH_ZLEN - length);
}

static __always_inline bool push_tags(struct xdp_md *context, struct vlan_exit *exit, struct ethernet header) {
  __u32 tag_count = exit->tag_count;
  if (bpf_xdp_adjust_head(context, -(int)(tag_count * TAG_LENGTH))) return false;
  struct ethernet *ethernet = start_of(context);
  __be32 *tags = (void *)&ethernet->type;
  if ((void *)(tags + MAX_TAGS) > end_of(context)) return false;
  ethernet->destination = header.destination;
  ethernet->source = header.source;
  for (__u32 at = 0; at < MAX_TAGS && at < tag_count; at++) tags[at] = exit->tags[at];
  return true;
}
