// Shaping with no queue of our own. The plan gives each packet a departure time, and the access port's fq keeps it
// until then. So a packet's wait is known as it arrives, and CoDel judges it then.
#pragma once
#include "ip.h"
#include "plans.h"
#include "ports.h"

// What an idle subscriber may get at once. It makes up for late timers, and is little for a slow line to queue.
#define SHAPER_CREDIT (3 * MILLISECOND)
// How late fq may be. Until then, a packet that went around it could overtake.
#define QUEUE_SLACK (2 * MILLISECOND)
#define CODEL_TARGET (5 * MILLISECOND)
#define CODEL_INTERVAL (100 * MILLISECOND)
#define LONGEST_WAIT (100 * MILLISECOND)
// On a slow plan, the target and the longest wait are at least the time of so many packets.
#define TARGET_PACKETS 2
#define WAITING_PACKETS 8
// Speech, games, DNS, acknowledgements and pings are smaller.
#define SMALL_PACKET 512
// A flow of them stays sparse while it takes under one such part of the plan.
#define SPARSE_SHARE 8
#define FLOW_TIME_SHIFT 6
#define FLOW_TAG 0xff
#define ECN_MASK 3
#define IPV6_ECN_MASK 0x30

enum turn { TURN_NOW, TURN_LATER, TURN_DROP, TURN_ELSEWHERE, TURN_MARK = 4 };

struct departure {
  __u64 at;
  __u32 ifindex;
  __u32 slot;
};

// It stands in for the MACs of a frame that must wait, on the way from XDP to tc. Not every driver has metadata.
struct departure_mark {
  // With the top byte of `slot`, the node's pacing key, so that no frame from the wire passes for one of these.
  __u32 key;
  __u32 slot;
  // The low bits of the time.
  __u32 at;
} __attribute__((packed, aligned(2)));

struct ticket {
  struct departure departure;
  __u32 flow;
  // The port that would hand it to the queue; zero on the slow path.
  __u32 port;
  __u16 length;
  bool takes_marks;
};

static __always_inline bool has_role(__u32 ifindex, enum pacer_role role) {
  struct pacer *pacer = element(&pacers, ifindex);
  return pacer && pacer->roles & role;
}

// Newton's method, from a guess that is good for the counts that occur.
static __always_inline __u64 codel_pause(__u32 drops) {
  __u64 square = (__u64)drops << 8, root = 16 + drops * 4 / 3;
  for (int step = 0; step < 6; step++) root = (root + square / root) / 2 ?: 1;
  return CODEL_INTERVAL * 16 / root;
}

// RFC 8289 section 5.5.
static __always_inline bool is_congested(struct shaper *shaper, bool above_target, __u64 now) {
  if (!above_target) {
    shaper->above_until = shaper->dropping = 0;
    return false;
  }
  if (!shaper->above_until) shaper->above_until = now + CODEL_INTERVAL;
  if (now < (shaper->dropping ? shaper->drop_at : shaper->above_until)) return false;
  if (shaper->dropping) {
    shaper->drops++;
  } else {
    shaper->drops = shaper->drops > 2 && now < shaper->drop_at + 16 * CODEL_INTERVAL ? shaper->drops - 2 : 1;
    shaper->drop_at = now;
    shaper->dropping = true;
  }
  shaper->drop_at += codel_pause(shaper->drops);
  return true;
}

static __always_inline __u32 flow_time(__u64 time) { return time >> FLOW_TIME_SHIFT & ~FLOW_TAG; }

static __always_inline __u64 longer(__u64 a, __u64 b) { return a > b ? a : b; }

// Gives an `enum turn`, and with TURN_LATER fills in the time. A packet that is to leave has been paid for.
__noinline int take_turn(struct ticket *ticket) {
  if (!ticket) return TURN_DROP;
  __u32 slot = ticket->departure.slot;
  struct direction *download = element(&downloads, slot);
  if (!download) return TURN_DROP;
  __u64 now = bpf_ktime_get_ns(), price = price_of(download, 2 * slot + 1, ticket->length, now);
  __u64 due = download->paid_at;
  if (due < now) {
    download->paid_at = now + price;
    return TURN_NOW;
  }
  struct shaper *shaper = element(&shapers, slot);
  if (!shaper || !has_role(ticket->departure.ifindex, PACER_READY)) {
    return police(&download->paid_at, price, PLAN_BURST, now) ? TURN_NOW : TURN_DROP;
  }

  __u64 at = longer(due - SHAPER_CREDIT, now), full_price = (__u64)ETH_DATA_LEN * download->cost >> COST_SHIFT;
  __u64 longest = longer(LONGEST_WAIT, WAITING_PACKETS * full_price);
  if (longest > 2 * SECOND) longest = 2 * SECOND;
  __u32 *bucket = &shaper->flows[opaque(ticket->flow >> 8) & (FLOW_BUCKETS - 1)];
  bool busy = *bucket - flow_time(now - QUEUE_SLACK) < flow_time(2 * longest + SECOND);
  bool small = ticket->length <= SMALL_PACKET;
  // A small packet overtakes, unless its own flow has some waiting, or has only just sent.
  bool sparse = small && !(busy && ((*bucket ^ ticket->flow) & FLOW_TAG) == 0);
  bool waits = !sparse && (at > now || shaper->queued_until + QUEUE_SLACK > now);
  if (waits && ticket->port && !has_role(ticket->port, PACER_HOOK)) return TURN_ELSEWHERE;
  if (at - now > (sparse ? 2 * longest : longest)) return TURN_DROP;
  bool congested = !sparse && is_congested(shaper, at - now > longer(CODEL_TARGET, TARGET_PACKETS * full_price), now);
  if (congested && !ticket->takes_marks) return TURN_DROP;

  __sync_fetch_and_add(&download->paid_at, price);
  if (!sparse || !busy) *bucket = flow_time(sparse ? now + SPARSE_SHARE * price : at) | (ticket->flow & FLOW_TAG);
  if (!waits) return TURN_NOW;
  if (at > now) shaper->queued_until = at;
  ticket->departure.at = at;
  return TURN_LATER | (congested ? TURN_MARK : 0);
}

static __always_inline __u32 flow_of(__u32 source, __u8 protocol, __u32 *ports, void *end) {
  bool has_ports = (protocol == IPPROTO_TCP || protocol == IPPROTO_UDP) && (void *)(ports + 1) <= end;
  return (source * SCATTER_MULTIPLIER + protocol + (has_ports ? *ports : 0)) * RUN_MULTIPLIER >> 16;
}

// For a whole IP header at `ip`. Sets the congestion mark (RFC 3168) where one is due.
static __always_inline int shape(struct ticket *ticket, void *ip, void *end, bool is_ipv4) {
  struct iphdr *ipv4 = ip;
  struct ipv6hdr *ipv6 = ip;
  if (is_ipv4) {
    ticket->flow = flow_of(ipv4->saddr, ipv4->protocol, (void *)(ipv4 + 1), end);
    ticket->takes_marks = ipv4->tos & ECN_MASK;
  } else if ((void *)(ipv6 + 1) <= end) {
    ticket->flow = flow_of(ipv6->saddr.in6_u.u6_addr32[3], ipv6->nexthdr, (void *)(ipv6 + 1), end);
    ticket->takes_marks = ipv6->flow_lbl[0] & IPV6_ECN_MASK;
  }
  int turn = take_turn(ticket);
  if (!(turn & TURN_MARK)) return turn;
  if (is_ipv4) replace_word(&ipv4->check, ip, *(__be16 *)ip | bpf_htons(ECN_MASK));
  else ipv6->flow_lbl[0] |= IPV6_ECN_MASK;
  return TURN_LATER;
}

// A subscriber's waiting frames are one flow to fq, and so keep to one transmit queue.
static __always_inline void set_departure(struct __sk_buff *frame, struct departure departure) {
  bpf_skb_set_tstamp(frame, departure.at, BPF_SKB_TSTAMP_DELIVERY_MONO);
  bpf_set_hash(frame, departure.slot * RUN_MULTIPLIER);
}

// Gives an `enum turn`, or in place of TURN_LATER the time. It is not inlined, to keep the ticket off the caller's stack.
__noinline __u64 shape_frame(struct xdp_md *context, __u64 tags_length, struct delivery *to, __u32 length, __u32 is_ipv4) {
  struct iphdr *ip = start_of(context) + opaque(tags_length & (TAG_LENGTH | MAX_TAGS * TAG_LENGTH)) + ETH_HLEN;
  void *end = end_of(context);
  if (!to || (void *)(ip + 1) > end) return TURN_DROP;
  struct ticket ticket = {{0, to->ifindex, to->slot}, .port = context->ingress_ifindex, .length = length};
  int turn = shape(&ticket, ip, end, is_ipv4);
  return turn == TURN_LATER ? ticket.departure.at : turn;
}

// XDP cannot hold a packet back, so `queue_packet` takes it from here. It stays plain IP until then, since the kernel
// gives nothing else a departure time.
__noinline int pass_to_queue(struct xdp_md *context, __u32 tags_length, __u32 length, __u32 slot, __u64 at) {
  struct services *keys = element(&services, 0);
  if (bpf_xdp_adjust_head(context, tags_length) || !trim(context, ETH_HLEN + length)) {
    return decide(DROP_NO_ROOM, XDP_DROP);
  }
  struct departure_mark *mark = start_of(context);
  if (!keys || (void *)(mark + 1) > end_of(context)) return decide(DROP_NO_ROOM, XDP_DROP);
  *mark = (struct departure_mark){keys->pacing_key, slot | keys->pacing_key >> 32 << SLOT_BITS, at};
  return decide(DOWNSTREAM_QUEUED, XDP_PASS);
}
