// What the kernel routes to a subscriber, seen by tc at the far end of a worker's veth pair. By then it is segmented
// and checksummed, and fits the server's MTU; a session's own smaller MTU is dealt with here.
#pragma once
#include "downstream.h"
#include <linux/pkt_cls.h>

#define ICMP_FRAGMENTATION_NEEDED 4
#define ICMPV6_PACKET_TOO_BIG 2
#define ERROR_HOP_LIMIT 64
// Every IPv4 link carries 68 bytes, so a packet that is too big has this many to quote.
#define IPV4_QUOTE 68
// As much as fits the least IPv6 MTU (RFC 4443 section 2.4).
#define IPV6_QUOTE 1232
#define CHECKSUM_STEP 320
// In place of a source MAC, which is never multicast, this marks the rest of a packet whose first fragment has left.
#define REMAINDER 0xffffffff

static __always_inline void *head_of(struct __sk_buff *packet) { return (void *)(long)packet->data; }

static __always_inline void *tail_of(struct __sk_buff *packet) { return (void *)(long)packet->data_end; }

// Cuts the packet to a quote, and makes room for the error's headers between it and the Ethernet header.
static __always_inline bool make_quote(struct __sk_buff *packet, __u32 quote, __u32 headers) {
  struct ethernet ethernet;
  return packet->len >= ETH_HLEN + quote && !bpf_skb_load_bytes(packet, 0, &ethernet, sizeof ethernet) &&
         !bpf_skb_change_tail(packet, ETH_HLEN + quote, 0) && !bpf_skb_change_head(packet, headers, 0) &&
         !bpf_skb_store_bytes(packet, 0, &ethernet, sizeof ethernet, 0);
}

// The errors come from the subscriber's address: it passes reverse-path checks, and IPv6 has no gateway address.
static __always_inline int refuse_ipv4(struct __sk_buff *packet, __u16 mtu) {
  if (!make_quote(packet, IPV4_QUOTE, sizeof(struct iphdr) + sizeof(struct icmp))) {
    return decide(DROP_TOO_BIG, TC_ACT_SHOT);
  }
  struct iphdr *ip = head_of(packet) + ETH_HLEN;
  struct icmp *icmp = (void *)(ip + 1);
  struct iphdr *quoted = (void *)(icmp + 1);
  if ((void *)quoted + IPV4_QUOTE > tail_of(packet) || quoted->frag_off & bpf_htons(IP_OFFSET_MASK)) {
    return decide(DROP_TOO_BIG, TC_ACT_SHOT);
  }
  *ip = (struct iphdr){.version = 4,
                       .ihl = 5,
                       .tot_len = bpf_htons(sizeof *ip + sizeof *icmp + IPV4_QUOTE),
                       .ttl = ERROR_HOP_LIMIT,
                       .protocol = IPPROTO_ICMP,
                       .saddr = quoted->daddr,
                       .daddr = quoted->saddr};
  ip->check = fold(bpf_csum_diff(NULL, 0, (void *)ip, sizeof *ip, 0));
  *icmp = (struct icmp){ICMP_UNREACHABLE, ICMP_FRAGMENTATION_NEEDED, 0, bpf_htonl(mtu)};
  icmp->check = fold(bpf_csum_diff(NULL, 0, (void *)icmp, sizeof *icmp + IPV4_QUOTE, 0));
  return decide(TOO_BIG_ANSWERED, bpf_redirect(packet->ifindex, 0));
}

static __always_inline int refuse_ipv6(struct __sk_buff *packet, __u16 mtu) {
  if (!make_quote(packet, IPV6_QUOTE, sizeof(struct ipv6hdr) + sizeof(struct icmp))) {
    return decide(DROP_TOO_BIG, TC_ACT_SHOT);
  }
  struct ipv6hdr *ip = head_of(packet) + ETH_HLEN;
  struct icmp *icmp = (void *)(ip + 1);
  struct ipv6hdr *quoted = (void *)(icmp + 1);
  if ((void *)quoted + IPV6_QUOTE > tail_of(packet)) return decide(DROP_TOO_BIG, TC_ACT_SHOT);
  // The header first holds the pseudo-header's fields alone (RFC 8200 section 8.1), so that one sum covers it all.
  *ip = (struct ipv6hdr){.payload_len = bpf_htons(sizeof *icmp + IPV6_QUOTE),
                         .hop_limit = IPPROTO_ICMPV6,
                         .saddr = quoted->daddr,
                         .daddr = quoted->saddr};
  *icmp = (struct icmp){ICMPV6_PACKET_TOO_BIG, 0, 0, bpf_htonl(mtu)};
  __u32 sum = 0;
  for (__u32 at = 0; at < sizeof *ip + sizeof *icmp + IPV6_QUOTE; at += CHECKSUM_STEP) {
    sum = bpf_csum_diff(NULL, 0, (void *)ip + at, CHECKSUM_STEP, sum);
  }
  icmp->check = fold(sum);
  ip->version = 6;
  ip->nexthdr = IPPROTO_ICMPV6;
  ip->hop_limit = ERROR_HOP_LIMIT;
  return decide(TOO_BIG_ANSWERED, bpf_redirect(packet->ifindex, 0));
}

// Makes the packet its first fragment (RFC 791), after sending a marked copy round again to become the rest.
static __always_inline bool keep_first_fragment(struct __sk_buff *packet, __u16 mtu) {
  __u16 carried = (mtu - sizeof(struct iphdr)) & ~7;
  struct mac mark = {REMAINDER, carried};
  if (bpf_skb_store_bytes(packet, ETH_ALEN, &mark, sizeof mark, 0) ||
      bpf_clone_redirect(packet, packet->ifindex, BPF_F_INGRESS) ||
      bpf_skb_change_tail(packet, ETH_HLEN + sizeof(struct iphdr) + carried, 0)) {
    return false;
  }
  struct iphdr *ip = head_of(packet) + ETH_HLEN;
  if ((void *)(ip + 1) > tail_of(packet)) return false;
  replace_word(&ip->check, &ip->tot_len, bpf_htons(sizeof *ip + carried));
  replace_word(&ip->check, &ip->frag_off, ip->frag_off | bpf_htons(IP_MORE_FRAGMENTS));
  return true;
}

static __always_inline bool keep_remainder(struct __sk_buff *packet, __u16 carried) {
  if (bpf_skb_adjust_room(packet, -(int)carried, BPF_ADJ_ROOM_NET, 0)) return false;
  struct iphdr *ip = head_of(packet) + ETH_HLEN;
  if ((void *)(ip + 1) > tail_of(packet)) return false;
  replace_word(&ip->check, &ip->tot_len, bpf_htons(bpf_ntohs(ip->tot_len) - carried));
  replace_word(&ip->check, &ip->frag_off, bpf_htons(bpf_ntohs(ip->frag_off) + carried / 8));
  return true;
}

static __always_inline bool frame_packet(struct __sk_buff *packet, struct node *node, struct direction *download,
                                         __u16 protocol) {
  __u32 length = packet->len - ETH_HLEN, tag_count = download->tag_count;
  // A driver may have left all but the Ethernet header in pages.
  return !bpf_skb_pull_data(packet, ETH_HLEN + sizeof(struct iphdr)) &&
         !bpf_skb_change_head(packet, overhead_of(download, tag_count), 0) &&
         encapsulate(head_of(packet), tail_of(packet), node, download, tag_count, protocol, length);
}

static __always_inline int send_down(struct __sk_buff *packet, struct node *node, struct direction *download,
                                     struct delivery to, __u16 protocol, __u64 now) {
  __u32 length = packet->len - ETH_HLEN;
  struct ticket ticket = {{0, to.ifindex, to.slot}, .length = length};
  struct iphdr *ip = head_of(packet) + ETH_HLEN;
  if ((void *)(ip + 1) > tail_of(packet)) return decide(DROP_MALFORMED, TC_ACT_SHOT);
  bool allowed = download->flags & DIRECTION_SHAPED
                     ? shape(&ticket, ip, tail_of(packet), protocol == PPP_IPV4) != TURN_DROP
                     : within_plan(download, 2 * to.slot + 1, length, now);
  if (!allowed) return drop(to.slot, DROP_DOWNLOAD_RATE, TC_ACT_SHOT);
  count(download, protocol == PPP_IPV4 ? IPV4_OUT : IPV6_OUT, length);
  if (ticket.departure.at) set_departure(packet, ticket.departure);
  if (!frame_packet(packet, node, download, protocol)) return decide(DROP_NO_ROOM, TC_ACT_SHOT);
  return decide(DOWNSTREAM_SLOW_PATH, bpf_redirect(to.ifindex, 0));
}

// On the uplink, for what `pass_to_queue` has marked.
static __always_inline int queue_packet(struct __sk_buff *packet) {
  struct services *keys = element(&services, 0);
  struct node *node = element(&nodes, 0);
  struct departure_mark *mark = head_of(packet);
  if (!keys || !node || (void *)(mark + 1) > tail_of(packet)) return TC_ACT_UNSPEC;
  if (((__u64)(mark->slot >> SLOT_BITS) << 32 | mark->key) != keys->pacing_key) return TC_ACT_UNSPEC;
  __u64 now = bpf_ktime_get_ns();
  struct delivery to = {};
  struct direction *download =
      deliverable(node, mark->slot % (1 << SLOT_BITS), now, &to) ? element(&downloads, to.slot) : NULL;
  if (!download) return decide(DROP_NO_SESSION, TC_ACT_SHOT);
  set_departure(packet, (struct departure){now + (int)(mark->at - (__u32)now), to.ifindex, to.slot});
  __u16 protocol = packet->protocol == bpf_htons(ETH_P_IP) ? PPP_IPV4 : PPP_IPV6;
  if (!frame_packet(packet, node, download, protocol)) return decide(DROP_NO_ROOM, TC_ACT_SHOT);
  return bpf_redirect(to.ifindex, 0);
}

static __always_inline bool is_filtered_out(struct __sk_buff *packet, struct direction *download) {
  return download->flags & DIRECTION_FILTERED && filter_packet(packet, download->filter) != RULING_ALLOW;
}

static __always_inline int slow_ipv4(struct __sk_buff *packet, struct node *node, __u64 now) {
  struct ethernet *ethernet = head_of(packet);
  if ((void *)(ethernet + 1) > tail_of(packet)) return decide(DROP_MALFORMED, TC_ACT_SHOT);
  if (ethernet->source.high == REMAINDER && !keep_remainder(packet, ethernet->source.low)) {
    return decide(DROP_NO_ROOM, TC_ACT_SHOT);
  }
  struct iphdr *ip = head_of(packet) + ETH_HLEN;
  if ((void *)(ip + 1) > tail_of(packet)) return decide(DROP_MALFORMED, TC_ACT_SHOT);
  struct nat_inside inside = {};
  if (!find_by_ipv4(ip->daddr, now, &inside.to)) {
    if (!is_served_public(node, ip->daddr, now)) return decide(DROP_NO_SESSION, TC_ACT_SHOT);
    int verdict = find_inside_slowly(ip, tail_of(packet), now, &inside);
    if (verdict != TRANSLATED) return decide(verdict, TC_ACT_SHOT);
  }
  struct direction *download = element(&downloads, inside.to.slot);
  if (!download) return decide(DROP_NO_SESSION, TC_ACT_SHOT);
  if (is_filtered_out(packet, download)) return drop(inside.to.slot, DROP_FILTERED, TC_ACT_SHOT);
  bool too_big = packet->len - ETH_HLEN > download->mtu;
  // The error quotes the packet as its sender knows it.
  if (too_big && ip->frag_off & bpf_htons(IP_DONT_FRAGMENT)) {
    if (!may_send_error(inside.to.slot, HOOK_TC, now)) return drop(inside.to.slot, DROP_TOO_BIG_RATE, TC_ACT_SHOT);
    return refuse_ipv4(packet, download->mtu);
  }
  if (inside.address) translate_slowly(ip, tail_of(packet), &inside);
  clamp_ipv4(node, ip, tail_of(packet), download->mtu);
  if (too_big && (ip->ihl != 5 || !keep_first_fragment(packet, download->mtu))) return decide(DROP_TOO_BIG, TC_ACT_SHOT);
  return send_down(packet, node, download, inside.to, PPP_IPV4, now);
}

static __always_inline int slow_ipv6(struct __sk_buff *packet, struct node *node, __u64 now) {
  struct ipv6hdr *ip = head_of(packet) + ETH_HLEN;
  if ((void *)(ip + 1) > tail_of(packet)) return decide(DROP_MALFORMED, TC_ACT_SHOT);
  // The device's own multicast reports.
  if (is_on_link(&ip->daddr)) return TC_ACT_SHOT;
  struct delivery to = {};
  struct direction *download = find_by_ipv6(ip->daddr, now, &to) ? element(&downloads, to.slot) : NULL;
  if (!download) return decide(DROP_NO_SESSION, TC_ACT_SHOT);
  if (is_filtered_out(packet, download)) return drop(to.slot, DROP_FILTERED, TC_ACT_SHOT);
  if (packet->len - ETH_HLEN > download->mtu) {
    if (!may_send_error(to.slot, HOOK_TC, now)) return drop(to.slot, DROP_TOO_BIG_RATE, TC_ACT_SHOT);
    return refuse_ipv6(packet, download->mtu);
  }
  clamp_ipv6(node, ip, tail_of(packet), download->mtu);
  return send_down(packet, node, download, to, PPP_IPV6, now);
}
