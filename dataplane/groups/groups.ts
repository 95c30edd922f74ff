import type {
  HeldCopy,
  HolderMessage,
  Orders,
  OwnedGroup as GroupReport,
  OwnerMessage,
  Placement,
} from '../../proto/generated/index.ts';
import { MAX_GROUP_SESSIONS } from '../../proto/agreed/placement.ts';
import { Buckets } from './buckets.ts';
import type { Group, GroupChoice } from './group.ts';
import { groupsToFill } from './offers.ts';
import { HELLO, beaconVlans, decodeBeacon } from './ownership/beacon.ts';
import { KnownVlans } from './ownership/known-vlans.ts';
import type { OwnedGroup } from './ownership/owned-group.ts';
import { Ownership } from './ownership/ownership.ts';
import { PathHealth } from './path/path-health.ts';
import { Retreat } from './path/retreat.ts';
import type { GroupSettings } from './settings.ts';
import { DOUBT, LONG_PAUSE, MEMORY, OFFER_LIFETIME, PAUSE, REJOIN } from './timing.ts';
import type { WorkerServices } from './worker-services.ts';

/** How many offers are made before the choice of groups is looked at again. */
const OFFERS_PER_CHOICE = 128;

/** A worker's groups: it turns the balancer's orders, beacons and the passing of time into ownership. */
export class Groups implements GroupChoice {
  readonly ownership: Ownership;
  readonly path: PathHealth;
  /** The worker is stopping: it takes no new sessions. */
  leaving = false;
  #settings: GroupSettings;
  readonly #worker: WorkerServices;
  readonly #retreat: Retreat;
  readonly #buckets: Buckets;
  readonly #knownVlans = new KnownVlans();
  #lost: readonly number[] = [];
  #draining = false;
  #terminating = false;
  #closing: readonly number[] = [];
  #toFill: OwnedGroup[] | undefined;
  #offers = 0;
  #ranAt: number;
  #doubtUntil = 0;
  /** When the last pause began. One that interrupts the doubt counts with the one before. */
  #pausedAt = 0;

  constructor(settings: GroupSettings, worker: WorkerServices) {
    this.#settings = settings;
    this.#worker = worker;
    this.ownership = new Ownership(
      () => this.#settings,
      worker,
      () => this.#screen(),
    );
    this.path = new PathHealth(
      () => this.#settings,
      () => this.ownership.ownedGroups,
      worker,
    );
    this.#retreat = new Retreat(this.ownership, worker);
    this.#buckets = new Buckets(worker.forwarder.port, (id) => this.ownership.ownedGroups.has(id));
    this.#ranAt = worker.now();
  }

  configure(settings: GroupSettings): void {
    this.#settings = settings;
    for (const { group } of this.ownership.ownedGroups.values()) group.addresses.configure(settings);
    for (const { prepared } of this.ownership.replicas.values()) prepared?.addresses.configure(settings);
    this.#worker.reportSoon();
  }

  place({ anchors }: Placement): void {
    this.#buckets.place(anchors);
    this.#screen();
  }

  obey(orders: Orders): void {
    const { ownership } = this;
    for (const claim of orders.superseded) ownership.learn(claim);
    for (const id of orders.deleted) {
      const ownedGroup = ownership.ownedGroups.get(id);
      if (ownedGroup?.standby && ownedGroup.closed) ownedGroup.announcer.farewell(this.#worker.now());
      ownership.drop(id, 0);
    }
    for (const grant of orders.grants) ownership.grant(grant);
    for (const leases of orders.leases) ownership.ownedGroups.get(leases.id)?.group.lease(leases);
    for (const call of orders.callIn) ownership.ownedGroups.get(call.id)?.group.addresses.callIn(call);
    this.path.hellos.neighbours = orders.neighbours;
    this.#lost = orders.lost;
    this.#closing = orders.close;
    this.#draining = orders.drain !== null;
    this.#terminating = orders.terminate || (this.leaving && this.#terminating);
    this.#toFill = undefined;
    this.#worker.wake();
  }

  /** A replication message from an owner, and the reply to it. */
  receive(message: OwnerMessage): HolderMessage {
    const state = { impairment: this.path.reported, leaving: this.leaving || this.#terminating };
    return { ...this.ownership.receive(message), state };
  }

  /** False for a frame that is not signed with the server's key. */
  hear(frame: Buffer): boolean {
    const beacon = decodeBeacon(this.#settings.key, frame);
    if (!beacon) return false;
    const { group: id, epoch } = beacon;
    const now = this.#worker.now();
    const { forwarder } = this.#worker;
    const { hellos, access, impairment } = this.path;
    const vlans = beaconVlans(frame);
    this.#knownVlans.note(vlans);
    if (id === HELLO) {
      if (beacon.portMac !== forwarder.port.mac && hellos.hear(beacon, vlans, now)) access.heardNode(now);
      return true;
    }
    // Group IDs come round again, so an old recording must not pass for news.
    if (beacon.sentAt > now - MEMORY) {
      if (beacon.portMac !== forwarder.port.mac) forwarder.fence(id, epoch);
      this.ownership.learn({ id, epoch });
    }
    // An owner whose way out also carried its replication can hand nothing over, so its beacons must not hold the group.
    if (hellos.impairmentAt(beacon.portMac) <= impairment) this.ownership.replicas.get(id)?.hear(beacon, now);
    const ownedGroup = this.ownership.ownedGroups.get(id);
    if (ownedGroup && epoch < ownedGroup.group.epoch && !this.inDoubt()) ownedGroup.announcer.rebut(now);
    return true;
  }

  /** After a pause its groups may be another's. Until it has listened a while, the worker must send and renew nothing. */
  inDoubt(): boolean {
    const now = this.#worker.now();
    if (now - this.#ranAt > LONG_PAUSE) {
      for (const ownedGroup of this.ownership.ownedGroups.values()) ownedGroup.suspectUntil = now + REJOIN;
      this.#toFill = undefined;
    }
    if (now - this.#ranAt > PAUSE) {
      if (this.#ranAt >= this.#doubtUntil) this.#pausedAt = this.#ranAt;
      this.#doubtUntil = now + DOUBT;
      this.#ranAt = now;
    }
    return now < this.#doubtUntil;
  }

  overslept(): boolean {
    return this.#doubtUntil - DOUBT - this.#pausedAt > LONG_PAUSE;
  }

  tick(): void {
    const inDoubt = this.inDoubt();
    const now = this.#worker.now();
    if (now - this.#ranAt > PAUSE / 3) for (const replica of this.ownership.replicas.values()) replica.excuse(now);
    this.#ranAt = now;
    this.#toFill = undefined;
    for (const [id, ownedGroup] of this.ownership.ownedGroups) {
      if (this.#terminating) ownedGroup.group.sessions.terminate();
      const idle =
        ownedGroup.group.sessions.size === 0 && (this.#terminating || now - ownedGroup.offeredAt > OFFER_LIFETIME);
      if (idle && !ownedGroup.closed && this.#closing.includes(id)) {
        ownedGroup.closed = true;
        this.#worker.reportSoon();
      }
    }
    if (!inDoubt && this.#lost.length > 0) this.#announceLost(now);
    this.path.tick(now, inDoubt);
    if (!inDoubt && !this.#terminating) this.#retreat.tick(now, this.path.impairment, this.leaving);
    if (this.path.recovering) for (const replica of this.ownership.replicas.values()) replica.excuse(now);
    this.ownership.tick(now, inDoubt);
    this.#screen();
    this.#beacon(now, inDoubt);
  }

  /** For a worker that must leave while the balancer is away: gives each group to its standby. */
  yieldAll(): void {
    for (const ownedGroup of this.ownership.ownedGroups.values()) ownedGroup.yield(this.#worker.now());
  }

  /** For a worker that is leaving: ends every session that it still has. */
  terminate(): void {
    this.#terminating = true;
    this.#worker.wake();
  }

  answers(subscriberHash: number): boolean {
    return this.#buckets.answers(subscriberHash);
  }

  offer(): Group | undefined {
    if (this.#draining || this.leaving) return undefined;
    // A newcomer on a port that leads elsewhere would pass for proof that the present subscribers can be heard.
    const hasSessions = (): boolean => this.ownership.ownedGroups.values().some(({ group }) => group.sessions.size > 0);
    if (this.#worker.forwarder.accessOnTrial && hasSessions()) return undefined;
    if (++this.#offers % OFFERS_PER_CHOICE === 0) this.#toFill = undefined;
    this.#toFill ??= groupsToFill(
      this.ownership.ownedGroups.values().filter((each) => each.suspectUntil <= this.#ranAt),
    );
    const ownedGroup = this.#toFill[this.#offers % this.#toFill.length];
    if (!ownedGroup || this.ownership.ownedGroups.get(ownedGroup.group.id) !== ownedGroup) return undefined;
    ownedGroup.offeredAt = this.#ranAt;
    return ownedGroup.group;
  }

  admits(group: Group): boolean {
    const ownedGroup = this.ownership.ownedGroups.get(group.id);
    if (!ownedGroup || ownedGroup.closed || this.#terminating || ownedGroup.suspectUntil > this.#ranAt) return false;
    if ((this.#draining || this.leaving) && this.#ranAt - ownedGroup.offeredAt > OFFER_LIFETIME) return false;
    return ownedGroup.group.sessions.size < MAX_GROUP_SESSIONS - 1;
  }

  doubtsAccess(): boolean {
    return this.path.doubtsAccess;
  }

  owned(): GroupReport[] {
    return [...this.ownership.ownedGroups.values()].map((ownedGroup) => ownedGroup.report(this.leaving));
  }

  copies(): HeldCopy[] {
    return [...this.ownership.replicas.values()].map(({ id, epoch, standby }) => ({ id, epoch, standby }));
  }

  #screen(): void {
    this.#buckets.screen(this.path.doubtsAccess || this.path.impairment > 0);
  }

  #beacon(now: number, inDoubt: boolean): void {
    for (const { announcer, standby } of this.ownership.ownedGroups.values()) {
      if (!standby || standby.peer.node === this.#worker.self.node || standby.peer.portMac === 0) continue;
      const { portMac } = standby.peer;
      announcer.beacon(now, portMac, this.path.hellos.vlansTo(portMac), inDoubt);
    }
  }

  /** Draws the frames of a lost group's subscribers here, where they are answered with a PADT. */
  #announceLost(now: number): void {
    const { ownedGroups } = this.ownership;
    for (const { announcer } of ownedGroups.values()) {
      for (const vlans of announcer.stacksInUse(now)) this.#knownVlans.note(vlans);
    }
    for (const id of this.#lost) ownedGroups.get(id)?.announcer.cover(this.#knownVlans.stacks, now);
  }
}
