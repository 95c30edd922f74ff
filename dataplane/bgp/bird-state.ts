// What BIRD's control socket says of the sessions, with a remedy for each fault.
import type { BgpConfig, BgpPeer, BgpSession } from '../../proto/generated/index.ts';
import { FAMILIES, kernelName, protocolName } from './bird-config.ts';

/** The output of `show protocols all`, by protocol. */
export type Protocols = ReadonlyMap<string, string>;

export function splitProtocols(text: string): Protocols {
  return new Map(text.split(/^(?=\S)/m).map((block) => [block.slice(0, block.indexOf(' ')), block]));
}

function field(block: string, name: string): string {
  return new RegExp(`^ +${name}: +(.*)$`, 'm').exec(block)?.[1]?.trim() ?? '';
}

/** The indented lines under a heading. */
function part(block: string, heading: string): string {
  return new RegExp(`^( +)${heading}\\n((?:\\1 .*\\n?)*)`, 'm').exec(block)?.[2] ?? '';
}

function count(block: string, what: 'imported' | 'exported'): number {
  return Number(new RegExp(`(\\d+) ${what}`).exec(field(block, 'Routes'))?.[1] ?? 0);
}

/** The routes of the node's workers. */
export function workerRoutes(protocols: Protocols): number {
  return FAMILIES.reduce((sum, family) => sum + count(protocols.get(kernelName(family)) ?? '', 'imported'), 0);
}

function remedy({ localPort }: BgpConfig, peer: BgpPeer, state: string, error: string): string {
  const remedies: [RegExp, string][] = [
    [/^Received: Bad peer AS/, "correct localAs, or this node's AS on the router"],
    [/Bad peer AS/, `the router is not in AS ${peer.as}; correct as`],
    [/No listening socket/, `another program holds TCP port ${localPort}; choose another localPort`],
    [/MD5/, "the node's kernel cannot sign TCP segments; remove passwordRef"],
    [/Hold timer|BFD|Link down|Neighbor lost|No route|unreachable/, 'check the router and the link to it'],
    [
      /^Socket|Connection rejected|collision|^Received: (Peer de-configured|Administrative shutdown)/,
      'make this node a neighbour on the router. If the CNI peers with it from the same address, set sourceAddress',
    ],
  ];
  if (error) return `${error}; ${remedies.find(([pattern]) => pattern.test(error))?.[1] ?? "see the router's log"}`;
  if (state === 'Idle' && !peer.multihop) {
    return "it is on none of the node's links that are up; check the uplink, correct its address, or set multihop";
  }
  return 'it has not answered; check its address, TCP port 179, and that both ends have the same password or none';
}

/** A router that has said what is wrong then refuses connections for a while, which would hide the cause. */
export function tellingError(peer: BgpPeer, protocols: Protocols, earlier = ''): string {
  const error = field(protocols.get(protocolName(peer)) ?? '', 'Last error');
  return error.startsWith('Socket') && !earlier.startsWith('Socket') ? earlier || error : error;
}

/** `bfdSessions` is the output of `show bfd sessions`. */
export function sessionOf(
  bgp: BgpConfig,
  peer: BgpPeer,
  protocols: Protocols,
  bfdSessions: string,
  error: string,
): BgpSession {
  const block = protocols.get(protocolName(peer)) ?? '';
  const state = field(block, 'BGP state') || 'Down';
  const channels = FAMILIES.map((family) => ({ family, text: part(block, `Channel ${family}`) })).filter(
    ({ text }) => field(text, 'State') === 'UP' && !/^(|::|0\.0\.0\.0)( |$)/.test(field(text, 'BGP Next hop')),
  );
  // After a start BIRD sends nothing until it has heard from every router, or has waited long enough.
  const recovering = channels.some(({ text }) => field(text, 'GR recovery').includes('waiting'));
  const established = state === 'Established';
  const bfdRow = bfdSessions.split('\n').find((row) => row.startsWith(`${peer.address} `));
  return {
    peer: peer.address,
    as: peer.as,
    state: established && recovering ? 'Recovering' : state,
    families: recovering ? [] : channels.map(({ family }) => family),
    routes: channels.reduce((sum, { text }) => sum + count(text, 'exported'), 0),
    gracefulRestart: /^ +Graceful restart$/m.test(part(block, 'Neighbor capabilities')),
    bfd: peer.bfd ? (bfdRow?.split(/ +/)[2] ?? 'Down') : '',
    fault: established ? '' : remedy(bgp, peer, state, error),
  };
}
