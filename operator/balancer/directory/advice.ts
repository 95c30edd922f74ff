import type { DiscoveryReason, EndReason } from '../../../proto/agreed/session-reasons.ts';

const STORM = 'The router tries again by itself. If this lasts, look for a flood with `bng stats`, or add workers.';
const LOCKED_OUT = 'It may try again within a minute. `bng events --kind failure` shows the failures that led to this.';

/** What to do about each reason for which a login fails or a session ends. */
const ADVICE: Readonly<Partial<Record<DiscoveryReason | EndReason, string>>> = {
  unknown_service: 'Clear the service name in the router, or add it to serviceNames.',
  three_com_off: "The router uses 3Com's ethertypes. Set discovery.threeCom to true.",
  bad_cookie: 'The PADR did not return a fresh AC-Cookie. If it lasts, look for a relay that changes tags or VLANs.',
  vlan_not_served: "Add the VLAN to the WorkerPool's interfaces.vlans, or correct the tagging on the access switch.",
  ipoe_not_served: 'Add the VLAN to ipoe.vlans, or correct the tagging on the access switch.',
  no_user_name: 'Have the access node add option 82 and act as a DHCPv6 relay, or change ipoe.userName.',
  circuit_full: 'See `bng sessions --circuit-id`. A line without a router gets a session for each device.',
  wrong_circuit: 'Two lines use one MAC, or the host has moved: end its old session with `bng sessions disconnect`.',
  held_down: 'It is checked again within 30 s. `bng events --kind failure` shows why it was refused.',
  other_server: 'Another DHCP server answers on this VLAN.',
  lease_released: 'The host gave its address back, as many do when they shut down.',
  lease_expired: 'The host went away, or its renewals are lost. `bng sessions trace` shows them.',
  address_declined: 'Another device on the VLAN answers ARP for that address. Look for one that was set by hand.',
  no_capacity: 'See `bng status`, and add workers if all are serving.',
  mac_rate: 'The router dials too fast, or the access network has a loop.',
  mac_busy: 'The router starts logins and finishes none, so our frames may not be reaching it.',
  vlan_rate: STORM,
  vlan_busy: STORM,
  worker_busy: STORM,
  login_stalled: STORM,
  mac_locked_out: LOCKED_OUT,
  vlan_locked_out: LOCKED_OUT,
  locked_out: LOCKED_OUT,
  too_many_sessions: 'See `bng sessions` with --mac or --vlan, and limits.sessionsPerMac and limits.sessionsPerVlan.',
  unknown_pool: 'Add a pool of that name to the PPPoEServer, or correct the pool attribute in RADIUS.',
  unknown_filter: 'Add it to the PPPoEServer, correct the name in RADIUS, or set aaa.radius.unknownFilter to Warn.',
  static_in_nat_pool: 'Name the pool instead, or give an address outside the pools that nat lists.',
  nat_renumbered: 'It gets the new ports when it comes back, after any countdown in `bng status`.',
  terminate_time: 'See WISPr-Session-Terminate-Time in RADIUS.',
  quota_reached: 'See Mikrotik-Total-Limit, Mikrotik-Recv-Limit and Mikrotik-Xmit-Limit in RADIUS.',
  forwarding_full: "Raise the WorkerPool's maxSessionsPerNode, or add a node.",
  lcp_failed:
    'The two ends did not agree on the link, or frames are lost one way. `bng sessions trace` shows the exchange.',
  login_timeout: 'The router stopped answering part-way. `bng sessions trace` shows where.',
  auth_declined: 'The router accepts none of ppp.authentication. Allow its protocol there, or change it in the router.',
  auth_timeout: 'The router sent no credentials. Check that it has a user name and password.',
  identity_refused: 'The router asks the server to authenticate, and refused it. Check ppp.identity, or turn that off.',
  unknown_user: 'Check the spelling, case and realm of the user name in the router against the user file.',
  wrong_password: 'Enter the password in the router again.',
  radius_reject: "The RADIUS server's log says why it refused.",
  radius_timeout: "Check that the RADIUS server runs, lists every worker's node as a client, and has the same secret.",
  radius_overload: 'RADIUS answers more slowly than logins arrive. The router will try again by itself.',
  radius_bad_reply: "The worker's log names the attribute that RADIUS got wrong.",
  address_in_use: 'Give one of the two another static address, or end the holder with `bng sessions disconnect`.',
  duplicate_login: 'If the holder is a router that was swapped out, end it with `bng sessions disconnect`.',
  pool_exhausted: 'Grow the address pool or add another. `bng status` shows how full each is.',
  no_network_protocol: 'The router opened neither IPCP nor IPv6CP. Check that it has no fixed address set.',
  echo_timeout: 'The router went silent: it lost power, or its line dropped.',
  peer_terminated: 'The router hung up by itself. Its own log says why.',
  peer_padt: 'The router, or an access node speaking for it, hung up. Its own log says why.',
  idle_timeout: 'See ppp.idleTimeout, and Idle-Timeout in RADIUS.',
  session_timeout: 'See ppp.sessionTimeout, and Session-Timeout in RADIUS.',
  replaced: 'If this repeats, the line keeps dropping, or two routers share the account.',
};

export function adviceFor(reason: string): string | undefined {
  return Object.hasOwn(ADVICE, reason) ? ADVICE[reason as keyof typeof ADVICE] : undefined;
}
