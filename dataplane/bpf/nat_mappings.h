// A session's mappings, each from one of its inside ports to one of its public ports, whatever the remote end
// (RFC 4787 REQ-1 and REQ-8). nat-cells.ts reads and restores them.
#pragma once
#include "sessions.h"

#define NAT_STATE_MASK ((1 << NAT_STATE_BITS) - 1)
#define TCP_FIN 0x01
#define TCP_SYN 0x02
#define TCP_RST 0x04
#define TCP_PSH 0x08
#define TCP_ACK 0x10
// In place of TCP's flags, for UDP to a name server.
#define TO_DNS 0x01

// What a packet means to its mapping.
struct nat_use {
  __u32 now;
  __u16 port;
  __u8 protocol;
  __u8 flags;
};

static __always_inline __u32 nat_time(__u64 now) { return now >> NAT_TIME_SHIFT; }

static __always_inline bool is_live(__u32 life, __u32 now) { return life >> NAT_STATE_BITS > now; }

static __always_inline struct nat_table *nat_table_of(__u32 address) {
  void *map = element(&nat_tables, address);
  return map ? element(map, 0) : NULL;
}

// Whether it is a public address whose group is owned here.
static __always_inline bool is_served_public(struct node *node, __be32 address, __u64 now) {
  struct nat_table *table = nat_table_of(bpf_ntohl(address));
  struct group *group = table ? element(&groups, table->header.group) : NULL;
  return group && owner_of(node, group, now);
}

static __always_inline struct nat_cell *cell_at(struct nat_table *table, __u32 protocol, __u32 port) {
  __u64 row = protocol < NAT_PROTOCOLS ? protocol : 0;
  if (opaque(row) >= NAT_PROTOCOLS) return &table->cells[0][0];
  return &table->cells[row][opaque(port) & 0xffff];
}

// A unit is over a second, which makes up for the part of the present one that has passed.
static __always_inline __u32 life_of(__u32 now, __u32 seconds, __u32 state) {
  return (now + seconds + 1) << NAT_STATE_BITS | state;
}

// Several connections may share a mapping, so any that opens or carries data undoes the end of another.
static __always_inline __u32 tcp_life(__u32 state, __u32 flags, __u32 fin, __u32 now) {
  if (flags & TCP_RST) state |= NAT_CLOSED;
  else if (flags & TCP_FIN) state |= fin;
  else if (flags & TCP_SYN || (flags & TCP_PSH && (state & NAT_CLOSED) == NAT_CLOSED)) state &= ~NAT_CLOSED;
  if (fin == NAT_FIN_IN) state |= NAT_LASTING;
  bool established = state & NAT_LASTING && (state & NAT_CLOSED) != NAT_CLOSED;
  return life_of(now, established ? NAT_TCP_ESTABLISHED : NAT_TCP_TRANSITORY, state);
}

static __always_inline __u32 outbound_life(__u32 state, const struct nat_use *use) {
  if (use->protocol == NAT_TCP) return tcp_life(state, use->flags, NAT_FIN_OUT, use->now);
  if (use->protocol == NAT_ECHO) return life_of(use->now, NAT_ECHO_SECONDS, 0);
  if (use->flags == TO_DNS && !state) return life_of(use->now, NAT_DNS_SECONDS, 0);
  return life_of(use->now, NAT_UDP_SECONDS, NAT_LASTING);
}

// The standby hears only of states: a mapping starts its time afresh on the next owner.
static __always_inline void set_life(struct nat_cell *cell, __u32 life, __u32 slot) {
  __u32 before = cell->life;
  if (life == before) return;
  cell->life = life;
  struct detail *detail = (life ^ before) & NAT_STATE_MASK ? element(&details, slot) : NULL;
  if (detail) detail->nat_changed = true;
}

struct nat_search {
  struct nat_table *table;
  const struct nat_use *use;
  __u16 first_port;
  __u16 ports;
  __u16 home;
  // Once found: how far from home, plus one.
  __u16 steps;
  // A closed TCP mapping may be taken too.
  bool reclaims;
};

static __always_inline __u32 port_at(struct nat_search *search, __u32 step) {
  __u32 offset = search->home + step;
  return search->first_port + (offset < search->ports ? offset : offset - search->ports);
}

static __always_inline bool maps(struct nat_cell cell, const struct nat_use *use) {
  return cell.inside_port == use->port && is_live(cell.life, use->now);
}

static __always_inline bool is_at(struct nat_search *search, __u32 step) {
  if (!maps(*cell_at(search->table, search->use->protocol, port_at(search, step)), search->use)) return false;
  search->steps = step + 1;
  return true;
}

static long look_for_mapping(__u32 step, struct nat_search *search) { return is_at(search, step); }

// Two cores with packets of one new flow try the same cells in the same order, so the slower finds the other's work.
static long take_free_port(__u32 step, struct nat_search *search) {
  const struct nat_use *use = search->use;
  __u64 *word = (__u64 *)cell_at(search->table, use->protocol, port_at(search, step));
  __u64 before = *(volatile __u64 *)word;
  if (!is_live(before, use->now) || (search->reclaims && (before & NAT_CLOSED) == NAT_CLOSED)) {
    __u64 taken = before >> 48 << 48 | (__u64)use->port << 32 | outbound_life(0, use);
    __sync_val_compare_and_swap(word, before, taken);
  }
  return is_at(search, step);
}

// The public port for a session's inside port, or zero. `sending` makes the mapping if need be, and keeps it alive.
// The port follows from a hash, so a mapping that a crash has lost mostly forms again as it was.
__noinline __u32 public_port(__u32 slot, const struct nat_use *use, __u32 sending) {
  struct detail *detail = element(&details, slot);
  struct nat_table *table = detail && use ? nat_table_of(detail->nat_address) : NULL;
  if (!table) return 0;
  struct nat_search search = {table, use, detail->nat_first_port, detail->nat_ports};
  search.home = (use->port * (__u32)RUN_MULTIPLIER >> 16) * search.ports >> 16;
  struct nat_cell *home = cell_at(table, use->protocol, port_at(&search, 0));
  if (!is_at(&search, 0) && home->reach) bpf_loop(home->reach + 1, look_for_mapping, &search, 0);
  if (!search.steps) {
    if (!sending) return 0;
    bpf_loop(search.ports, take_free_port, &search, 0);
    search.reclaims = true;
    if (!search.steps && use->protocol == NAT_TCP) bpf_loop(search.ports, take_free_port, &search, 0);
    if (!search.steps) {
      __sync_fetch_and_add(&detail->nat_refused, 1);
      return 0;
    }
    if (home->reach < search.steps - 1) home->reach = search.steps - 1;
    detail->nat_changed = true;
  }
  __u32 port = port_at(&search, search.steps - 1);
  struct nat_cell *cell = cell_at(table, use->protocol, port);
  if (sending) set_life(cell, outbound_life(cell->life & NAT_STATE_MASK, use), slot);
  return port;
}

// Where a packet for a public port goes.
struct nat_inside {
  struct delivery to;
  __be32 address;
  __be16 port;
};

// False if the port has no mapping. Only TCP that acknowledges something keeps one alive from outside.
__noinline int inside_of(__be32 address, const struct nat_use *use, __u64 now, struct nat_inside *inside) {
  struct nat_table *table = nat_table_of(bpf_ntohl(address));
  if (!table || !use || !inside || !table->header.ports || use->port < NAT_FIRST_PORT) return false;
  struct nat_cell *cell = cell_at(table, use->protocol, use->port);
  __u32 life = cell->life;
  inside->address = bpf_htonl(table->header.first_inside + (__u32)(use->port - NAT_FIRST_PORT) / table->header.ports);
  inside->port = bpf_htons(cell->inside_port);
  if (!is_live(life, use->now) || !find_by_ipv4(inside->address, now, &inside->to)) return false;
  struct direction *download = element(&downloads, inside->to.slot);
  if (!download || !(download->flags & DIRECTION_NAT)) return false;
  if (use->protocol == NAT_TCP && use->flags & (TCP_ACK | TCP_RST)) {
    set_life(cell, tcp_life(life & NAT_STATE_MASK, use->flags, NAT_FIN_IN, use->now), inside->to.slot);
  }
  return true;
}
