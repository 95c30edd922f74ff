import { IMPAIRMENT } from '../../../proto/agreed/impairment.ts';
import type { BalancerMessageInit, DrainOrder, Hello, Peer, Report } from '../../../proto/generated/index.ts';

/** Workers report every second. */
const REPORT_LIFETIME_MS = 3500;

/** One run of a worker, as the balancer knows it. It is remembered after its stream closes, until it is gone for good. */
export class Member {
  readonly hello: Hello;
  /** By the balancer's clock. */
  startedAt: number;
  report: Report | undefined;
  reportedAt = 0;
  drain: DrainOrder | undefined;
  /** Its first groups have been sent their address blocks, or there were none to give. */
  stocked = false;
  /** Another node's path is better, or better proven, so this worker gets no groups and no logins. */
  sidelined = false;
  /** When its groups are to leave for a node with a better path. */
  evacuateAt = Infinity;
  /** Undefined while the stream is closed. */
  send: ((message: BalancerMessageInit) => void) | undefined;
  /** What the open stream has been told, so that only changes are sent. */
  told: {
    timeAt?: number;
    revision?: number;
    userTable?: Buffer | undefined;
    placement?: unknown;
    orders?: string;
    excluded: Map<number, string>;
  } = {
    excluded: new Map(),
  };

  constructor(hello: Hello, now: number) {
    this.startedAt = hello.uptimeMs ? now - hello.uptimeMs : hello.startedAt;
    this.hello = hello;
  }

  get name(): string {
    return this.hello.name;
  }

  get peer(): Peer {
    const { name, startedAt, node, peerAddress } = this.hello;
    return { name, startedAt, node, address: peerAddress, portMac: this.report?.portMac ?? 0 };
  }

  get draining(): boolean {
    return this.drain !== undefined || this.report?.leaving === true;
  }

  get hasSessions(): boolean {
    return this.report?.owned.some(({ sessions }) => sessions > 0) ?? false;
  }

  get impaired(): boolean {
    return this.evacuateAt < Infinity;
  }

  has(features: readonly string[]): boolean {
    return features.every((feature) => this.hello.features.includes(feature));
  }

  /** A frozen worker keeps its stream open, so only reports show life. */
  connected(now: number): boolean {
    return this.send !== undefined && this.report !== undefined && now - this.reportedAt < REPORT_LIFETIME_MS;
  }

  /** Able to carry groups. */
  able(now: number): boolean {
    const { serving = false, path } = this.report ?? {};
    return this.connected(now) && serving && (path?.impairment ?? 0) < IMPAIRMENT.NOT_SERVING;
  }

  /** Able and willing to take more. */
  active(now: number): boolean {
    return this.able(now) && !this.draining && !this.sidelined;
  }

  /** Whether its sessions are to be ended now. */
  terminating(now: number): boolean {
    return this.drain?.onTimeout === 'Terminate' && now >= this.drain.deadline;
  }

  /** Whether its groups cannot wait for a worker that is active. */
  urgent(now: number): boolean {
    return this.report !== undefined && (this.report.leaving || !this.report.serving || now >= this.evacuateAt);
  }

  /** Whether its groups are to be moved now. */
  evacuating(now: number): boolean {
    if (!this.report || this.terminating(now)) return false;
    const due = this.drain?.onTimeout === 'Migrate' && now >= this.drain.deadline;
    return due || this.urgent(now);
  }
}
