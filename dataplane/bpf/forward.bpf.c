// The entry points: one XDP program for access and uplink ports, the slow path, and each worker's socket filters.
#include "ipoe.h"
#include "slow_path.h"
#include "socket_queues.h"
#include "spread.h"
#include <linux/if_packet.h>

// Ethernet, and an ICMP error that quotes TCP, each under the longest IPv4 header.
#define HEADERS_MAX (ETH_HLEN + 60 + 8 + 60 + 20)
#define WHOLE_FRAME 0xffff

char LICENSE[] SEC("license") = "Dual MIT/GPL";

// "frags" lets drivers run it at a jumbo MTU.
SEC("xdp.frags")
int bng_forward(struct xdp_md *context) {
  struct node *node = element(&nodes, 0);
  struct ethernet *ethernet = start_of(context);
  if (!node || (void *)(ethernet + 1) > end_of(context)) return XDP_PASS;
  struct port *port = ingress_port(node, context->ingress_ifindex);
  struct link link;
  parse_link(&link, ethernet, end_of(context));

  if (port && port->flags & PORT_ACCESS) {
    struct arrival from = {.node = node, .port = port, .now = bpf_ktime_get_coarse_ns()};
    struct packet packet = {};
    int action = NOT_IPOE;
    if (is_session(link.type) && ethernet->destination.high == node->mac_prefix) {
      if (port->flags & PORT_SPREAD && spread(&link, end_of(context))) return decide(UPSTREAM_SPREAD, XDP_REDIRECT);
      action = session_frame(context, &link, &from, &packet);
    } else if (is_discovery(link.type)) {
      return limit_login(&link, from.now);
    } else if (is_plain_ip(link.type) && serves_ipoe()) {
      action = ipoe_frame(context, &link, &from, &packet);
    }
    if (action != NOT_IPOE) return action == TAKE_PACKET ? take_packet(context, &from, packet) : action;
    if (!(port->flags & PORT_SHARED) && reaches_ip_stack(&link)) return decide(DROP_NOT_PPPOE, XDP_DROP);
  }
  if (link.vlan_ids) port = stacked_port(context->ingress_ifindex, link.vlan_ids);
  if (!port) return XDP_PASS;
  __u64 now = bpf_ktime_get_coarse_ns();
  if (link.type == bpf_htons(ETH_P_ARP)) {
    return port->flags & PORT_PROXY_ARP ? proxy_arp(context, node, &link, port, now) : XDP_PASS;
  }
  if (is_multicast(ethernet->destination)) return XDP_PASS;
  __u32 vrf = 0;
  if (!(port->flags & PORT_UPLINK)) {
    __u32 *table = element(&vrf_ports, port->ifindex);
    if (!table) return XDP_PASS;
    vrf = *table;
  }
  __u32 tags_length = distance(ethernet + 1, link.payload);
  int action = downstream(context, port->flags, tags_length, now, vrf);
  if (action != NO_SUCH_ADDRESS) return action;
  action = translate_inbound(context, port->flags, tags_length, now, vrf);
  if (action != TRANSLATED) return action;
  action = downstream(context, port->flags, tags_length, now, vrf);
  return action == NO_SUCH_ADDRESS ? decide(DROP_NO_SESSION, XDP_DROP) : action;
}

// What bng_forward has handed to another core. XDP_TX does not work here, and data frames never need it.
SEC("xdp.frags/cpumap")
int bng_spread(struct xdp_md *context) {
  struct node *node = element(&nodes, 0);
  struct port *port = node ? ingress_port(node, context->ingress_ifindex) : NULL;
  struct ethernet *ethernet = start_of(context);
  if (!port || (void *)(ethernet + 1) > end_of(context)) return decide(DROP_NOT_OWNED, XDP_DROP);
  struct link link;
  parse_link(&link, ethernet, end_of(context));
  struct arrival from = {.node = node, .port = port, .now = bpf_ktime_get_coarse_ns()};
  struct packet packet = {};
  int action = session_frame(context, &link, &from, &packet);
  return action == TAKE_PACKET ? take_packet(context, &from, packet) : action;
}

SEC("tc")
int bng_slow_path(struct __sk_buff *packet) {
  struct node *node = element(&nodes, 0);
  if (!node || bpf_skb_pull_data(packet, packet->len < HEADERS_MAX ? packet->len : HEADERS_MAX)) {
    return decide(DROP_NO_ROOM, TC_ACT_SHOT);
  }
  __u64 now = bpf_ktime_get_coarse_ns();
  if (packet->protocol == bpf_htons(ETH_P_IP)) return slow_ipv4(packet, node, now);
  if (packet->protocol == bpf_htons(ETH_P_IPV6)) return slow_ipv6(packet, node, now);
  return TC_ACT_SHOT;
}

// On the uplink's ports, while downloads are shaped.
SEC("tc")
int bng_pace(struct __sk_buff *packet) { return queue_packet(packet); }

// A veth judges whom a frame is for before its native XDP hook runs, and so takes a decapsulated packet for another's.
SEC("tc")
int bng_veth_input(struct __sk_buff *packet) {
  struct node *node = element(&nodes, 0);
  struct port *port = node && packet->pkt_type == PACKET_OTHERHOST ? find_port(node, packet->ifindex) : NULL;
  struct mac destination;
  if (port && !bpf_skb_load_bytes(packet, 0, &destination, sizeof destination) &&
      same_mac(destination, mac_of(port->mac))) {
    bpf_skb_change_type(packet, PACKET_HOST);
  }
  return TC_ACT_UNSPEC;
}

SEC("socket")
int bng_beacons(struct __sk_buff *frame) { return queue_of(frame) == QUEUE_BEACONS ? WHOLE_FRAME : 0; }

SEC("socket")
int bng_sessions(struct __sk_buff *frame) { return queue_of(frame) == QUEUE_SESSIONS ? WHOLE_FRAME : 0; }

SEC("socket")
int bng_discovery(struct __sk_buff *frame) { return queue_of(frame) == QUEUE_DISCOVERY ? WHOLE_FRAME : 0; }
