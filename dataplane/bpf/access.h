// A PPPoE frame on the access link: whose it is, and whether it is data, an echo or for a worker.
#pragma once
#include "nat.h"
#include "upstream.h"

#define CONTROL_PER_SECOND 50
#define CONTROL_BURST SECOND
// For a MAC's frames outside any session: discovery and logins, then data that can only earn a PADT.
#define LOGIN_FRAMES_PER_SECOND 2000
#define STRAY_PACKETS_PER_SECOND 20

static __always_inline int limit_sender(struct link *link, __u64 price, enum verdict excess, __u64 now) {
  struct mac source = link->ethernet->source;
  __u32 hash = (source.high * SCATTER_MULTIPLIER + source.low) * RUN_MULTIPLIER;
  __u64 *paid_at = element(&senders, hash >> (32 - SENDER_BUCKET_BITS));
  if (paid_at && !police(paid_at, price, CONTROL_BURST, now)) return decide(excess, XDP_DROP);
  return decide(CONTROL_TO_WORKER, XDP_PASS);
}

static __always_inline int limit_login(struct link *link, __u64 now) {
  return limit_sender(link, SECOND / LOGIN_FRAMES_PER_SECOND, DROP_CONTROL_RATE, now);
}

// RFC 1661 section 5.8. A request with our own magic number may be a loop, which is the worker's to judge.
static __always_inline bool answer_echo(struct link *link, void *end, struct arrival *from, struct detail *detail) {
  struct pppoe *pppoe = link->payload;
  struct lcp_echo *echo = (void *)(pppoe + 1);
  if (!(from->upload->flags & DIRECTION_ECHO) || !(from->port->flags & PORT_REPLIES)) return false;
  if ((void *)(echo + 1) > end) return false;
  if (pppoe->protocol != bpf_htons(PPP_LCP) || echo->code != LCP_ECHO_REQUEST) return false;
  __u32 length = bpf_ntohs(echo->length);
  // A reply that is over the subscriber's MRU has to be cut, which the worker does.
  if (length > from->upload->mtu) return false;
  if (length < sizeof *echo || length > from->room || (echo->magic && echo->magic == detail->magic)) return false;
  echo->code = LCP_ECHO_REPLY;
  echo->magic = detail->magic;
  struct mac subscriber = link->ethernet->source;
  link->ethernet->source = link->ethernet->destination;
  link->ethernet->destination = subscriber;
  struct vlan *vlan = (void *)(link->ethernet + 1);
  for (int at = 0; at < MAX_TAGS && (void *)(vlan + 1) <= end && (void *)vlan < link->payload; at++, vlan++) {
    vlan->tci = (vlan->tci & bpf_htons(VLAN_ID_MASK)) | bpf_htons(from->port->control_priority << PRIORITY_SHIFT);
  }
  return true;
}

static __always_inline bool is_echo_reply(struct pppoe *pppoe, void *end) {
  struct lcp_echo *echo = (void *)(pppoe + 1);
  return (void *)(echo + 1) <= end && pppoe->protocol == bpf_htons(PPP_LCP) && echo->code == LCP_ECHO_REPLY;
}

static __always_inline int control_frame(struct link *link, void *end, struct arrival *from, struct group *group) {
  bool traced = from->node->seats[group->claim % MAX_SEATS].traced;
  // All that a reply says is in `seen_at` by now.
  if (!traced && is_echo_reply(link->payload, end)) return decide(ECHO_REPLY_HEARD, XDP_DROP);
  struct detail *detail = element(&details, from->slot);
  if (!detail) return decide(DROP_MALFORMED, XDP_DROP);
  if (answer_echo(link, end, from, detail)) return decide(ECHO_ANSWERED, XDP_TX);
  if (!police(&detail->control_paid_at, SECOND / CONTROL_PER_SECOND, CONTROL_BURST, from->now)) {
    return drop(from->slot, DROP_CONTROL_RATE, XDP_DROP);
  }
  return decide(CONTROL_TO_WORKER, XDP_PASS);
}

// It gets only half of the session's burst of control frames, so that a browser cannot starve PPP.
static __always_inline int web_frame(struct arrival *from) {
  struct detail *detail = element(&details, from->slot);
  bool allowed = detail && police(&detail->control_paid_at, SECOND / CONTROL_PER_SECOND, CONTROL_BURST / 2, from->now);
  return allowed ? decide(HTTP_TO_WORKER, XDP_PASS) : drop(from->slot, DROP_FILTERED, XDP_DROP);
}

// Solicitations and DHCPv6 are for the worker; so is IPv6 on a session without it, which earns a Protocol-Reject.
static __always_inline bool is_ipv6_control(struct ipv6hdr *ip, void *end, __u32 slot) {
  struct detail *detail = element(&details, slot);
  if (detail && !detail->lengths[0] && !detail->trie_keys) return true;
  return (void *)(ip + 1) <= end && is_on_link(&ip->daddr);
}

static __always_inline __u32 vlan_ids_of(struct direction *upload) {
  return add_vlan(add_vlan(0, bpf_ntohl(upload->tags[0])), bpf_ntohl(upload->tags[1]));
}

// In place of an action: the frame has a session's IP packet, which `struct packet` describes.
#define TAKE_PACKET -1

struct packet {
  // Between it and the Ethernet header.
  __u32 headers;
  bool ipv4;
  // Its group is owned here, and has not just left.
  bool owned;
};

static __always_inline int take_packet(struct xdp_md *context, struct arrival *from, struct packet packet) {
  if (from->upload->flags & DIRECTION_FILTERED) {
    int ruling = filter_frame(context, from->upload->filter, ETH_HLEN + packet.headers, true);
    if (ruling == RULING_REDIRECT && packet.owned) return web_frame(from);
    if (ruling != RULING_ALLOW) return drop(from->slot, DROP_FILTERED, XDP_DROP);
  }
  if (bpf_xdp_adjust_head(context, packet.headers)) return decide(DROP_NO_ROOM, XDP_DROP);
  if (!packet.ipv4) return upstream_ipv6(context, from);
  int verdict = from->upload->flags & DIRECTION_NAT ? translate_upstream(context, from->slot, from->now) : UNTRANSLATED;
  return verdict >= 0 ? drop(from->slot, verdict, XDP_DROP) : upstream_ipv4(context, from, verdict == TRANSLATED);
}

static __always_inline int session_frame(struct xdp_md *context, struct link *link, struct arrival *from,
                                         struct packet *packet) {
  struct pppoe *pppoe = link->payload;
  void *end = end_of(context);
  __u32 id = bpf_ntohs(link->ethernet->destination.low);
  struct group *group = element(&groups, id);
  if (!group) return decide(DROP_NOT_OWNED, XDP_DROP);
  bool owned = owner_of(from->node, group, from->now);
  if (!owned && group->grace_until <= tick_of(from->now)) return decide(DROP_NOT_OWNED, XDP_DROP);

  if ((void *)(pppoe + 1) > end || pppoe->kind != bpf_htons(PPPOE_SESSION_DATA)) {
    return decide(DROP_MALFORMED, XDP_DROP);
  }
  from->room = bpf_ntohs(pppoe->length) - sizeof pppoe->protocol;
  if (from->room > distance(pppoe + 1, end) &&
      from->room > bpf_xdp_get_buff_len(context) - distance(link->ethernet, pppoe + 1)) {
    return decide(DROP_MALFORMED, XDP_DROP);
  }
  bool ipv4 = pppoe->protocol == bpf_htons(PPP_IPV4), ipv6 = pppoe->protocol == bpf_htons(PPP_IPV6);

  from->slot = find_by_session(id << 16 | bpf_ntohs(pppoe->session));
  struct direction *upload = from->upload = from->slot ? element(&uploads, from->slot) : NULL;
  if (upload && upload->flags & DIRECTION_IPOE) return decide(DROP_UNKNOWN_SESSION, XDP_DROP);
  bool right_mac = upload && same_mac(link->ethernet->source, mac_of(upload->mac));
  if (!upload || !right_mac || link->vlan_ids != vlan_ids_of(upload)) {
    if (!owned) return decide(DROP_NOT_OWNED, XDP_DROP);
    if (!ipv4 && !ipv6) return limit_login(link, from->now);
    if (upload) return drop(from->slot, right_mac ? DROP_WRONG_VLAN : DROP_WRONG_MAC, XDP_DROP);
    return limit_sender(link, SECOND / STRAY_PACKETS_PER_SECOND, DROP_UNKNOWN_SESSION, from->now);
  }
  upload->seen_at = tick_of(from->now);

  if (!ipv4 && (!ipv6 || is_ipv6_control((void *)(pppoe + 1), end, from->slot))) {
    return owned ? control_frame(link, end, from, group) : decide(DROP_NOT_OWNED, XDP_DROP);
  }
  *packet = (struct packet){distance(link->ethernet + 1, pppoe + 1), ipv4, owned};
  return TAKE_PACKET;
}

// Whether the kernel would take the frame as IP on the access port itself. It strips any number of VLAN 0 tags.
static __always_inline bool reaches_ip_stack(struct link *link) {
  if (link->vlan_ids) return false;
  return link->type == bpf_htons(ETH_P_IP) || link->type == bpf_htons(ETH_P_IPV6) ||
         link->type == bpf_htons(ETH_P_ARP) || is_tag(link->type);
}
