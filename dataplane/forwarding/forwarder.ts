// What the rest of a worker sees of the kernel's data path. It imports no code, so that unit tests need no addon.
import type {
  Burst,
  InterfaceState,
  NatBinding,
  PoolConfig,
  PortNames,
  ServerConfig,
} from '../../proto/generated/index.ts';
import type { Logger } from '../../telemetry/log.ts';

export interface FramedRoute {
  readonly prefix: string;
  /** Of the sessions that have a prefix, the one with the lowest carries it. */
  readonly metric: number;
}

export interface Route extends FramedRoute {
  /** Zero for the main one. */
  readonly table: number;
}

/** All that the data path knows of a session. It forwards only the addresses that are given here. */
export interface ForwardingEntry {
  readonly sessionId: number;
  readonly mac: number;
  /** Outermost first, each TPID * 65536 + TCI; at most two. */
  readonly vlans: readonly number[];
  /** It has no PPPoE header, and is known by its MAC and VLANs. */
  readonly ipoe?: boolean;
  readonly threeCom: boolean;
  /** The largest IP packet that the subscriber takes. */
  readonly mtu: number;
  /** Our LCP magic number (zero if it was not agreed), for echo replies. Undefined leaves echoes to the worker. */
  readonly magic: number | undefined;
  /** A dotted quad; empty or absent until IPCP is open. */
  readonly ipv4?: string | undefined;
  /** The link's /64 and the delegated prefix, each with its length. */
  readonly prefixes?: readonly string[] | undefined;
  readonly routes?: readonly FramedRoute[];
  /** What `ipv4` is translated to. */
  readonly nat?: NatBinding | null;
  /** The routing table for its upstream packets; zero or absent for the node's ordinary routing. */
  readonly table?: number;
  /** Bits per second; zero means no limit. */
  readonly upload: number;
  readonly download: number;
  /** The download is queued to its rate, where the node can, and not policed. */
  readonly shaped?: boolean;
  readonly uploadBurst?: Burst | undefined;
  readonly downloadBurst?: Burst | undefined;
  /** The ID of one of the server's filters; zero or absent for none. */
  readonly filter?: number;
}

/** IP bytes and packets that were forwarded. "In" is from the subscriber. */
export interface SessionCounters {
  bytesIn: number;
  bytesOut: number;
  packetsIn: number;
  packetsOut: number;
}

/** A session's public ports in use, by protocol, and the packets that found none free on this node. */
export interface NatUse {
  readonly tcp: number;
  readonly udp: number;
  readonly icmp: number;
  readonly refused: number;
}

/** Bytes by family and direction. */
export type NodeTraffic = Record<string, Record<string, number>>;

/** Counters travel as runs of: session ID, bytes in, bytes out, packets in, packets out. */
export type CounterRuns = readonly number[];
export const COUNTER_RUN_LENGTH = 5;

/**
 * One group's entries and routes. It starts dormant: entries can be installed, and nothing is sent.
 * Workers of one node that hold the same group share its entries and counters.
 */
export interface GroupForwarding {
  /** Adds or updates an entry; counters carry on if the session ID and MAC are the same. Throws when the node is full. */
  setSession(entry: ForwardingEntry): void;
  removeSession(sessionId: number): void;
  /** Zeros for an unknown session. Like the one below, it makes no system call. */
  counters(sessionId: number): SessionCounters;
  /** When any frame last came from the subscriber, echoes too, to the second; zero if none has on this node. */
  lastActivity(sessionId: number): number;
  /** As runs. `changedOnly`: since the last such call. */
  readCounters(changedOnly: boolean): number[];
  /** The sums over the group's entries. */
  totalBytes(): { bytesIn: number; bytesOut: number };
  /** Each counter becomes at least the figure in its run. */
  raiseCounters(runs: CounterRuns): void;
  addCounters(runs: CounterRuns): void;
  /** The sessions that have had packets dropped since their drops were last taken. */
  droppers(): number[];
  /** Packets by reason, since the last such call. */
  takeDrops(sessionId: number): Record<string, number>;
  /** The sessions whose NAT mappings have changed since the last such call. */
  changedMappings(): number[];
  /** In the form that workers exchange. Undefined for a session that is not translated. */
  readMappings(sessionId: number): Uint8Array | undefined;
  /** While dormant, after the session's entry. */
  setMappings(sessionId: number, mappings: Uint8Array): void;
  natUse(sessionId: number): NatUse | undefined;
  /** The group's address blocks, routed while it is owned. */
  setBlocks(cidrs: readonly string[]): void;
  /** A route that the blocks do not cover, installed while the group is owned and until each who added it removes it. */
  addRoute(route: Route): void;
  removeRoute(route: Route): void;
  /** Starts forwarding and installs the routes. False if a higher epoch holds the group on this node. */
  own(epoch: number): boolean;
  /** False once another worker of this node has claimed the group, or it was fenced or silenced. */
  stillOwned(): boolean;
  /** Withdraws this worker's routes. Unless another worker here owns the group, it still decapsulates but never sends. */
  silence(): void;
  /** Silences, and frees the entries unless another worker of this node holds the group. The object is then spent. */
  release(): void;
  /** Drops every entry but these: a dead owner may have left some that its standby never heard of. */
  retain(sessionIds: readonly number[]): void;
}

/** Frames on the access link. It outlives the link going down or being re-created. */
export interface AccessPort {
  /** The port's own MAC; zero while the interface is missing. */
  readonly mac: number;
  /** Rises when a bond's active slaves change, after which the switch must learn the groups' MACs again. */
  readonly relinks?: number;
  /**
   * Gets subscribers' broadcasts, their control frames for groups that this worker owns, and every frame of ethertype 0x88b5,
   * with VLAN tags in place. The buffer is valid during the call only.
   */
  onFrame: (frame: Buffer) => void;
  /** Copies the frame, which leaves in a batch before the event loop next waits. */
  send(frame: Uint8Array): void;
  flush(): void;
  /** Spares `onFrame` the broadcast PADIs of every bucket that is true here. An empty list spares it none. */
  ignoreBuckets?(foreign: readonly boolean[]): void;
  /** Running totals of the frames that found a receiving queue full, by its name, and under `send` those not sent. */
  lostFrames(): Record<string, number>;
}

export interface Impairment {
  /** One of IMPAIRMENT. */
  readonly level: number;
  readonly reason: string;
}

export interface Forwarder {
  readonly port: AccessPort;
  /** Whether the access link is up with the program attached, and routes can be added. */
  readonly serving: boolean;
  /** What keeps subscribers' packets from leaving the node. */
  readonly wayOut: readonly Impairment[];
  /** Called when `serving` or `wayOut` changes. */
  onChange: () => void;
  configure(server: ServerConfig, pool: PoolConfig): void;
  /** Names the ports that work for the pool's other workers. `follow`: their word replaces a trial. */
  inheritPorts(ports: PortNames, follow: boolean): void;
  /** The access port has just replaced one that worked, and nobody has been heard on it yet. */
  readonly accessOnTrial: boolean;
  /** Keeps that port, or goes back to the former one. */
  endTrial(heard: boolean): void;
  /** Why a port that the pool names is not in use. They are among the problems too. */
  portFaults(): string[];
  /** The same object until it is released. */
  group(id: number): GroupForwarding;
  /** Call about four times a second: entries and routes expire some seconds after the last call. */
  renew(): void;
  /** Changes whenever the group's owner on this node renews; zero without one. Siblings do not hear each other's beacons. */
  pulse(id: number): number;
  /** Another node owns the group at this epoch: whoever owns it here at a lower one stops sending at once, even if frozen. */
  fence(id: number, epoch: number): void;
  /** Echo replies for this worker's sessions end in the data path, as signs of life, unless this is set. */
  passEchoReplies(wanted: boolean): void;
  /** What start-up and later checks found and could not mend, each with what to do. */
  problems(): string[];
  interfaces(): InterfaceState[];
  /** The node's running totals of packets by verdict, such as `drop_spoofed_source`. Its workers all see the same. */
  verdicts(): Record<string, number>;
  /** The node's running totals too. */
  traffic(): NodeTraffic;
  /** The cores that upstream packets are handed out to, if any. */
  spreadCores(): number[];
  /** Releases every group. The last worker to leave a node removes all that was installed. */
  close(): void;
}

export interface ForwarderOptions {
  readonly server: ServerConfig;
  readonly pool: PoolConfig;
  /** Where maps are pinned, if it is on a BPF file system; otherwise the node's workers share a private one. */
  readonly bpfDir: string;
  /** A writable view of /proc/sys/net. */
  readonly sysctlDir: string;
  readonly log: Logger;
}
