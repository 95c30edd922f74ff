import type { Grant, OwnedGroup as GroupReport, Peer } from '../../../proto/generated/index.ts';
import type { LiveGroup } from '../live-group.ts';
import type { PeerStreams } from '../replication/peer-streams.ts';
import { Replica } from '../replication/replica.ts';
import { ReplicationQueue } from '../replication/replication-queue.ts';
import type { GroupSettings } from '../settings.ts';
import { COUNTER_INTERVAL, GRANT_PATIENCE } from '../timing.ts';
import { isSameRun, type WorkerServices } from '../worker-services.ts';
import { Announcer } from './announcer.ts';

const AS_STANDBY = { standby: true, nextEpoch: 0, prepare: false };
const CHECKPOINT_INTERVAL = 50;
/** A move waits until no more than this is left to send, since the group stands still while the rest goes. */
const LAST_CHANGES = 256;

export interface Transition {
  readonly grant: Grant;
  readonly queue: ReplicationQueue;
  readonly since: number;
  /** What this worker keeps if a move makes it the standby. It is filled as the target's is, so not in one stall. */
  readonly replica?: Replica | undefined;
}

/** This worker's ownership of one group: its standby, its beacons, and the grant that it is carrying out. */
export class OwnedGroup {
  readonly group: LiveGroup;
  readonly announcer: Announcer;
  standby: ReplicationQueue | undefined;
  transition: Transition | undefined;
  closed = false;
  offeredAt = -Infinity;
  /** See LONG_PAUSE. */
  suspectUntil = 0;
  #lastGrant: number;
  #countedAt = 0;
  readonly #streams: PeerStreams;
  readonly #worker: WorkerServices;

  constructor(group: LiveGroup, streams: PeerStreams, settings: () => GroupSettings, worker: WorkerServices) {
    this.group = group;
    this.announcer = new Announcer(group, settings, worker);
    this.#lastGrant = group.epoch;
    this.#streams = streams;
    this.#worker = worker;
  }

  /** Names the standby that came with the epoch. A former owner has a complete copy already. */
  beginWith(standby: Peer, hasCopy: boolean): void {
    this.standby = this.#open(standby);
    this.standby.role = AS_STANDBY;
    if (!hasCopy) this.standby.restart();
  }

  take(grant: Grant, now: number): void {
    if (grant.epoch <= this.#lastGrant) return;
    this.#lastGrant = grant.epoch;
    this.#worker.reportSoon();
    if (grant.fromEpoch !== this.group.epoch) return;
    const isStandby = (peer: Peer): boolean => this.standby !== undefined && isSameRun(this.standby.peer, peer);
    if (grant.target && grant.standby && !isStandby(grant.standby)) return;
    this.#abandon();
    const peer = grant.target ?? grant.standby;
    if (!peer) return this.#commit(grant.epoch, undefined, now);
    const same = isStandby(peer) ? this.standby : undefined;
    const queue = same ?? this.#open(peer);
    queue.role = { standby: same !== undefined, nextEpoch: grant.epoch, prepare: grant.target !== null };
    if (!same || grant.target) queue.restart();
    if (grant.target && grant.standby && this.standby) this.standby.role = { ...AS_STANDBY, nextEpoch: grant.epoch };
    // An odd epoch has no standby.
    const replica =
      grant.target && !grant.standby && grant.epoch % 2 === 0 ? new Replica(grant.id, peer, now) : undefined;
    queue.mirror = replica;
    this.transition = { grant, queue, since: now, replica };
  }

  /** Gives the group to its standby without the balancer, at the epoch that the standby may take by itself. */
  yield(now: number): void {
    const { id, epoch } = this.group;
    if (!this.standby || this.transition || !this.#streams.to(this.standby.peer).responsive) return;
    const grant = { id, fromEpoch: epoch, epoch: epoch + 1, target: this.standby.peer, standby: null, traceParent: '' };
    this.standby.role = { standby: true, nextEpoch: grant.epoch, prepare: true };
    this.standby.restart();
    this.transition = { grant, queue: this.standby, since: now };
  }

  /** Returns the move that is ready for its handover, if there is one. A new epoch rewrites every route, so it asks. */
  tick(now: number, inDoubt: boolean, mayWork: () => boolean): Transition | undefined {
    const { group, standby, transition } = this;
    if (!inDoubt) this.announcer.tick(now);
    group.addresses.tick(now);
    this.#count(now);
    if (!inDoubt) standby?.receipts.expire(now);
    if (!transition || inDoubt) return undefined;
    const { grant, queue, since } = transition;
    const lagging = group.queues.find(
      (each) => each.role.nextEpoch === grant.epoch && (!each.settled || each.backlog > LAST_CHANGES),
    );
    if (lagging) {
      if (now - Math.max(since, this.#streams.to(lagging.peer).heardAt) > GRANT_PATIENCE) this.#abandon();
      return undefined;
    }
    if (grant.target) return transition;
    if (mayWork()) this.#commit(grant.epoch, queue, now);
    return undefined;
  }

  /** Stops every queue. `superseded`: another worker has the group, without its latest changes. */
  end(superseded: boolean): void {
    this.standby?.receipts.settleAll(!superseded);
    for (const queue of this.group.queues) this.#streams.remove(queue);
    this.group.queues = [];
  }

  report(leaving: boolean): GroupReport {
    const { id, epoch, sessions, addresses, queues } = this.group;
    const { standby } = this;
    return {
      id,
      epoch,
      sessions: sessions.size,
      standby: standby?.peer.name ?? '',
      standbySynced: standby !== undefined && standby.synced && this.#streams.to(standby.peer).responsive,
      nextEpoch: this.transition?.grant.epoch ?? 0,
      lastGrant: this.#lastGrant,
      leaseVersion: addresses.leases.version,
      blocks: addresses.leases.blocks,
      wants: this.closed ? [] : addresses.wants(),
      // Nobody who could take the group over may still think that these are free to give.
      returning: queues.every((queue) => queue.settled) ? addresses.returning : [],
      uses: addresses.uses(),
      unreplicated: standby?.dirty.size ?? 0,
      closed: this.closed,
      needs: sessions.needs(leaving),
    };
  }

  #count(now: number): void {
    const { queues, forwarding } = this.group;
    const interval = queues.some((queue) => queue.countersDue) ? CHECKPOINT_INTERVAL : COUNTER_INTERVAL;
    if (queues.length === 0 || now - this.#countedAt < interval) return;
    this.#countedAt = now;
    const runs = forwarding.readCounters(true);
    for (const queue of queues) queue.countersChanged(runs);
  }

  #open(peer: Peer): ReplicationQueue {
    const queue = new ReplicationQueue(peer, this.group, AS_STANDBY);
    this.group.queues.push(queue);
    this.#streams.add(queue);
    return queue;
  }

  #close(queue: ReplicationQueue): void {
    this.group.queues = this.group.queues.filter((other) => other !== queue);
    this.#streams.remove(queue);
    queue.receipts.settleAll(true);
  }

  #commit(epoch: number, standby: ReplicationQueue | undefined, now: number): void {
    this.transition = undefined;
    // Refused only if a worker of this node has taken the group; the next tick sees that and lets go.
    if (!this.group.forwarding.own(epoch)) return;
    this.group.epoch = epoch;
    const former = this.standby;
    if (former && former !== standby) {
      // The claim in this last message tells the former standby that its copy is out of date.
      this.#streams.to(former.peer).send([]);
      this.#close(former);
    }
    this.standby = standby;
    if (standby) standby.role = AS_STANDBY;
    this.announcer.announce(now);
    this.#worker.reportSoon();
  }

  #abandon(): void {
    if (!this.transition) return;
    const { queue, grant } = this.transition;
    queue.mirror = undefined;
    this.transition = undefined;
    if (this.standby) this.standby.role = AS_STANDBY;
    if (queue !== this.standby) this.#close(queue);
    const { id, sessions, forwarding } = this.group;
    // A target on this node shares the entries, and may have left one for a session that has ended since.
    if (grant.target) forwarding.retain(sessions.ids());
    this.#worker.observe({
      kind: 'abandoned',
      group: id,
      epoch: grant.epoch,
      peer: queue.peer.name,
      sessions: sessions.size,
    });
    this.#worker.reportSoon();
  }
}
