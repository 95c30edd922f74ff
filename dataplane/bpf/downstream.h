// An IP packet on its way to a subscriber, from the uplink's XDP hook.
#pragma once
#include "error_limit.h"
#include "upstream.h"

#define ARP_ETHERNET_IPV4 0x00010800
#define ARP_LENGTHS 0x0604
#define ARP_REQUEST 1
#define ARP_REPLY 2

static __always_inline __u32 overhead_of(__u32 tag_count) { return tag_count * TAG_LENGTH + sizeof(struct pppoe); }

// Writes the link headers into the room made for them.
static __always_inline bool encapsulate(void *start, void *end, struct node *node, struct flow *flow, __u32 tag_count,
                                        __u16 protocol, __u32 length) {
  struct ethernet *ethernet = start;
  if ((void *)(ethernet + 1) > end) return false;
  ethernet->destination = mac_of(flow->mac);
  ethernet->source = (struct mac){node->mac_prefix, bpf_htons(flow->key >> 16)};
  __be32 *tag = (void *)&ethernet->type;
  for (__u32 at = 0; at < MAX_TAGS && at < tag_count; at++) {
    if ((void *)(tag + 1) > end) return false;
    *tag++ = flow->tags[at];
  }
  __be16 *type = (void *)tag;
  struct pppoe *pppoe = (void *)(type + 1);
  if ((void *)(pppoe + 1) > end) return false;
  *type = flow->flags & FLOW_THREE_COM ? bpf_htons(ETH_P_3COM_SES) : bpf_htons(ETH_P_PPP_SES);
  *pppoe = (struct pppoe){bpf_htons(PPPOE_SESSION_DATA), bpf_htons(flow->key),
                          bpf_htons(length + sizeof pppoe->protocol), bpf_htons(protocol)};
  return true;
}

// The kernel answers what is too big for the slow path's device, and sets no limit on that.
static __always_inline int pass_too_big(struct port *port, __u32 slot, __u32 length, __u64 now) {
  // A generic hook may see packets that GRO has joined, and that the kernel will cut to size again.
  if (port->flags & PORT_GENERIC && length > ETH_DATA_LEN) return XDP_PASS;
  return may_send_error(slot, HOOK_XDP, now) ? XDP_PASS : decide(DROP_TOO_BIG_RATE, XDP_DROP);
}

// Anything unusual is left to the kernel, uncounted, and comes back by the slow path.
static __always_inline int downstream(struct xdp_md *context, struct node *node, struct port *port, __u64 now) {
  struct ethernet *ethernet = start_of(context);
  void *end = end_of(context);
  struct iphdr *ipv4 = (void *)(ethernet + 1);
  struct ipv6hdr *ipv6 = (void *)(ethernet + 1);
  if ((void *)(ipv4 + 1) > end || is_multicast(ethernet->destination)) return XDP_PASS;
  __u32 room = distance(ipv4, end), length;
  bool is_ipv4 = ethernet->type == bpf_htons(ETH_P_IP), needs_kernel, may_fragment = false;
  struct delivery to = {};
  if (is_ipv4) {
    length = ipv4_length(ipv4, room);
    needs_kernel = ipv4_needs_kernel(ipv4);
    may_fragment = !(ipv4->frag_off & bpf_htons(IP_DONT_FRAGMENT));
    if (!length || !find_by_ipv4(ipv4->daddr, now, &to)) return XDP_PASS;
  } else {
    if (ethernet->type != bpf_htons(ETH_P_IPV6) || (void *)(ipv6 + 1) > end) return XDP_PASS;
    length = ipv6_length(ipv6, room);
    needs_kernel = ipv6_needs_kernel(ipv6) || is_on_link(&ipv6->saddr);
    if (!length || !find_by_ipv6(ipv6->daddr, now, &to)) return XDP_PASS;
  }
  struct flow *flow = element(&downloads, to.slot);
  if (!flow) return XDP_PASS;
  if (length > flow->mtu) return may_fragment ? XDP_PASS : pass_too_big(port, to.slot, length, now);
  if (needs_kernel || !can_redirect(node, port, to.ifindex)) return XDP_PASS;

  if (!charge(flow, length, now)) return decide(DROP_DOWNLOAD_RATE, XDP_DROP);
  if (is_ipv4) {
    decrement_ttl(ipv4);
    clamp_ipv4(node, ipv4, end, flow->mtu);
  } else {
    ipv6->hop_limit--;
    clamp_ipv6(node, ipv6, end, flow->mtu);
  }
  __u32 tag_count = flow->tag_count;
  if (!trim(context, length) || bpf_xdp_adjust_head(context, -(int)overhead_of(tag_count)) ||
      !encapsulate(start_of(context), end_of(context), node, flow, tag_count, is_ipv4 ? PPP_IPV4 : PPP_IPV6, length)) {
    return decide(DROP_NO_ROOM, XDP_DROP);
  }
  return decide(DOWNSTREAM_REDIRECTED, bpf_redirect(to.ifindex, 0));
}

static __always_inline int proxy_arp(struct xdp_md *context, struct port *port, __u64 now) {
  struct ethernet *ethernet = start_of(context);
  struct arp *arp = (void *)(ethernet + 1);
  struct delivery to = {};
  if ((void *)(arp + 1) > end_of(context) || arp->formats != bpf_htonl(ARP_ETHERNET_IPV4) ||
      arp->lengths != bpf_htons(ARP_LENGTHS) || arp->operation != bpf_htons(ARP_REQUEST)) {
    return XDP_PASS;
  }
  __be32 target = arp->target;
  // An announcement (RFC 5227) comes from a new owner, and a reply would contest it.
  if (arp->sender == target || !find_by_ipv4(target, now, &to)) return XDP_PASS;
  arp->operation = bpf_htons(ARP_REPLY);
  arp->target = arp->sender;
  arp->sender = target;
  ethernet->destination = arp->target_mac = arp->sender_mac;
  ethernet->source = arp->sender_mac = mac_of(port->mac);
  return decide(ARP_ANSWERED, XDP_TX);
}
