// What the rest of a worker sees of the kernel's data path. It imports no code, so that unit tests need no addon.
import type { InterfaceState, PoolConfig, PortNames, ServerConfig } from '../../proto/generated/index.ts';
import type { Logger } from '../../telemetry/log.ts';

/** All that the data path knows of a session. It forwards only the addresses that are given here. */
export interface ForwardingEntry {
  readonly sessionId: number;
  readonly mac: number;
  /** Outermost first, each TPID * 65536 + TCI; at most two. */
  readonly vlans: readonly number[];
  readonly threeCom: boolean;
  /** The largest IP packet that the subscriber takes. */
  readonly mtu: number;
  /** Our LCP magic number (zero if it was not agreed), for echo replies. Undefined leaves echoes to the worker. */
  readonly magic: number | undefined;
  /** A dotted quad; empty or absent until IPCP is open. */
  readonly ipv4?: string | undefined;
  /** The link's /64, the delegated prefix and framed routes of either family, each with its length. */
  readonly prefixes?: readonly string[] | undefined;
  /** Bits per second; zero means no limit. */
  readonly upload: number;
  readonly download: number;
}

/** IP bytes and packets that were forwarded. "In" is from the subscriber. */
export interface SessionCounters {
  bytesIn: number;
  bytesOut: number;
  packetsIn: number;
  packetsOut: number;
}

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
  /** The group's address blocks, routed while it is owned. */
  setBlocks(cidrs: readonly string[]): void;
  /** An address or prefix outside the blocks, routed while the group is owned. */
  addRoute(cidr: string): void;
  removeRoute(cidr: string): void;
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
  /**
   * Gets PPPoE broadcasts, PPPoE frames for groups that this worker owns, and every frame of ethertype 0x88b5,
   * with VLAN tags in place. The buffer is valid during the call only.
   */
  onFrame: (frame: Buffer) => void;
  /** Copies the frame, which leaves in a batch before the event loop next waits. */
  send(frame: Uint8Array): void;
  flush(): void;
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
