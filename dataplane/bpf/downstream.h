// An IP packet on its way to a subscriber, from the uplink's XDP hook.
#pragma once
#include "arp.h"
#include "error_limit.h"
#include "nat.h"
#include "shaping.h"
#include "upstream.h"

// In place of an action: no session has the IPv4 address, so it may be a public one.
#define NO_SUCH_ADDRESS -3

static __always_inline __u32 overhead_of(struct direction *download, __u32 tag_count) {
  return tag_count * TAG_LENGTH + (download->flags & DIRECTION_IPOE ? 0 : sizeof(struct pppoe));
}

// Writes the link headers into the room made for them.
static __always_inline bool encapsulate(void *start, void *end, struct node *node, struct direction *download,
                                        __u32 tag_count, __u16 protocol, __u32 length) {
  struct ethernet *ethernet = start;
  if ((void *)(ethernet + 1) > end) return false;
  ethernet->destination = mac_of(download->mac);
  ethernet->source = (struct mac){node->mac_prefix, bpf_htons(download->key >> 16)};
  __be32 *tag = (void *)&ethernet->type;
  for (__u32 at = 0; at < MAX_TAGS && at < tag_count; at++) {
    if ((void *)(tag + 1) > end) return false;
    *tag++ = download->tags[at];
  }
  __be16 *type = (void *)tag;
  struct pppoe *pppoe = (void *)(type + 1);
  if ((void *)(pppoe + 1) > end) return false;
  if (download->flags & DIRECTION_IPOE) {
    *type = protocol == PPP_IPV4 ? bpf_htons(ETH_P_IP) : bpf_htons(ETH_P_IPV6);
    return true;
  }
  *type = download->flags & DIRECTION_THREE_COM ? bpf_htons(ETH_P_3COM_SES) : bpf_htons(ETH_P_PPP_SES);
  *pppoe = (struct pppoe){bpf_htons(PPPOE_SESSION_DATA), bpf_htons(download->key),
                          bpf_htons(length + sizeof pppoe->protocol), bpf_htons(protocol)};
  return true;
}

// The kernel answers what is too big for the slow path's device, and sets no limit on that.
static __always_inline int pass_too_big(__u32 port_flags, __u32 slot, __u32 length, __u64 now) {
  // A generic hook may see packets that GRO has joined, and that the kernel will cut to size again.
  if (port_flags & PORT_GENERIC && length > ETH_DATA_LEN) return XDP_PASS;
  return may_send_error(slot, HOOK_XDP, now) ? XDP_PASS : drop(slot, DROP_TOO_BIG_RATE, XDP_DROP);
}

// Anything unusual is left to the kernel, uncounted, and comes back by the slow path.
// `vrf` is the table of the port's VRF, or zero.
__noinline int downstream(struct xdp_md *context, __u32 port_flags, __u64 tags_length, __u64 now, __u32 vrf) {
  struct node *node = element(&nodes, 0);
  if (!node) return XDP_PASS;
  // The mask gives the verifier a bound.
  tags_length &= TAG_LENGTH | MAX_TAGS * TAG_LENGTH;
  __u32 header = ETH_HLEN + tags_length;
  // Not the distance to the end, since a jumbo frame comes in pieces.
  __u32 room = bpf_xdp_get_buff_len(context) - header, length;
  void *end = end_of(context);
  __be16 *type = start_of(context) + opaque(tags_length) + 2 * ETH_ALEN;
  struct iphdr *ipv4 = (void *)(type + 1);
  struct ipv6hdr *ipv6 = (void *)(type + 1);
  if ((void *)(ipv4 + 1) > end) return XDP_PASS;
  bool is_ipv4 = *type == bpf_htons(ETH_P_IP), needs_kernel, may_fragment = false;
  struct delivery to = {};
  if (is_ipv4) {
    length = ipv4_length(ipv4, room);
    needs_kernel = ipv4_needs_kernel(ipv4);
    may_fragment = !(ipv4->frag_off & bpf_htons(IP_DONT_FRAGMENT));
    if (!length) return XDP_PASS;
    if (!find_by_ipv4(ipv4->daddr, now, &to)) return needs_kernel ? XDP_PASS : NO_SUCH_ADDRESS;
  } else {
    if (*type != bpf_htons(ETH_P_IPV6) || (void *)(ipv6 + 1) > end) return XDP_PASS;
    length = ipv6_length(ipv6, room);
    needs_kernel = ipv6_needs_kernel(ipv6) || is_on_link(&ipv6->saddr);
    if (!length || !find_by_ipv6(ipv6->daddr, now, &to)) return XDP_PASS;
  }
  struct direction *download = element(&downloads, to.slot);
  if (!download || (vrf && vrf != table_of(download, to.slot))) return XDP_PASS;
  if (download->flags & DIRECTION_FILTERED && filter_frame(context, download->filter, header, false) != RULING_ALLOW) {
    return drop(to.slot, DROP_FILTERED, XDP_DROP);
  }
  if (length > download->mtu) return may_fragment ? XDP_PASS : pass_too_big(port_flags, to.slot, length, now);
  if (needs_kernel || !can_redirect(node, port_flags, to.ifindex)) return XDP_PASS;

  __u64 turn = TURN_NOW;
  if (download->flags & DIRECTION_SHAPED) {
    turn = shape_frame(context, tags_length, &to, length, is_ipv4);
    if (turn == TURN_ELSEWHERE) return XDP_PASS;
    if (turn == TURN_DROP) return drop(to.slot, DROP_DOWNLOAD_RATE, XDP_DROP);
  } else if (!within_plan(download, 2 * to.slot + 1, length, now)) {
    return drop(to.slot, DROP_DOWNLOAD_RATE, XDP_DROP);
  }
  count(download, is_ipv4 ? IPV4_OUT : IPV6_OUT, length);
  if (is_ipv4) {
    decrement_ttl(ipv4);
    clamp_ipv4(node, ipv4, end, download->mtu);
  } else {
    ipv6->hop_limit--;
    clamp_ipv6(node, ipv6, end, download->mtu);
  }
  if (turn != TURN_NOW) return pass_to_queue(context, tags_length, length, to.slot, turn);
  __u32 tag_count = download->tag_count, protocol = is_ipv4 ? PPP_IPV4 : PPP_IPV6;
  int new_header = ETH_HLEN + overhead_of(download, tag_count);
  if (!trim(context, header + length) || bpf_xdp_adjust_head(context, header - new_header) ||
      !pad(context, new_header + length) ||
      !encapsulate(start_of(context), end_of(context), node, download, tag_count, protocol, length)) {
    return decide(DROP_NO_ROOM, XDP_DROP);
  }
  return decide(DOWNSTREAM_REDIRECTED, bpf_redirect(to.ifindex, 0));
}

// For an IPv4 packet that `downstream` has found whole and plain. Returns TRANSLATED if that can now deliver it.
// What the kernel must see goes there as it came, so that its errors quote what the sender knows.
__noinline int translate_inbound(struct xdp_md *context, __u32 port_flags, __u64 tags_length, __u64 now, __u32 vrf) {
  struct node *node = element(&nodes, 0);
  struct iphdr *ip = start_of(context) + opaque(tags_length & (TAG_LENGTH | MAX_TAGS * TAG_LENGTH)) + ETH_HLEN;
  void *end = end_of(context);
  if (!node || (void *)(ip + 1) > end || !is_served_public(node, ip->daddr, now)) return XDP_PASS;
  struct transport *header = transport_of(ip);
  if ((void *)(header + 1) > end || is_icmp_error(ip, header)) return XDP_PASS;
  struct nat_inside inside = {};
  int verdict = find_inside(ip, end, now, &inside);
  if (verdict != TRANSLATED) return decide(verdict, XDP_DROP);
  struct direction *download = element(&downloads, inside.to.slot);
  if (!download || (vrf && vrf != table_of(download, inside.to.slot))) return XDP_PASS;
  if (bpf_ntohs(ip->tot_len) > download->mtu) {
    if (!(ip->frag_off & bpf_htons(IP_DONT_FRAGMENT))) return XDP_PASS;
    return pass_too_big(port_flags, inside.to.slot, bpf_ntohs(ip->tot_len), now);
  }
  if (!can_redirect(node, port_flags, inside.to.ifindex)) return XDP_PASS;
  translate_downstream(ip, end, &inside);
  return TRANSLATED;
}

static __always_inline int proxy_arp(struct xdp_md *context, struct node *node, struct link *link, struct port *port,
                                     __u64 now) {
  struct arp *arp = link->payload;
  struct delivery to = {};
  if (!is_arp(arp, end_of(context)) || arp->operation != bpf_htons(ARP_REQUEST)) return XDP_PASS;
  // An announcement (RFC 5227) comes from a new owner, and a reply would contest it.
  if (arp->sender == arp->target) return XDP_PASS;
  if (!find_by_ipv4(arp->target, now, &to) && !is_served_public(node, arp->target, now)) return XDP_PASS;
  return answer_arp(link->ethernet, arp, mac_of(port->mac));
}
