// A frame of IP or ARP on the access link: whose it is, and whether it is data, a question for the gateway or for a worker.
#pragma once
#include "access.h"
#include "arp.h"
#include <linux/udp.h>

#define DHCP_SERVER_PORT 67
// The frame is none of IPoE's business.
#define NOT_IPOE -2

static __always_inline bool is_plain_ip(__be16 type) {
  return type == bpf_htons(ETH_P_IP) || type == bpf_htons(ETH_P_IPV6) || type == bpf_htons(ETH_P_ARP);
}

static __always_inline bool serves_ipoe(void) {
  struct services *wanted = element(&services, 0);
  return wanted && wanted->ipoe;
}

// The groups of all routers, of DHCPv6 servers, and of those who may be fe80::1.
static __always_inline bool is_gateway_group(struct mac mac) {
  return same_mac(mac, (struct mac){bpf_htonl(0x33330000), bpf_htons(2)}) ||
         same_mac(mac, (struct mac){bpf_htonl(0x33330001), bpf_htons(2)}) ||
         same_mac(mac, (struct mac){bpf_htonl(0x3333ff00), bpf_htons(1)});
}

// `group` zero asks for any that is owned here.
static __always_inline bool is_host(struct node *node, __u32 slot, struct mac mac, __u32 vlan_ids, __u32 group,
                                    __u64 now) {
  struct direction *upload = slot ? element(&uploads, slot) : NULL;
  if (!upload || !upload->key || !(upload->flags & DIRECTION_IPOE)) return false;
  if (!same_mac(mac, mac_of(upload->mac)) || vlan_ids != vlan_ids_of(upload)) return false;
  if (group) return upload->key >> 16 == group;
  struct group *home = element(&groups, upload->key >> 16);
  return home && owner_of(node, home, now);
}

// `rest` is the MAC's last two bytes, plus the group times 65536. session-index.ts computes the same keys.
__noinline __u32 find_by_host(__be32 mac_high, __u32 rest, __u32 vlan_ids, __u64 now) {
  struct node *node = element(&nodes, 0);
  if (!node) return 0;
  struct mac mac = {mac_high, rest};
  __u32 high = bpf_ntohl(mac.high), low = bpf_ntohs(mac.low);
  __u32 index_key = (high << 16 | low) + ((high & 0xffff0000) ^ vlan_ids) * SCATTER_MULTIPLIER;
  for (int choice = 0; choice < 2; choice++) {
    __u32 slot = indexed_slot(node, index_key, choice);
    if (is_host(node, slot, mac, vlan_ids, rest >> 16, now)) return slot;
  }
  struct trie_key wanted = {32 + 96, KIND_HOST, {mac.high, bpf_htonl(low), bpf_htonl(vlan_ids)}};
  __u32 slot = trie_slot(&wanted);
  return is_host(node, slot, mac, vlan_ids, rest >> 16, now) ? slot : 0;
}

static __always_inline bool is_for_dhcp_server(struct node *node, struct iphdr *ip, void *end) {
  if ((void *)(ip + 1) > end || (ip->daddr != 0xffffffff && ip->daddr != bpf_htonl(node->gateway))) return false;
  struct udphdr *udp = (void *)ip + ip->ihl * 4;
  return ip->protocol == IPPROTO_UDP && (void *)(udp + 1) <= end && udp->dest == bpf_htons(DHCP_SERVER_PORT);
}

// The node's IP stack ignores a frame for a group's MAC. That of group zero reaches every worker.
static __always_inline void readdress(struct link *link, struct node *node, __u32 group) {
  link->ethernet->destination = (struct mac){node->mac_prefix, bpf_htons(group)};
}

static __always_inline int limit_host(struct link *link, __u64 now) {
  return limit_sender(link, SECOND / CONTROL_PER_SECOND, DROP_CONTROL_RATE, now);
}

// From a host that goes on as if it had a session. A worker may give it one again.
static __always_inline int limit_stray(struct link *link, __u64 now) {
  return limit_sender(link, SECOND / STRAY_PACKETS_PER_SECOND, DROP_UNKNOWN_SESSION, now);
}

__noinline int has_address(__u32 slot, __be32 address) {
  struct direction *upload = element(&uploads, slot);
  struct trie_key key = short_key(KIND_IPV4, address);
  return upload && address && (bpf_ntohl(address) == upload->ipv4 || may_send_from(&key, slot, upload));
}

// The gateway stands in for every address but the host's own, so that all its traffic comes here.
static __always_inline int host_arp(struct link *link, void *end, struct arrival *from) {
  struct arp *arp = link->payload;
  __u32 id = from->upload->key >> 16;
  struct group *group = element(&groups, id);
  if (!group || !is_arp(arp, end) || !same_mac(arp->sender_mac, link->ethernet->source)) {
    return decide(DROP_MALFORMED, XDP_DROP);
  }
  // A probe or an announcement (RFC 5227) must go unanswered.
  if (!arp->sender || has_address(from->slot, arp->target)) return decide(DROP_NOT_ASKED, XDP_DROP);
  if (!has_address(from->slot, arp->sender)) return drop(from->slot, DROP_SPOOFED_SOURCE, XDP_DROP);
  from->upload->seen_at = tick_of(from->now);
  readdress(link, from->node, id);
  if (arp->operation != bpf_htons(ARP_REQUEST)) {
    if (!from->node->seats[group->claim % MAX_SEATS].traced) return decide(ECHO_REPLY_HEARD, XDP_DROP);
  } else if (from->port->flags & PORT_REPLIES) {
    return answer_arp(link->ethernet, arp, link->ethernet->destination);
  }
  return limit_host(link, from->now);
}

// A broadcast is left as it is where the node itself may want it: on its own VLAN, or a port that it shares.
static __always_inline int broadcast_request(struct link *link, struct arrival *from) {
  if (!link->vlan_ids && !(from->port->flags & PORT_SHARED)) readdress(link, from->node, 0);
  return limit_host(link, from->now);
}

static __always_inline int ipoe_frame(struct xdp_md *context, struct link *link, struct arrival *from,
                                      struct packet *packet) {
  struct mac source = link->ethernet->source, destination = link->ethernet->destination;
  void *end = end_of(context);
  bool ipv4 = link->type == bpf_htons(ETH_P_IP), arp = link->type == bpf_htons(ETH_P_ARP), owned = true;
  __u32 id = 0;
  if (destination.high == from->node->mac_prefix) {
    id = bpf_ntohs(destination.low);
    struct group *group = id ? element(&groups, id) : NULL;
    owned = group && owner_of(from->node, group, from->now);
    if (!group || (!owned && group->grace_until <= tick_of(from->now))) return decide(DROP_NOT_OWNED, XDP_DROP);
  } else if (!is_multicast(destination)) {
    return NOT_IPOE;
  } else if (!arp) {
    bool wanted = ipv4 ? is_for_dhcp_server(from->node, link->payload, end) : is_gateway_group(destination);
    return wanted ? broadcast_request(link, from) : NOT_IPOE;
  }
  if (ipv4 && is_for_dhcp_server(from->node, link->payload, end)) {
    return owned ? limit_host(link, from->now) : decide(DROP_NOT_OWNED, XDP_DROP);
  }

  from->slot = find_by_host(source.high, source.low | id << 16, link->vlan_ids, from->now);
  struct direction *upload = from->upload = from->slot ? element(&uploads, from->slot) : NULL;
  if (!owned && (!upload || arp)) return decide(DROP_NOT_OWNED, XDP_DROP);
  if (!upload) {
    struct arp *question = link->payload;
    if (id) return limit_stray(link, from->now);
    if (!is_arp(question, end) || question->target != bpf_htonl(from->node->gateway)) return NOT_IPOE;
    // The kernel would answer with the port's own MAC.
    readdress(link, from->node, 0);
    return limit_stray(link, from->now);
  }
  if (arp) return host_arp(link, end, from);

  upload->seen_at = tick_of(from->now);
  struct ipv6hdr *ipv6 = link->payload;
  if (!ipv4 && (void *)(ipv6 + 1) <= end && is_on_link(&ipv6->daddr)) {
    return owned ? limit_host(link, from->now) : decide(DROP_NOT_OWNED, XDP_DROP);
  }
  from->room = distance(link->payload, end);
  *packet = (struct packet){distance(link->ethernet + 1, link->payload), ipv4, owned};
  return TAKE_PACKET;
}
