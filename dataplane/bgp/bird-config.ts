// `routing.bgp` in the language of BIRD 2.
import type { BgpConfig, BgpPeer } from '../../proto/generated/index.ts';

export const FAMILIES = ['ipv4', 'ipv6'] as const;
export type Family = (typeof FAMILIES)[number];

/** How long a router keeps a node's routes while BIRD restarts (RFC 4724). */
const RESTART_SECONDS = 60;

/** What stays the same while BIRD runs, since a change would reset every session. */
export interface RunSettings {
  readonly routerId: string;
  readonly connectDelaySeconds: number;
}

/** A router may go on with the BFD session of the last run until that times out, and then end whatever session it has. */
export function connectDelayFor(peers: readonly BgpPeer[]): number {
  return peers.some(({ bfd }) => bfd) ? 5 : 1;
}

export const protocolName = (peer: BgpPeer): string => `peer_${peer.address.replaceAll(/[.:]/g, '_')}`;
export const kernelName = (family: Family): string => `workers_${family}`;

/** A route's metric falls with each change of owner. As the MED, it beats what a frozen or dead node has announced. */
const PREAMBLE = `log stderr { remote, warning, error, auth, fatal, bug };
graceful restart wait 8;
protocol device {}
filter to_routers {
  if source = RTS_INHERIT then bgp_med = krt_metric;
  accept;
}`;

/** Bound to single addresses, BFD shares its port with a CNI's. */
const BFD = `protocol bfd {
  strict bind yes;
  interface "*" { interval 500 ms; multiplier 3; };
  multihop { interval 500 ms; multiplier 3; };
}`;

/** BIRD hears of a new route at once. Only a scan finds that the kernel has dropped the IPv4 routes of a dead worker. */
function origins(family: Family, announce: readonly string[]): string {
  const own = announce.filter((prefix) => prefix.includes(':') === (family === 'ipv6'));
  return `protocol kernel ${kernelName(family)} {
  learn;
  scan time 2;
  ${family} { import where krt_source = 201; export none; };
}
protocol static announce_${family} {
  ${family};${own.map((prefix) => `\n  route ${prefix} blackhole;`).join('')}
}`;
}

/** Every session offers both families, so that no edit of the address pools or of another peer resets it. */
function session(run: RunSettings, { localAs, localPort }: BgpConfig, peer: BgpPeer): string {
  const lines = [
    `local ${peer.sourceAddress && `${peer.sourceAddress} `}port ${localPort} as ${localAs}`,
    `neighbor ${peer.address} as ${peer.as}`,
    peer.multihop ? 'multihop' : 'direct',
    ...(peer.password ? [`password "${peer.password}"`] : []),
    `bfd ${peer.bfd ? 'on' : 'off'}`,
    'graceful restart on',
    `graceful restart time ${RESTART_SECONDS}`,
    'hold time 30',
    `connect delay time ${run.connectDelaySeconds}`,
    'connect retry time 3',
    'error wait time 1, 5',
    ...FAMILIES.map((family) => `${family} { import none; export filter to_routers; next hop self; }`),
  ];
  return `protocol bgp ${protocolName(peer)} {\n${lines.map((line) => `  ${line};\n`).join('')}}`;
}

/** Each peer's `sourceAddress` is empty or an address. */
export function birdConfig(run: RunSettings, bgp: BgpConfig): string {
  const parts = [
    `router id ${run.routerId};`,
    PREAMBLE,
    ...FAMILIES.map((family) => origins(family, bgp.announce)),
    ...(bgp.peers.some(({ bfd }) => bfd) ? [BFD] : []),
    ...bgp.peers.map((peer) => session(run, bgp, peer)),
  ];
  return `${parts.join('\n')}\n`;
}
