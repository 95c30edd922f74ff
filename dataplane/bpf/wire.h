// Header formats that the kernel's own headers lack.
#pragma once
#include "maps.h"
#include <linux/if_ether.h>
#include <linux/in.h>
#include <linux/ip.h>
#include <linux/ipv6.h>

#define ETH_P_3COM_DISC 0x3c12
#define ETH_P_3COM_SES 0x3c13
#define ETH_P_BEACON ETH_P_802_EX1
#define TAG_LENGTH 4
#define VLAN_ID_MASK 0x0fff
#define PRIORITY_SHIFT 13

// Version 1, type 1, code 0 (RFC 2516 section 6).
#define PPPOE_SESSION_DATA 0x1100
#define PPP_IPV4 0x0021
#define PPP_IPV6 0x0057
#define PPP_LCP 0xc021
#define LCP_ECHO_REQUEST 9
#define LCP_ECHO_REPLY 10

#define ICMP_ECHO_REPLY 0
#define ICMP_UNREACHABLE 3
#define ICMP_ECHO_REQUEST 8
#define ICMP_TIME_EXCEEDED 11
#define ICMP_PARAMETER_PROBLEM 12

#define IP_DONT_FRAGMENT 0x4000
#define IP_MORE_FRAGMENTS 0x2000
#define IP_OFFSET_MASK 0x1fff
#define AF_INET 2
#define AF_INET6 10

struct mac {
  __be32 high;
  __be16 low;
} __attribute__((packed, aligned(2)));

struct ethernet {
  struct mac destination;
  struct mac source;
  __be16 type;
};

// As it lies after a TPID.
struct vlan {
  __be16 tci;
  __be16 type;
};

struct pppoe {
  __be16 kind;
  __be16 session;
  __be16 length;
  __be16 protocol;
};

struct lcp_echo {
  __u8 code;
  __u8 identifier;
  __be16 length;
  __be32 magic;
};

struct icmp {
  __u8 type;
  __u8 code;
  __sum16 check;
  __be32 mtu;
};

// RFC 826, for Ethernet and IPv4.
struct arp {
  __be32 formats;
  __be16 lengths;
  __be16 operation;
  struct mac sender_mac;
  __be32 sender;
  struct mac target_mac;
  __be32 target;
} __attribute__((packed, aligned(2)));

static __always_inline struct mac mac_of(const __u8 *bytes) { return *(const struct mac *)bytes; }

static __always_inline bool same_mac(struct mac a, struct mac b) { return a.high == b.high && a.low == b.low; }

static __always_inline bool is_multicast(struct mac mac) { return mac.high & bpf_htonl(0x01000000); }

static __always_inline bool is_tag(__be16 type) {
  return type == bpf_htons(ETH_P_8021Q) || type == bpf_htons(ETH_P_8021AD) || type == bpf_htons(ETH_P_QINQ1);
}

static __always_inline bool is_discovery(__be16 type) {
  return type == bpf_htons(ETH_P_PPP_DISC) || type == bpf_htons(ETH_P_3COM_DISC);
}

static __always_inline bool is_session(__be16 type) {
  return type == bpf_htons(ETH_P_PPP_SES) || type == bpf_htons(ETH_P_3COM_SES);
}

static __always_inline void *start_of(struct xdp_md *context) { return (void *)(long)context->data; }

static __always_inline void *end_of(struct xdp_md *context) { return (void *)(long)context->data_end; }

// Keeps the compiler from narrowing, hoisting or branching on a value in ways that the verifier cannot follow.
static __always_inline long opaque(long value) {
  asm volatile("" : "+r"(value));
  return value;
}

static __always_inline __u32 distance(void *from, void *to) { return opaque(to - from); }
