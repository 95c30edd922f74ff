import type { Grant, OwnedGroup, Peer } from '../../../proto/generated/index.ts';
import type { LiveGroup } from '../live-group.ts';
import type { Outlets } from '../replication/peer-streams.ts';
import { Copy } from '../replication/replica.ts';
import { Feed } from '../replication/replication-queue.ts';
import type { GroupSettings } from '../settings.ts';
import { COUNTER_INTERVAL, GRANT_PATIENCE } from '../timing.ts';
import { runOf, type Surroundings } from '../worker-services.ts';
import { Announcer } from './announcer.ts';

const AS_STANDBY = { standby: true, nextEpoch: 0, prepare: false };
const CHECKPOINT_INTERVAL = 50;
/** A move waits until no more than this is left to send, since the group stands still while the rest goes. */
const LAST_CHANGES = 256;

export interface Transition {
  readonly grant: Grant;
  readonly feed: Feed;
  readonly since: number;
  /** What this worker keeps if a move makes it the standby. It is filled as the target's is, so not in one stall. */
  readonly copy?: Copy | undefined;
}

/** This worker's ownership of one group: its standby, its beacons, and the grant that it is carrying out. */
export class Tenure {
  readonly group: LiveGroup;
  readonly announcer: Announcer;
  standby: Feed | undefined;
  transition: Transition | undefined;
  closed = false;
  offeredAt = -Infinity;
  /** See LONG_PAUSE. */
  suspectUntil = 0;
  #lastGrant: number;
  #countedAt = 0;
  readonly #outlets: Outlets;
  readonly #around: Surroundings;

  constructor(group: LiveGroup, outlets: Outlets, settings: () => GroupSettings, around: Surroundings) {
    this.group = group;
    this.announcer = new Announcer(group, settings, around);
    this.#lastGrant = group.epoch;
    this.#outlets = outlets;
    this.#around = around;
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
    this.#around.reportSoon();
    if (grant.fromEpoch !== this.group.epoch) return;
    const isStandby = (peer: Peer): boolean => this.standby !== undefined && runOf(this.standby.peer) === runOf(peer);
    if (grant.target && grant.standby && !isStandby(grant.standby)) return;
    this.#abandon();
    const peer = grant.target ?? grant.standby;
    if (!peer) return this.#commit(grant.epoch, undefined, now);
    const same = isStandby(peer) ? this.standby : undefined;
    const feed = same ?? this.#open(peer);
    feed.role = { standby: same !== undefined, nextEpoch: grant.epoch, prepare: grant.target !== null };
    if (!same || grant.target) feed.restart();
    if (grant.target && grant.standby && this.standby) this.standby.role = { ...AS_STANDBY, nextEpoch: grant.epoch };
    // An odd epoch has no standby.
    const copy = grant.target && !grant.standby && grant.epoch % 2 === 0 ? new Copy(grant.id, peer, now) : undefined;
    feed.mirror = copy;
    this.transition = { grant, feed, since: now, copy };
  }

  /** Gives the group to its standby without the balancer, at the epoch that the standby may take by itself. */
  yield(now: number): void {
    const { id, epoch } = this.group;
    if (!this.standby || this.transition || !this.#outlets.to(this.standby.peer).responsive) return;
    const grant = { id, fromEpoch: epoch, epoch: epoch + 1, target: this.standby.peer, standby: null, traceParent: '' };
    this.standby.role = { standby: true, nextEpoch: grant.epoch, prepare: true };
    this.standby.restart();
    this.transition = { grant, feed: this.standby, since: now };
  }

  /** Returns the move that is ready for its handover, if there is one. A new epoch rewrites every route, so it asks. */
  tick(now: number, inDoubt: boolean, mayWork: () => boolean): Transition | undefined {
    const { group, standby, transition } = this;
    const apart = standby && standby.peer.node !== this.#around.self.node;
    this.announcer.tick(now, apart ? standby.peer.portMac : 0, inDoubt);
    group.addresses.tick(now);
    this.#count(now);
    if (!inDoubt) standby?.receipts.expire(now);
    if (!transition || inDoubt) return undefined;
    const { grant, feed, since } = transition;
    const lagging = group.feeds.find(
      (each) => each.role.nextEpoch === grant.epoch && (!each.settled || each.backlog > LAST_CHANGES),
    );
    if (lagging) {
      if (now - Math.max(since, this.#outlets.to(lagging.peer).heardAt) > GRANT_PATIENCE) this.#abandon();
      return undefined;
    }
    if (grant.target) return transition;
    if (mayWork()) this.#commit(grant.epoch, feed, now);
    return undefined;
  }

  /** Stops every feed. */
  end(): void {
    this.standby?.receipts.settleAll(false);
    for (const feed of this.group.feeds) this.#outlets.remove(feed);
    this.group.feeds = [];
  }

  report(): OwnedGroup {
    const { id, epoch, sessions, addresses, feeds } = this.group;
    const { standby } = this;
    return {
      id,
      epoch,
      sessions: sessions.size,
      standby: standby?.peer.name ?? '',
      standbySynced: standby !== undefined && standby.synced && this.#outlets.to(standby.peer).responsive,
      nextEpoch: this.transition?.grant.epoch ?? 0,
      lastGrant: this.#lastGrant,
      leaseVersion: addresses.leases.version,
      blocks: addresses.leases.blocks,
      wants: this.closed ? [] : addresses.wants(),
      // Nobody who could take the group over may still think that these are free to give.
      returning: feeds.every((feed) => feed.settled) ? addresses.returning : [],
      uses: addresses.uses(),
      unreplicated: standby?.dirty.size ?? 0,
      closed: this.closed,
    };
  }

  #count(now: number): void {
    const { feeds, forwarding } = this.group;
    const interval = feeds.some((feed) => feed.countersDue) ? CHECKPOINT_INTERVAL : COUNTER_INTERVAL;
    if (feeds.length === 0 || now - this.#countedAt < interval) return;
    this.#countedAt = now;
    const runs = forwarding.readCounters(true);
    for (const feed of feeds) feed.countersChanged(runs);
  }

  #open(peer: Peer): Feed {
    const feed = new Feed(peer, this.group, AS_STANDBY);
    this.group.feeds.push(feed);
    this.#outlets.add(feed);
    return feed;
  }

  #close(feed: Feed): void {
    this.group.feeds = this.group.feeds.filter((other) => other !== feed);
    this.#outlets.remove(feed);
    feed.receipts.settleAll(true);
  }

  #commit(epoch: number, standby: Feed | undefined, now: number): void {
    this.transition = undefined;
    // Refused only if a worker of this node has taken the group; the next tick sees that and lets go.
    if (!this.group.forwarding.own(epoch)) return;
    this.group.epoch = epoch;
    const former = this.standby;
    if (former && former !== standby) {
      // The claim in this last message tells the former standby that its copy is out of date.
      this.#outlets.to(former.peer).send([]);
      this.#close(former);
    }
    this.standby = standby;
    if (standby) standby.role = AS_STANDBY;
    this.announcer.announce(now);
    this.#around.reportSoon();
  }

  #abandon(): void {
    if (!this.transition) return;
    const { feed, grant } = this.transition;
    feed.mirror = undefined;
    this.transition = undefined;
    if (this.standby) this.standby.role = AS_STANDBY;
    if (feed !== this.standby) this.#close(feed);
    const { id, sessions, forwarding } = this.group;
    // A target on this node shares the entries, and may have left one for a session that has ended since.
    if (grant.target) forwarding.retain(sessions.ids());
    this.#around.observe({
      kind: 'abandoned',
      group: id,
      epoch: grant.epoch,
      peer: feed.peer.name,
      sessions: sessions.size,
    });
    this.#around.reportSoon();
  }
}
