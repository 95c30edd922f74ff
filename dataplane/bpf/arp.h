// Turning an ARP request (RFC 826) into its reply.
#pragma once
#include "wire.h"

#define ARP_ETHERNET_IPV4 0x00010800
#define ARP_LENGTHS 0x0604
#define ARP_REQUEST 1
#define ARP_REPLY 2

static __always_inline bool is_arp(struct arp *arp, void *end) {
  return (void *)(arp + 1) <= end && arp->formats == bpf_htonl(ARP_ETHERNET_IPV4) &&
         arp->lengths == bpf_htons(ARP_LENGTHS);
}

static __always_inline int answer_arp(struct ethernet *ethernet, struct arp *arp, struct mac mac) {
  __be32 target = arp->target;
  arp->operation = bpf_htons(ARP_REPLY);
  arp->target = arp->sender;
  arp->sender = target;
  ethernet->destination = arp->target_mac = arp->sender_mac;
  ethernet->source = arp->sender_mac = mac;
  return decide(ARP_ANSWERED, XDP_TX);
}
