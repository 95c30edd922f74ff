// NAT44 on a packet's headers. An ICMP error is translated by the packet that it quotes (RFC 5508).
#pragma once
#include "ip.h"
#include "nat_mappings.h"

#define DNS_PORT 53
#define TCP_FLAGS_AT 13
#define TCP_CHECK_AT 16
// No verdict: the packet goes on.
#define TRANSLATED -1
#define UNTRANSLATED -2

// The first eight bytes of TCP, UDP or ICMP, which is all that an error is sure to quote.
struct transport {
  union {
    __be16 ports[2];
    struct {
      __u8 type;
      __u8 code;
      __sum16 icmp_check;
    };
  };
  __be16 echo_id;
  __sum16 udp_check;
};

static __always_inline struct transport *transport_of(struct iphdr *ip) { return (void *)ip + ip->ihl * 4; }

static __always_inline bool is_later_fragment(struct iphdr *ip) { return ip->frag_off & bpf_htons(IP_OFFSET_MASK); }

static __always_inline bool is_icmp_error(struct iphdr *ip, struct transport *header) {
  return ip->protocol == IPPROTO_ICMP && (header->type == ICMP_UNREACHABLE || header->type == ICMP_TIME_EXCEEDED ||
                                          header->type == ICMP_PARAMETER_PROBLEM);
}

// Reads the subscriber's end of a packet, which is the source of one that is `outbound`. False if it has no such port.
static __always_inline bool read_use(struct iphdr *ip, struct transport *header, bool outbound, struct nat_use *use) {
  if (ip->protocol == IPPROTO_ICMP) {
    use->protocol = NAT_ECHO;
    use->port = bpf_ntohs(header->echo_id);
    return header->type == (outbound ? ICMP_ECHO_REQUEST : ICMP_ECHO_REPLY);
  }
  use->protocol = ip->protocol == IPPROTO_TCP ? NAT_TCP : NAT_UDP;
  use->port = bpf_ntohs(header->ports[outbound ? 0 : 1]);
  return ip->protocol == IPPROTO_TCP || ip->protocol == IPPROTO_UDP;
}

// False if TCP's header is cut short, as in a tiny first fragment (RFC 1858).
static __always_inline bool read_flags(struct iphdr *ip, struct transport *header, void *end, struct nat_use *use) {
  __u32 room = bpf_ntohs(ip->tot_len) - ip->ihl * 4;
  if (ip->protocol != IPPROTO_TCP) {
    use->flags = header->ports[1] == bpf_htons(DNS_PORT) ? TO_DNS : 0;
    return room >= sizeof *header;
  }
  if ((void *)header + sizeof(struct tcphdr) > end || room < sizeof(struct tcphdr)) return false;
  use->flags = ((__u8 *)header)[TCP_FLAGS_AT];
  return true;
}

// What replacing a word adds to a checksum's sum (RFC 1624).
static __always_inline __u32 difference(__u16 before, __u16 after) { return (__u16)~before + after; }

// Returns what its own change adds to a checksum that covers it.
static __always_inline __u32 adjust(__sum16 *check, __u32 sum) {
  __u16 before = *check;
  // To UDP, zero would mean that there is no checksum. To the others, the two are the same.
  *check = fold((__u16)~before + sum) ?: 0xffff;
  return difference(before, *check);
}

static __always_inline __u32 set_address(struct iphdr *ip, bool source, __be32 address) {
  __be32 *field = source ? &ip->saddr : &ip->daddr;
  __u32 sum = difference(*field, address) + difference(*field >> 16, address >> 16);
  *field = address;
  ip->check = fold((__u16)~ip->check + sum);
  return sum;
}

// Returns what the change adds to a checksum over the whole packet. The IP header's own sum stays as it was.
// `room` is what the packet has from `header` on.
static __always_inline __u32 set_end(struct iphdr *ip, struct transport *header, void *end, __u32 room, bool source,
                                     __be32 address, __be16 port) {
  __u32 of_address = set_address(ip, source, address);
  if (ip->protocol == IPPROTO_ICMP) {
    __u32 of_id = difference(header->echo_id, port);
    header->echo_id = port;
    return of_id + adjust(&header->icmp_check, of_id);
  }
  __u32 of_port = difference(header->ports[source ? 0 : 1], port);
  header->ports[source ? 0 : 1] = port;
  if (ip->protocol == IPPROTO_UDP) {
    return header->udp_check ? of_port + adjust(&header->udp_check, of_address + of_port) : of_port;
  }
  __sum16 *check = (void *)header + TCP_CHECK_AT;
  if (room < TCP_CHECK_AT + sizeof *check || (void *)(check + 1) > end) return of_port;
  return of_port + adjust(check, of_address + of_port);
}

// Translates the quoted packet of an error. `outbound` is the way that the error goes.
static __always_inline void set_quoted_end(struct iphdr *ip, struct transport *error, struct iphdr *quoted,
                                           struct transport *header, void *end, bool outbound, __be32 address,
                                           __be16 port) {
  __u32 room = bpf_ntohs(ip->tot_len) - (ip->ihl + quoted->ihl) * 4 - sizeof *error;
  adjust(&error->icmp_check, set_end(quoted, header, end, room, !outbound, address, port));
  set_address(ip, outbound, address);
}

// A subscriber's packet, which starts after a bare Ethernet header. Returns one of the two above, or the verdict that
// drops it. Only packets from the session's own address are translated, and none to the gateway.
__noinline int translate_upstream(struct xdp_md *context, __u32 slot, __u64 now) {
  struct iphdr *ip = start_of(context) + ETH_HLEN;
  void *end = end_of(context);
  struct detail *detail = element(&details, slot);
  struct direction *upload = element(&uploads, slot);
  struct node *node = element(&nodes, 0);
  if (!detail || !upload || !node || (void *)(ip + 1) > end || !ipv4_length(ip, 0xffff)) return DROP_MALFORMED;
  if (bpf_ntohl(ip->saddr) != upload->ipv4 || bpf_ntohl(ip->daddr) == node->gateway) return UNTRANSLATED;
  __be32 address = bpf_htonl(detail->nat_address);
  if (ip->protocol != IPPROTO_TCP && ip->protocol != IPPROTO_UDP && ip->protocol != IPPROTO_ICMP) {
    return DROP_NAT_PROTOCOL;
  }
  if (is_later_fragment(ip)) {
    set_address(ip, true, address);
    return TRANSLATED;
  }
  struct transport *header = transport_of(ip);
  struct nat_use use = {.now = nat_time(now)};
  if ((void *)(header + 1) > end) return DROP_MALFORMED;
  if (is_icmp_error(ip, header)) {
    struct iphdr *quoted = (void *)(header + 1);
    if ((void *)(quoted + 1) > end || quoted->ihl < 5 || is_later_fragment(quoted)) return DROP_MALFORMED;
    struct transport *inner = transport_of(quoted);
    if ((void *)(inner + 1) > end || quoted->daddr != ip->saddr) return DROP_NAT_NO_MAPPING;
    __u32 port = read_use(quoted, inner, false, &use) ? public_port(slot, &use, false) : 0;
    if (!port) return DROP_NAT_NO_MAPPING;
    set_quoted_end(ip, header, quoted, inner, end, true, address, bpf_htons(port));
    return TRANSLATED;
  }
  if (!read_use(ip, header, true, &use)) return DROP_NAT_PROTOCOL;
  if (!read_flags(ip, header, end, &use)) return DROP_MALFORMED;
  __u32 port = public_port(slot, &use, true);
  if (!port) return DROP_NAT_NO_PORT;
  set_end(ip, header, end, sizeof(struct tcphdr), true, address, bpf_htons(port));
  return TRANSLATED;
}

static __always_inline struct fragment_key fragment_key_of(struct iphdr *ip) {
  return (struct fragment_key){ip->saddr, ip->daddr, ip->id, ip->protocol};
}

// For a packet to a public address that is neither a later fragment nor an error. It changes nothing.
static __always_inline int find_inside(struct iphdr *ip, void *end, __u64 now, struct nat_inside *inside) {
  struct transport *header = transport_of(ip);
  struct nat_use use = {.now = nat_time(now)};
  if ((void *)(header + 1) > end) return DROP_MALFORMED;
  if (!read_use(ip, header, false, &use)) return ip->protocol == IPPROTO_ICMP ? DROP_NAT_NO_MAPPING : DROP_NAT_PROTOCOL;
  if (!read_flags(ip, header, end, &use)) return DROP_MALFORMED;
  return inside_of(ip->daddr, &use, now, inside) ? TRANSLATED : DROP_NAT_NO_MAPPING;
}

// The same for any packet, on the slow path.
static __always_inline int find_inside_slowly(struct iphdr *ip, void *end, __u64 now, struct nat_inside *inside) {
  struct fragment_key key = fragment_key_of(ip);
  if (is_later_fragment(ip)) {
    __be32 *address = bpf_map_lookup_elem(&nat_fragments, &key);
    if (!address) return DROP_NAT_NO_MAPPING;
    inside->address = *address;
    return find_by_ipv4(inside->address, now, &inside->to) ? TRANSLATED : DROP_NAT_NO_MAPPING;
  }
  struct transport *header = transport_of(ip);
  if ((void *)(header + 1) > end) return DROP_MALFORMED;
  if (is_icmp_error(ip, header)) {
    struct iphdr *quoted = (void *)(header + 1);
    if ((void *)(quoted + 1) > end || quoted->ihl < 5 || is_later_fragment(quoted)) return DROP_MALFORMED;
    struct transport *inner = transport_of(quoted);
    struct nat_use use = {.now = nat_time(now)};
    bool ours = (void *)(inner + 1) <= end && quoted->saddr == ip->daddr && read_use(quoted, inner, true, &use);
    return ours && inside_of(ip->daddr, &use, now, inside) ? TRANSLATED : DROP_NAT_NO_MAPPING;
  }
  int verdict = find_inside(ip, end, now, inside);
  if (ip->frag_off & bpf_htons(IP_MORE_FRAGMENTS)) {
    if (verdict == TRANSLATED) bpf_map_update_elem(&nat_fragments, &key, &inside->address, BPF_ANY);
    else bpf_map_delete_elem(&nat_fragments, &key);
  }
  return verdict;
}

// After `find_inside`.
static __always_inline void translate_downstream(struct iphdr *ip, void *end, const struct nat_inside *inside) {
  struct transport *header = transport_of(ip);
  if ((void *)(header + 1) <= end) set_end(ip, header, end, sizeof(struct tcphdr), false, inside->address, inside->port);
}

// After `find_inside_slowly`.
static __always_inline void translate_slowly(struct iphdr *ip, void *end, const struct nat_inside *inside) {
  struct transport *header = transport_of(ip);
  if (is_later_fragment(ip)) return (void)set_address(ip, false, inside->address);
  if ((void *)(header + 1) > end || !is_icmp_error(ip, header)) return translate_downstream(ip, end, inside);
  struct iphdr *quoted = (void *)(header + 1);
  if ((void *)(quoted + 1) > end) return;
  struct transport *inner = transport_of(quoted);
  if ((void *)(inner + 1) <= end) set_quoted_end(ip, header, quoted, inner, end, false, inside->address, inside->port);
}
