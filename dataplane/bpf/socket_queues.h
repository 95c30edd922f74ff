// Which of a worker's sockets, if any, gets a frame that XDP has passed.
#pragma once
#include "ipoe.h"

#define PPPOE_PADI 0x1109

// A worker reads each queue from its own socket, so that a flood of one kind cannot crowd out another.
enum queue { QUEUE_NONE, QUEUE_BEACONS, QUEUE_SESSIONS, QUEUE_DISCOVERY };

static __always_inline bool is_dhcp(struct __sk_buff *frame, __be16 type, __u32 at) {
  struct iphdr ip;
  struct udphdr udp;
  return type == bpf_htons(ETH_P_IP) && !bpf_skb_load_bytes(frame, at, &ip, sizeof ip) && ip.protocol == IPPROTO_UDP &&
         !bpf_skb_load_bytes(frame, at + ip.ihl * 4, &udp, sizeof udp) && udp.dest == bpf_htons(DHCP_SERVER_PORT);
}

// As access/subscriber-hash.ts computes it.
static __always_inline __u32 bucket_of(struct mac source, __u32 vlan_ids) {
  __u32 hash = (bpf_ntohl(source.high) << 16 | bpf_ntohs(source.low)) * 0x9e3779b1;
  hash = (hash ^ hash >> 16 ^ bpf_ntohl(source.high) >> 16) * 0x85ebca6b;
  hash = (hash ^ hash >> 13 ^ vlan_ids) * 0xc2b2ae35;
  return (hash ^ hash >> 16) % BUCKETS;
}

// Every worker of a server hears every PADI, and would otherwise have to read it to learn that it is another's.
static __always_inline bool is_foreign_padi(struct __sk_buff *frame, __u32 at, struct mac source, __u32 vlan_ids) {
  __be16 kind;
  __u8 *foreign = element(&foreign_buckets, 0);
  return foreign && foreign[bucket_of(source, vlan_ids)] && !bpf_skb_load_bytes(frame, at, &kind, sizeof kind) &&
         kind == bpf_htons(PPPOE_PADI);
}

// The kernel has taken the outer VLAN tag off by now.
static __always_inline enum queue queue_of(struct __sk_buff *frame) {
  struct ethernet ethernet;
  if (bpf_skb_load_bytes(frame, 0, &ethernet, sizeof ethernet)) return QUEUE_NONE;
  __u32 payload = ETH_HLEN, vlan_ids = frame->vlan_present ? add_vlan(0, frame->vlan_tci) : 0;
  for (int at = 0; at < MAX_TAGS && is_tag(ethernet.type); at++, payload += TAG_LENGTH) {
    struct vlan vlan;
    if (bpf_skb_load_bytes(frame, payload, &vlan, sizeof vlan)) return QUEUE_NONE;
    vlan_ids = add_vlan(vlan_ids, bpf_ntohs(vlan.tci));
    ethernet.type = vlan.type;
  }
  if (ethernet.type == bpf_htons(ETH_P_BEACON)) return QUEUE_BEACONS;
  bool ipoe = is_plain_ip(ethernet.type) && serves_ipoe();
  if (!ipoe && !is_discovery(ethernet.type) && !is_session(ethernet.type)) return QUEUE_NONE;
  if (is_multicast(ethernet.destination)) {
    bool wanted = ipoe ? is_gateway_group(ethernet.destination) || is_dhcp(frame, ethernet.type, payload)
                       : is_discovery(ethernet.type) && !is_foreign_padi(frame, payload, ethernet.source, vlan_ids);
    return wanted ? QUEUE_DISCOVERY : QUEUE_NONE;
  }
  struct node *node = element(&nodes, 0);
  struct group *group = element(&groups, bpf_ntohs(ethernet.destination.low));
  __u32 *seat = element(&own_seat, 0);
  if (!node || !group || !seat || ethernet.destination.high != node->mac_prefix) return QUEUE_NONE;
  if (ipoe && !ethernet.destination.low) return QUEUE_DISCOVERY;
  return group->claim % MAX_SEATS == *seat ? QUEUE_SESSIONS : QUEUE_NONE;
}
