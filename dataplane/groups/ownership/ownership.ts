import type { Claim, Grant, GroupUpdate, HolderMessage, OwnerMessage, Peer } from '../../../proto/generated/index.ts';
import { LiveGroup } from '../live-group.ts';
import { Outlets } from '../replication/peer-streams.ts';
import { Copy } from '../replication/replica.ts';
import type { GroupSettings } from '../settings.ts';
import { FAILOVER_SILENCE, GRANT_PATIENCE, MEMORY } from '../timing.ts';
import { runOf, type Surroundings } from '../worker-services.ts';
import { handOver, settle, type Remnant } from './handover.ts';
import { Tenure } from './owned-group.ts';

/** Further groups wait for the next turn of the event loop, so that this worker's own beacons keep going out. */
const WORK_PER_TICK = 10;

/**
 * The ownership protocol of one worker: the groups it owns, the copies it holds, and every way from one to the other.
 * One rule keeps it safe: a worker that learns of a higher epoch lets go at once.
 */
export class Holdings {
  readonly tenures = new Map<number, Tenure>();
  readonly copies = new Map<number, Copy>();
  readonly remnants = new Map<number, Remnant>();
  readonly outlets: Outlets;
  /** The highest epoch heard of for groups that were held here, to turn away an owner that does not know yet. */
  readonly #heard = new Map<number, { epoch: number; at: number }>();
  readonly #settings: () => GroupSettings;
  readonly #around: Surroundings;

  constructor(settings: () => GroupSettings, around: Surroundings) {
    this.#settings = settings;
    this.#around = around;
    this.outlets = new Outlets(around, (claim) => this.learn(claim));
  }

  grant(grant: Grant): void {
    const now = this.#around.now();
    const tenure = this.tenures.get(grant.id);
    if (tenure) return tenure.take(grant, now);
    if (grant.fromEpoch !== 0 || grant.epoch <= this.#highest(grant.id)) return;
    const started = this.#start(grant.id, grant.epoch, this.copies.get(grant.id), 'failover');
    if (grant.standby) started?.beginWith(grant.standby, false);
  }

  /** Some worker has claimed this epoch. */
  learn({ id, epoch }: Claim): void {
    const tenure = this.tenures.get(id);
    const copy = this.copies.get(id);
    const held = tenure?.group.epoch ?? copy?.epoch;
    if (held === undefined || epoch <= held) return;
    if (copy && epoch === copy.nextEpoch && !copy.prepared) {
      // The grant that makes this worker the standby has taken effect, and word of it came by another way first.
      copy.epoch = epoch;
      copy.standby = true;
      return;
    }
    if (tenure) {
      this.#around.observe({ kind: 'superseded', group: id, epoch, peer: '', sessions: tenure.group.sessions.size });
    }
    this.drop(id, epoch);
  }

  /** Lets go of a group or its copy without a word to subscribers or RADIUS, and refuses epochs below `epoch`. */
  drop(id: number, epoch: number): void {
    const tenure = this.tenures.get(id);
    if (tenure) {
      this.tenures.delete(id);
      tenure.end();
      tenure.group.discard();
      tenure.group.forwarding.release();
    }
    this.#unprepare(this.copies.get(id));
    this.copies.delete(id);
    this.#heard.set(id, { epoch, at: this.#around.now() });
    this.#around.reportSoon();
  }

  receive({ from, sequence, updates, claims, residues }: OwnerMessage): HolderMessage {
    const reply: HolderMessage = { sequence, claims: [], missing: [], state: null };
    if (!from) return reply;
    const run = runOf(from);
    /** Whether the sender's epoch is out of date, in which case it is told. */
    const refuse = (id: number, epoch: number): boolean => {
      const owner = this.copies.get(id)?.owner;
      const highest = this.#highest(id);
      if (epoch >= highest || (owner && runOf(owner) === run)) return false;
      reply.claims.push({ id, epoch: highest });
      return true;
    };
    for (const update of updates) {
      if (!refuse(update.id, update.epoch) && !this.#update(from, update)) reply.missing.push(update.id);
    }
    for (const claim of claims) {
      if (refuse(claim.id, claim.epoch)) continue;
      this.learn(claim);
      const copy = this.copies.get(claim.id);
      if (!copy) reply.missing.push(claim.id);
      else if (claim.epoch === copy.epoch || runOf(copy.owner) === run) {
        copy.streamHeardAt = this.#around.now();
        copy.streamClosed = false;
      }
    }
    for (const { id, counters } of residues) this.tenures.get(id)?.group.forwarding.addCounters(counters);
    return reply;
  }

  streamClosed(from: Peer): void {
    // A stream that was long silent before it closed has only timed out, which says nothing of its owner.
    const recently = this.#around.now() - FAILOVER_SILENCE;
    for (const copy of this.copies.values()) {
      if (runOf(copy.owner) === runOf(from) && copy.streamHeardAt > recently) copy.streamClosed = true;
    }
  }

  tick(now: number, inDoubt: boolean): void {
    let worked = false;
    const mayWork = (): boolean => {
      const allowed = !worked || this.#around.now() - now < WORK_PER_TICK;
      if (!allowed) this.#around.wake();
      worked = true;
      return allowed;
    };
    for (const [id, tenure] of this.tenures) {
      const { epoch, forwarding } = tenure.group;
      if (!forwarding.stillOwned()) {
        this.learn({ id, epoch: epoch + 1 });
        continue;
      }
      const move = tenure.tick(now, inDoubt, mayWork);
      if (!move || !mayWork()) continue;
      this.tenures.delete(id);
      const { copy, remnant } = handOver(tenure, move, this.outlets, this.#around);
      if (copy) this.copies.set(id, copy);
      // If the handover is lost, nobody has the new epoch. A standby that has taken the group must not be told otherwise.
      this.#heard.set(id, { epoch: copy ? move.grant.epoch : epoch + 1, at: now });
      this.remnants.set(id, remnant);
      this.#around.reportSoon();
    }
    for (const [id, copy] of this.copies) {
      copy.feel(this.#around.forwarder.pulse(id), now);
      // Without the access link this worker could not hear beacons, and could not serve the group either.
      if (inDoubt || !this.#around.forwarder.serving) copy.excuse(now);
      if (copy.shouldPromote(now) && mayWork()) {
        this.#unprepare(copy);
        this.#start(id, copy.epoch + 1, copy, 'failover');
      } else if (now - copy.streamHeardAt > 2 * GRANT_PATIENCE) {
        this.#unprepare(copy);
        if (!copy.standby && now - copy.streamHeardAt > MEMORY) this.drop(id, copy.epoch);
      }
    }
    for (const [id, remnant] of this.remnants) if (now >= remnant.until && mayWork()) this.#settle(id);
    for (const [id, { at }] of this.#heard) if (now - at > MEMORY) this.#heard.delete(id);
    this.outlets.pump(now);
  }

  close(): void {
    for (const id of [...this.tenures.keys(), ...this.copies.keys()]) this.drop(id, 0);
    for (const id of this.remnants.keys()) this.#settle(id);
    this.outlets.close();
  }

  #highest(id: number): number {
    const held = this.tenures.get(id)?.group.epoch ?? this.copies.get(id)?.epoch ?? 0;
    return Math.max(held, this.#heard.get(id)?.epoch ?? 0);
  }

  /** False if the update builds on a copy that is not here. */
  #update(from: Peer, update: GroupUpdate): boolean {
    const { id, epoch } = update;
    if (this.tenures.has(id)) this.learn({ id, epoch });
    let copy = this.copies.get(id);
    const known = copy && runOf(copy.owner) === runOf(from);
    if (this.tenures.has(id) || (!known && !update.reset)) return false;
    if (!copy) this.copies.set(id, (copy = new Copy(id, from, this.#around.now())));
    if (!known || !update.prepare || (copy.nextEpoch !== update.nextEpoch && update.reset)) this.#unprepare(copy);
    if (epoch >= copy.epoch) {
      if (copy.epoch !== epoch || copy.standby !== update.standby) this.#around.reportSoon();
      copy.owner = from;
      copy.epoch = epoch;
      copy.standby = update.standby;
      copy.nextEpoch = update.nextEpoch;
    }
    if (update.prepare && !copy.prepared) {
      if (!update.reset && !update.handover) return false;
      copy.prepared = this.#fresh(id);
      if (!update.reset) copy.restoreInto(copy.prepared);
    }
    copy.apply(update);
    if (update.handover) {
      const tenure = this.#start(id, update.nextEpoch, copy, 'move', update.traceParent);
      if (update.nextEpoch % 2 === 0) tenure?.beginWith(update.nextStandby ?? from, !update.nextStandby);
    }
    return true;
  }

  #start(
    id: number,
    epoch: number,
    copy: Copy | undefined,
    cause: 'move' | 'failover',
    traceParent = '',
  ): Tenure | undefined {
    const startedAt = this.#around.now();
    if (cause === 'failover') this.#unprepare(copy);
    const group = copy?.prepared ?? this.#fresh(id);
    if (!copy?.prepared) copy?.restoreInto(group);
    this.copies.delete(id);
    this.#around.reportSoon();
    if (copy) group.forwarding.raiseCounters(copy.counters());
    if (!group.forwarding.own(epoch)) {
      group.discard();
      group.forwarding.release();
      this.drop(id, epoch + 1);
      return undefined;
    }
    group.epoch = epoch;
    const tenure = new Tenure(group, this.outlets, this.#settings, this.#around);
    this.tenures.set(id, tenure);
    tenure.announcer.announce(this.#around.now());
    group.forwarding.retain(group.sessions.ids());
    group.sessions.activate(copy?.owner.name ?? '', copy ? cause : 'new');
    if (copy) {
      const now = this.#around.now();
      this.#around.observe({
        kind: cause === 'move' ? 'takeover' : 'failover',
        group: id,
        epoch,
        peer: copy.owner.name,
        sessions: group.sessions.size,
        traceParent,
        elapsed: cause === 'move' ? now - startedAt : copy.silence(now),
      });
    }
    this.#around.wake();
    return tenure;
  }

  #fresh(id: number): LiveGroup {
    this.#settle(id);
    return new LiveGroup(id, this.#settings(), this.#around);
  }

  #settle(id: number): void {
    const remnant = this.remnants.get(id);
    this.remnants.delete(id);
    if (remnant) settle(remnant, this.outlets);
  }

  #unprepare(copy: Copy | undefined): void {
    if (!copy?.prepared) return;
    copy.prepared.discard();
    copy.prepared.forwarding.release();
    copy.prepared = undefined;
  }
}
