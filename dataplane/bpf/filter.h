// A session's filter: the first rule that fits a packet's remote end decides. filter-table.ts is the writing side.
#pragma once
#include "wire.h"
#include <linux/in6.h>

#define IPPROTO_SHIM6 140
#define IPPROTO_HIP 139
#define IPV6_OFFSET_MASK 0xfff8
#define MAX_EXTENSION_HEADERS 8
#define HTTP_PORT 80

enum ruling { RULING_DENY, RULING_ALLOW, RULING_REDIRECT };

struct remote {
  // An IPv4 address is the first word.
  union {
    __u64 halves[2];
    __be32 words[4];
  };
  // The family times 256, plus the protocol.
  __u32 kind;
  __u32 port;
  // A fragment but the first, which has no ports.
  bool headless;
};

struct extension {
  __u8 next;
  __u8 length;
  __be16 detail;
};

static __always_inline bool load(void *context, bool xdp, __u32 at, void *to, __u32 length) {
  return !(xdp ? bpf_xdp_load_bytes(context, at, to, length) : bpf_skb_load_bytes(context, at, to, length));
}

static __always_inline bool is_extension(__u8 next) {
  return next == IPPROTO_HOPOPTS || next == IPPROTO_ROUTING || next == IPPROTO_FRAGMENT || next == IPPROTO_DSTOPTS ||
         next == IPPROTO_AH || next == IPPROTO_SHIM6 || next == IPPROTO_HIP;
}

// False for a packet that hides its remote end: a first fragment without the ports (RFC 1858, RFC 7112), an endless
// chain of headers, or a route that goes on beyond its destination.
static __always_inline bool read_remote(void *context, bool xdp, __u32 at, bool upstream, struct remote *remote) {
  union {
    struct iphdr ipv4;
    struct {
      __be32 flow;
      __be16 payload_len;
      __u8 nexthdr;
    } ipv6;
  } ip;
  __u32 protocol, end;
  if (!load(context, xdp, at, &ip.ipv4, sizeof ip.ipv4)) return false;
  if (ip.ipv4.version == 4) {
    remote->words[0] = upstream ? ip.ipv4.daddr : ip.ipv4.saddr;
    remote->headless = ip.ipv4.frag_off & bpf_htons(IP_OFFSET_MASK);
    protocol = ip.ipv4.protocol;
    remote->kind = KIND_IPV4 << 8 | protocol;
    end = at + bpf_ntohs(ip.ipv4.tot_len);
    at += ip.ipv4.ihl * 4;
  } else {
    __u32 address = upstream ? __builtin_offsetof(struct ipv6hdr, daddr) : __builtin_offsetof(struct ipv6hdr, saddr);
    if (!load(context, xdp, at + address, remote->words, sizeof remote->words)) return false;
    protocol = ip.ipv6.nexthdr;
    at += sizeof(struct ipv6hdr);
    end = at + bpf_ntohs(ip.ipv6.payload_len);
    for (int count = 0; !remote->headless && is_extension(protocol); count++) {
      struct extension header;
      if (count == MAX_EXTENSION_HEADERS || at + 8 > end) return false;
      if (!load(context, xdp, at, &header, sizeof header)) return false;
      if (protocol == IPPROTO_ROUTING && header.detail & bpf_htons(0xff)) return false;
      if (protocol == IPPROTO_FRAGMENT) remote->headless = header.detail & bpf_htons(IPV6_OFFSET_MASK);
      at += 8 + (protocol == IPPROTO_FRAGMENT ? 0 : header.length * (protocol == IPPROTO_AH ? 4 : 8));
      protocol = header.next;
    }
    // Rules know ICMP by its IPv4 number.
    if (protocol == IPPROTO_ICMP) protocol = 0;
    remote->kind = KIND_IPV6 << 8 | (protocol == IPPROTO_ICMPV6 ? IPPROTO_ICMP : protocol);
  }
  if (remote->headless || (protocol != IPPROTO_TCP && protocol != IPPROTO_UDP)) return true;
  __be16 ports[2];
  if (at + sizeof ports > end || !load(context, xdp, at, ports, sizeof ports)) return false;
  remote->port = bpf_ntohs(upstream ? ports[1] : ports[0]);
  return true;
}

// A headless fragment is of no use without its first, so a rule with ports may allow it, and never denies it.
// Returns -1 if no rule of the page fits.
__noinline int search_page(const struct rule_page *page, const struct remote *remote) {
  if (!page || !remote) return RULING_DENY;
  __u64 high = remote->halves[0], low = remote->halves[1], kind = remote->kind, port = remote->port;
  for (int at = 0; at < PAGE_RULES && at < page->count; at++) {
    const struct rule *rule = &page->rules[at];
    if ((high & rule->mask[0]) != rule->address[0]) continue;
    if (opaque(((low & rule->mask[1]) ^ rule->address[1]) | ((kind & rule->kind_mask) ^ rule->kind))) continue;
    bool in_range = (__u16)(port - rule->first_port) <= rule->port_span;
    if (remote->headless ? rule->allows || rule->port_span == 0xffff : in_range) {
      return rule->allows ? RULING_ALLOW : RULING_DENY;
    }
  }
  return -1;
}

__noinline int apply_rules(__u32 filter, const struct remote *remote) {
  struct page_key key = {.filter = filter};
  struct rule_page *page = bpf_map_lookup_elem(&rule_pages, &key);
  struct node *node = element(&nodes, 0);
  // An edit has just removed the filter, and the session's entry follows.
  if (!page || !remote || !node) return RULING_ALLOW;
  // Only a ping gets through to it in any case.
  if (remote->kind >> 8 == KIND_IPV4 && bpf_ntohl(remote->words[0]) == node->gateway) return RULING_ALLOW;
  __u32 flags = page->flags, pages = page->pages;
  key.version = page->version;
  int ruling = search_page(page, remote);
  for (int number = 1; ruling < 0 && number < MAX_PAGES && number < pages; number++) {
    key.number = number;
    ruling = search_page(bpf_map_lookup_elem(&rule_pages, &key), remote);
  }
  if (ruling < 0 ? flags & FILTER_ALLOWS : ruling == RULING_ALLOW) return RULING_ALLOW;
  bool http = (remote->kind & 0xff) == IPPROTO_TCP && remote->port == HTTP_PORT;
  return http && flags & FILTER_REDIRECTS ? RULING_REDIRECT : RULING_DENY;
}

// `at` is where the IP header starts.
__noinline int filter_frame(struct xdp_md *context, __u32 filter, __u32 at, __u32 upstream) {
  struct remote remote = {};
  return read_remote(context, true, at, upstream, &remote) ? apply_rules(filter, &remote) : RULING_DENY;
}

__noinline int filter_packet(struct __sk_buff *packet, __u32 filter) {
  struct remote remote = {};
  return read_remote(packet, false, ETH_HLEN, false, &remote) ? apply_rules(filter, &remote) : RULING_DENY;
}
