import type { Claim, Grant, GroupUpdate, HolderMessage, OwnerMessage, Peer } from '../../../proto/generated/index.ts';
import { LiveGroup } from '../live-group.ts';
import { PeerStreams } from '../replication/peer-streams.ts';
import { Replica } from '../replication/replica.ts';
import type { GroupSettings } from '../settings.ts';
import { FAILOVER_SILENCE, GRANT_PATIENCE, MEMORY } from '../timing.ts';
import { isSameRun, type WorkerServices } from '../worker-services.ts';
import { handOver, settle, type Remnant } from './handover.ts';
import { OwnedGroup } from './owned-group.ts';

/** Further groups wait for the next turn of the event loop, so that this worker's own beacons keep going out. */
const WORK_PER_TICK = 10;

/**
 * The ownership protocol of one worker: the groups it owns, the copies it holds, and every way from one to the other.
 * One rule keeps it safe: a worker that learns of a higher epoch lets go at once.
 */
export class Ownership {
  readonly ownedGroups = new Map<number, OwnedGroup>();
  readonly replicas = new Map<number, Replica>();
  readonly remnants = new Map<number, Remnant>();
  readonly streams: PeerStreams;
  /** The highest epoch heard of for groups that were held here, to turn away an owner that does not know yet. */
  readonly #heard = new Map<number, { epoch: number; at: number }>();
  readonly #settings: () => GroupSettings;
  readonly #worker: WorkerServices;
  /** Told of each group that this worker comes to own. */
  readonly #gained: () => void;

  constructor(settings: () => GroupSettings, worker: WorkerServices, gained: () => void) {
    this.#gained = gained;
    this.#settings = settings;
    this.#worker = worker;
    this.streams = new PeerStreams(worker, (claim) => this.learn(claim));
  }

  grant(grant: Grant): void {
    const now = this.#worker.now();
    const ownedGroup = this.ownedGroups.get(grant.id);
    if (ownedGroup) return ownedGroup.take(grant, now);
    if (grant.fromEpoch !== 0 || grant.epoch <= this.#highest(grant.id)) return;
    const started = this.#start(grant.id, grant.epoch, this.replicas.get(grant.id), 'failover');
    if (grant.standby) started?.beginWith(grant.standby, false);
  }

  /** Some worker has claimed this epoch. */
  learn({ id, epoch }: Claim): void {
    const ownedGroup = this.ownedGroups.get(id);
    const replica = this.replicas.get(id);
    const held = ownedGroup?.group.epoch ?? replica?.epoch;
    if (held === undefined || epoch <= held) return;
    if (replica && epoch === replica.nextEpoch && !replica.prepared) {
      // The grant that makes this worker the standby has taken effect, and word of it came by another way first.
      replica.epoch = epoch;
      replica.standby = true;
      return;
    }
    if (ownedGroup) {
      this.#worker.observe({
        kind: 'superseded',
        group: id,
        epoch,
        peer: '',
        sessions: ownedGroup.group.sessions.size,
      });
    }
    this.drop(id, epoch);
  }

  /** Lets go of a group or its copy without a word to subscribers or RADIUS, and refuses epochs below `epoch`. */
  drop(id: number, epoch: number): void {
    const ownedGroup = this.ownedGroups.get(id);
    if (ownedGroup) {
      this.ownedGroups.delete(id);
      ownedGroup.end(epoch > 0);
      ownedGroup.group.discard();
      ownedGroup.group.forwarding.release();
    }
    this.#unprepare(this.replicas.get(id));
    this.replicas.delete(id);
    this.#heard.set(id, { epoch, at: this.#worker.now() });
    this.#worker.reportSoon();
  }

  receive({ from, sequence, updates, claims, residues }: OwnerMessage): HolderMessage {
    const reply: HolderMessage = { sequence, claims: [], missing: [], state: null };
    if (!from) return reply;
    /** Whether the sender's epoch is out of date, in which case it is told. */
    const refuse = (id: number, epoch: number): boolean => {
      const owner = this.replicas.get(id)?.owner;
      const highest = this.#highest(id);
      if (epoch >= highest || (owner && isSameRun(owner, from))) return false;
      reply.claims.push({ id, epoch: highest });
      return true;
    };
    for (const update of updates) {
      if (!refuse(update.id, update.epoch) && !this.#update(from, update)) reply.missing.push(update.id);
    }
    for (const claim of claims) {
      if (refuse(claim.id, claim.epoch)) continue;
      this.learn(claim);
      const replica = this.replicas.get(claim.id);
      if (!replica) reply.missing.push(claim.id);
      else if (claim.epoch === replica.epoch || isSameRun(replica.owner, from)) {
        replica.streamHeardAt = this.#worker.now();
        replica.streamClosed = false;
      }
    }
    for (const { id, counters } of residues) this.ownedGroups.get(id)?.group.forwarding.addCounters(counters);
    return reply;
  }

  streamClosed(from: Peer): void {
    // A stream that was long silent before it closed has only timed out, which says nothing of its owner.
    const recently = this.#worker.now() - FAILOVER_SILENCE;
    for (const replica of this.replicas.values()) {
      if (isSameRun(replica.owner, from) && replica.streamHeardAt > recently) replica.streamClosed = true;
    }
  }

  tick(now: number, inDoubt: boolean): void {
    let worked = false;
    const mayWork = (): boolean => {
      const allowed = !worked || this.#worker.now() - now < WORK_PER_TICK;
      if (!allowed) this.#worker.wake();
      worked = true;
      return allowed;
    };
    for (const [id, ownedGroup] of this.ownedGroups) {
      const { epoch, forwarding } = ownedGroup.group;
      if (!forwarding.stillOwned()) {
        this.learn({ id, epoch: epoch + 1 });
        continue;
      }
      const move = ownedGroup.tick(now, inDoubt, mayWork);
      if (!move || !mayWork()) continue;
      this.ownedGroups.delete(id);
      const { replica, remnant } = handOver(ownedGroup, move, this.streams, this.#worker);
      if (replica) this.replicas.set(id, replica);
      // If the handover is lost, nobody has the new epoch. A standby that has taken the group must not be told otherwise.
      this.#heard.set(id, { epoch: replica ? move.grant.epoch : epoch + 1, at: now });
      this.remnants.set(id, remnant);
      this.#worker.reportSoon();
    }
    for (const [id, replica] of this.replicas) {
      replica.feel(this.#worker.forwarder.pulse(id), now);
      // Without the access link this worker could not hear beacons, and could not serve the group either.
      if (inDoubt || !this.#worker.forwarder.serving) replica.excuse(now);
      if (replica.shouldPromote(now) && mayWork()) {
        this.#unprepare(replica);
        this.#start(id, replica.epoch + 1, replica, 'failover');
      } else if (now - replica.streamHeardAt > 2 * GRANT_PATIENCE) {
        this.#unprepare(replica);
        if (!replica.standby && now - replica.streamHeardAt > MEMORY) this.drop(id, replica.epoch);
      }
    }
    for (const [id, remnant] of this.remnants) if (now >= remnant.until && mayWork()) this.#settle(id);
    for (const [id, { at }] of this.#heard) if (now - at > MEMORY) this.#heard.delete(id);
    this.streams.pump(now);
  }

  close(): void {
    for (const id of [...this.ownedGroups.keys(), ...this.replicas.keys()]) this.drop(id, 0);
    for (const id of this.remnants.keys()) this.#settle(id);
    this.streams.close();
  }

  #highest(id: number): number {
    const held = this.ownedGroups.get(id)?.group.epoch ?? this.replicas.get(id)?.epoch ?? 0;
    return Math.max(held, this.#heard.get(id)?.epoch ?? 0);
  }

  /** False if the update builds on a copy that is not here. */
  #update(from: Peer, update: GroupUpdate): boolean {
    const { id, epoch } = update;
    if (this.ownedGroups.has(id)) this.learn({ id, epoch });
    let replica = this.replicas.get(id);
    const known = replica && isSameRun(replica.owner, from);
    if (this.ownedGroups.has(id) || (!known && !update.reset)) return false;
    if (!replica) this.replicas.set(id, (replica = new Replica(id, from, this.#worker.now())));
    if (!known || !update.prepare || (replica.nextEpoch !== update.nextEpoch && update.reset)) this.#unprepare(replica);
    if (epoch >= replica.epoch) {
      if (replica.epoch !== epoch || replica.standby !== update.standby) this.#worker.reportSoon();
      replica.owner = from;
      replica.epoch = epoch;
      replica.standby = update.standby;
      replica.nextEpoch = update.nextEpoch;
    }
    if (update.prepare && !replica.prepared) {
      if (!update.reset && !update.handover) return false;
      replica.prepared = this.#fresh(id);
      if (!update.reset) replica.restoreInto(replica.prepared);
    }
    replica.apply(update);
    if (update.handover) {
      const ownedGroup = this.#start(id, update.nextEpoch, replica, 'move', update.traceParent);
      if (update.nextEpoch % 2 === 0) ownedGroup?.beginWith(update.nextStandby ?? from, !update.nextStandby);
    }
    return true;
  }

  #start(
    id: number,
    epoch: number,
    replica: Replica | undefined,
    cause: 'move' | 'failover',
    traceParent = '',
  ): OwnedGroup | undefined {
    const startedAt = this.#worker.now();
    if (cause === 'failover') this.#unprepare(replica);
    const group = replica?.prepared ?? this.#fresh(id);
    if (!replica?.prepared) replica?.restoreInto(group);
    this.replicas.delete(id);
    this.#worker.reportSoon();
    if (replica) group.forwarding.raiseCounters(replica.counters());
    if (!group.forwarding.own(epoch)) {
      group.discard();
      group.forwarding.release();
      this.drop(id, epoch + 1);
      return undefined;
    }
    group.epoch = epoch;
    const ownedGroup = new OwnedGroup(group, this.streams, this.#settings, this.#worker);
    this.ownedGroups.set(id, ownedGroup);
    this.#gained();
    ownedGroup.announcer.announce(this.#worker.now());
    group.forwarding.retain(group.sessions.ids());
    group.sessions.activate(replica?.owner.name ?? '', replica ? cause : 'new');
    if (replica) {
      const now = this.#worker.now();
      this.#worker.observe({
        kind: cause === 'move' ? 'takeover' : 'failover',
        group: id,
        epoch,
        peer: replica.owner.name,
        sessions: group.sessions.size,
        traceParent,
        elapsed: cause === 'move' ? now - startedAt : replica.silence(now),
      });
    }
    this.#worker.wake();
    return ownedGroup;
  }

  #fresh(id: number): LiveGroup {
    this.#settle(id);
    return new LiveGroup(id, this.#settings(), this.#worker);
  }

  #settle(id: number): void {
    const remnant = this.remnants.get(id);
    this.remnants.delete(id);
    if (remnant) settle(remnant, this.streams);
  }

  #unprepare(replica: Replica | undefined): void {
    if (!replica?.prepared) return;
    replica.prepared.discard();
    replica.prepared.forwarding.release();
    replica.prepared = undefined;
  }
}
