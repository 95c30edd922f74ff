// A subscriber's IP packet, once its session is known and the tags and the PPPoE header are off.
#pragma once
#include "filter.h"
#include "ip.h"
#include "plans.h"
#include "ports.h"

struct arrival {
  struct node *node;
  struct port *port;
  struct direction *upload;
  __u32 slot;
  // What the frame leaves for the packet.
  __u32 room;
  __u64 now;
};

// "This network", loopback, link-local (where clouds keep their metadata), multicast and broadcast.
static __always_inline bool is_martian(__u32 address) {
  return address >> 24 == 0 || address >> 24 == 127 || address >> 16 == 0xa9fe || address >> 28 >= 14;
}

// Options are refused because a source route would carry the packet on from the gateway.
static __always_inline bool is_ping(struct iphdr *ip, void *end) {
  struct icmp *icmp = (void *)(ip + 1);
  if (ip->protocol != IPPROTO_ICMP || ip->ihl != 5) return false;
  if (ip->frag_off & bpf_htons(IP_OFFSET_MASK)) return true;
  return (void *)(icmp + 1) <= end && (icmp->type == ICMP_ECHO_REQUEST || icmp->type == ICMP_ECHO_REPLY);
}

// With the ports, multipath routes spread flows as the kernel would.
static __always_inline void add_ports(struct bpf_fib_lookup *route, __be16 *ports, void *end) {
  if ((route->l4_protocol != IPPROTO_TCP && route->l4_protocol != IPPROTO_UDP) || (void *)(ports + 2) > end) return;
  route->sport = ports[0];
  route->dport = ports[1];
}

// The FIB knows every address of the node, the moment it is added: a packet that would not be forwarded is dropped.
static __always_inline bool leaves_node(long result) {
  return result >= 0 && result != BPF_FIB_LKUP_RET_NOT_FWDED && result != BPF_FIB_LKUP_RET_FWD_DISABLED;
}

static __always_inline long look_up(struct xdp_md *context, struct bpf_fib_lookup *route, __u32 table) {
  route->tbid = table;
  return bpf_fib_lookup(context, route, sizeof *route, table ? BPF_FIB_LOOKUP_DIRECT | BPF_FIB_LOOKUP_TBID : 0);
}

// Where XDP itself sends a packet; an index of zero leaves that to the kernel.
struct egress {
  __u32 ifindex;
  // For the kernel to route by.
  __u32 table;
  struct vlan_exit *vlan;
};

static __always_inline struct egress egress_of(struct arrival *from, struct bpf_fib_lookup *route, long result) {
  if (result != BPF_FIB_LKUP_RET_SUCCESS || from->node->flags & NODE_KERNEL_UPSTREAM) return (struct egress){};
  if (can_redirect(from->node, from->port->flags, route->ifindex)) return (struct egress){route->ifindex};
  struct vlan_exit *vlan = element(&vlan_exits, route->ifindex);
  if (!vlan) return (struct egress){};
  __u32 choice = (__u64)(from->upload->key * RUN_MULTIPLIER) * vlan->count >> 32;
  return (struct egress){vlan->ifindexes[opaque(choice) & (MAX_EXITS - 1)], .vlan = vlan};
}

static __always_inline int send_up(struct xdp_md *context, struct arrival *from, struct ethernet *ethernet,
                                   struct bpf_fib_lookup *route, struct egress to, __u32 length) {
  struct ethernet header = {mac_of(to.ifindex ? route->dmac : from->port->mac),
                            mac_of(to.ifindex ? route->smac : from->upload->mac)};
  if (!to.ifindex && to.table) header.source = (struct mac){bpf_htonl(TABLE_TAG << 16) | to.table << 16, to.table >> 16};
  ethernet->destination = header.destination;
  ethernet->source = header.source;
  if (!trim(context, ETH_HLEN + length)) return decide(DROP_NO_ROOM, XDP_DROP);
  if (!to.ifindex) return decide(UPSTREAM_TO_KERNEL, XDP_PASS);
  if (!pad(context, ETH_HLEN + length) || (to.vlan && !push_tags(context, to.vlan, header))) {
    return decide(DROP_NO_ROOM, XDP_DROP);
  }
  return decide(UPSTREAM_REDIRECTED, bpf_redirect(to.ifindex, 0));
}

// Not inlined, since its route lookup would add to the stack of every other path, and a chain of calls has 512 bytes.
static __noinline int upstream_ipv4(struct xdp_md *context, struct arrival *from, bool translated) {
  struct ethernet *ethernet = start_of(context);
  struct iphdr *ip = (void *)(ethernet + 1);
  void *end = end_of(context);
  if ((void *)(ip + 1) > end) return drop(from->slot, DROP_MALFORMED, XDP_DROP);
  __u32 length = ipv4_length(ip, from->room);
  if (!length) return drop(from->slot, DROP_MALFORMED, XDP_DROP);
  ethernet->type = bpf_htons(ETH_P_IP);

  struct trie_key key = short_key(KIND_IPV4, ip->saddr);
  bool own = translated || bpf_ntohl(ip->saddr) == from->upload->ipv4;
  if (!ip->saddr || (!own && !may_send_from(&key, from->slot, from->upload))) {
    return drop(from->slot, DROP_SPOOFED_SOURCE, XDP_DROP);
  }
  __u32 destination = bpf_ntohl(ip->daddr);
  if (is_martian(destination)) return drop(from->slot, DROP_NOT_FORWARDABLE, XDP_DROP);

  struct bpf_fib_lookup route = {.family = AF_INET,
                                 .l4_protocol = ip->protocol,
                                 .tot_len = length,
                                 .ifindex = from->port->ifindex,
                                 .tos = ip->tos,
                                 .ipv4_src = ip->saddr,
                                 .ipv4_dst = ip->daddr};
  struct egress to = {};
  if (destination == from->node->gateway) {
    if (!is_ping(ip, end)) return drop(from->slot, DROP_DENIED_DESTINATION, XDP_DROP);
  } else {
    key.value[0] = ip->daddr;
    if (from->node->denied_octets[0][destination >> 24] && bpf_map_lookup_elem(&denied, &key)) {
      return drop(from->slot, DROP_DENIED_DESTINATION, XDP_DROP);
    }
    bool plain = !ipv4_needs_kernel(ip);
    if (plain) add_ports(&route, (void *)(ip + 1), end);
    long result = look_up(context, &route, table_of(from->upload, from->slot));
    if (!leaves_node(result)) return drop(from->slot, DROP_NOT_FORWARDABLE, XDP_DROP);
    if (plain) to = egress_of(from, &route, result);
    if (!to.ifindex) to.table = table_of(from->upload, from->slot);
  }

  if (!within_plan(from->upload, 2 * from->slot, length, from->now)) return drop(from->slot, DROP_UPLOAD_RATE, XDP_DROP);
  count(from->upload, IPV4_IN, length);
  if (to.ifindex) decrement_ttl(ip);
  clamp_ipv4(from->node, ip, end, from->upload->mtu);
  return send_up(context, from, ethernet, &route, to, length);
}

static __noinline int upstream_ipv6(struct xdp_md *context, struct arrival *from) {
  struct ethernet *ethernet = start_of(context);
  struct ipv6hdr *ip = (void *)(ethernet + 1);
  void *end = end_of(context);
  if ((void *)(ip + 1) > end) return drop(from->slot, DROP_MALFORMED, XDP_DROP);
  __u32 length = ipv6_length(ip, from->room);
  struct detail *detail = element(&details, from->slot);
  if (!length || !detail) return drop(from->slot, DROP_MALFORMED, XDP_DROP);
  ethernet->type = bpf_htons(ETH_P_IPV6);

  struct trie_key key = ipv6_key(&ip->saddr);
  if (!holds_prefix(detail, upper_half(&ip->saddr)) && !may_send_from(&key, from->slot, from->upload)) {
    return drop(from->slot, DROP_SPOOFED_SOURCE, XDP_DROP);
  }
  // Unspecified, loopback and IPv4-mapped addresses.
  if (!upper_half(&ip->daddr)) return drop(from->slot, DROP_NOT_FORWARDABLE, XDP_DROP);
  key = ipv6_key(&ip->daddr);
  if (from->node->denied_octets[1][ip->daddr.in6_u.u6_addr8[0]] && bpf_map_lookup_elem(&denied, &key)) {
    return drop(from->slot, DROP_DENIED_DESTINATION, XDP_DROP);
  }

  struct bpf_fib_lookup route = {.family = AF_INET6,
                                 .l4_protocol = ip->nexthdr,
                                 .tot_len = length,
                                 .ifindex = from->port->ifindex,
                                 .flowinfo = *(__be32 *)ip & bpf_htonl(0x0fffffff)};
  __builtin_memcpy(route.ipv6_src, &ip->saddr, sizeof ip->saddr);
  __builtin_memcpy(route.ipv6_dst, &ip->daddr, sizeof ip->daddr);
  add_ports(&route, (void *)(ip + 1), end);
  long result = look_up(context, &route, table_of(from->upload, from->slot));
  if (!leaves_node(result)) return drop(from->slot, DROP_NOT_FORWARDABLE, XDP_DROP);
  struct egress to = ipv6_needs_kernel(ip) ? (struct egress){} : egress_of(from, &route, result);
  if (!to.ifindex) to.table = table_of(from->upload, from->slot);

  if (!within_plan(from->upload, 2 * from->slot, length, from->now)) return drop(from->slot, DROP_UPLOAD_RATE, XDP_DROP);
  count(from->upload, IPV6_IN, length);
  if (to.ifindex) ip->hop_limit--;
  clamp_ipv6(from->node, ip, end, from->upload->mtu);
  return send_up(context, from, ethernet, &route, to, length);
}
