import type {
  HeldCopy,
  HolderMessage,
  Orders,
  OwnedGroup,
  OwnerMessage,
  Placement,
} from '../../proto/generated/index.ts';
import { MAX_GROUP_SESSIONS } from '../../proto/placement.ts';
import type { Group, OwnedGroups } from './group.ts';
import { groupsToFill } from './offers.ts';
import { HELLO, beaconVlans, decodeBeacon } from './ownership/beacon.ts';
import { KnownVlans } from './ownership/known-vlans.ts';
import type { Tenure } from './ownership/owned-group.ts';
import { Holdings } from './ownership/ownership.ts';
import { PathHealth } from './path/path-health.ts';
import { Retreat } from './path/retreat.ts';
import type { GroupSettings } from './settings.ts';
import { DOUBT, LONG_PAUSE, MEMORY, OFFER_LIFETIME, PAUSE, REJOIN } from './timing.ts';
import type { Surroundings } from './worker-services.ts';

/** How many offers are made before the choice of groups is looked at again. */
const OFFERS_PER_CHOICE = 128;

/** A worker's groups: it turns the balancer's orders, beacons and the passing of time into ownership. */
export class Groups implements OwnedGroups {
  readonly holdings: Holdings;
  readonly path: PathHealth;
  /** The worker is stopping: it takes no new sessions. */
  leaving = false;
  #settings: GroupSettings;
  readonly #around: Surroundings;
  readonly #retreat: Retreat;
  readonly #knownVlans = new KnownVlans();
  #lost: readonly number[] = [];
  #anchors: readonly number[] = [];
  #draining = false;
  #terminating = false;
  #closing: readonly number[] = [];
  #toFill: Tenure[] | undefined;
  #offers = 0;
  #ranAt: number;
  #doubtUntil = 0;

  constructor(settings: GroupSettings, around: Surroundings) {
    this.#settings = settings;
    this.#around = around;
    this.holdings = new Holdings(() => this.#settings, around);
    this.path = new PathHealth(
      () => this.#settings,
      () => this.holdings.tenures,
      around,
    );
    this.#retreat = new Retreat(this.holdings, around);
    this.#ranAt = around.now();
  }

  configure(settings: GroupSettings): void {
    this.#settings = settings;
    for (const { group } of this.holdings.tenures.values()) group.addresses.configure(settings);
    for (const { prepared } of this.holdings.copies.values()) prepared?.addresses.configure(settings);
    this.#around.reportSoon();
  }

  place({ anchors }: Placement): void {
    this.#anchors = anchors;
  }

  obey(orders: Orders): void {
    const { holdings } = this;
    for (const claim of orders.superseded) holdings.learn(claim);
    for (const id of orders.deleted) {
      const tenure = holdings.tenures.get(id);
      if (tenure?.standby && tenure.closed) tenure.announcer.farewell(this.#around.now());
      holdings.drop(id, 0);
    }
    for (const grant of orders.grants) holdings.grant(grant);
    for (const leases of orders.leases) holdings.tenures.get(leases.id)?.group.lease(leases);
    for (const call of orders.callIn) holdings.tenures.get(call.id)?.group.addresses.callIn(call);
    this.path.hellos.neighbours = orders.neighbours;
    this.#lost = orders.lost;
    this.#closing = orders.close;
    this.#draining = orders.drain !== null;
    this.#terminating = orders.terminate || (this.leaving && this.#terminating);
    this.#toFill = undefined;
    this.#around.wake();
  }

  /** A replication message from an owner, and the reply to it. */
  receive(message: OwnerMessage): HolderMessage {
    const state = { impairment: this.path.impairment, leaving: this.leaving || this.#terminating };
    return { ...this.holdings.receive(message), state };
  }

  /** False for a frame that is not signed with the server's key. */
  hear(frame: Buffer): boolean {
    const beacon = decodeBeacon(this.#settings.key, frame);
    if (!beacon) return false;
    const { group: id, epoch } = beacon;
    const now = this.#around.now();
    const { forwarder } = this.#around;
    const { hellos, access, impairment } = this.path;
    const vlans = beaconVlans(frame);
    this.#knownVlans.note(vlans);
    if (id === HELLO) {
      if (beacon.portMac === forwarder.port.mac) return true;
      hellos.hear(beacon.portMac, epoch, vlans, now);
      access.heardNode(now);
      return true;
    }
    // Group IDs come round again, so an old recording must not pass for news.
    if (beacon.sentAt > now - MEMORY) {
      if (beacon.portMac !== forwarder.port.mac) forwarder.fence(id, epoch);
      this.holdings.learn({ id, epoch });
    }
    // An owner whose way out also carried its replication can hand nothing over, so its beacons must not hold the group.
    if (hellos.impairmentAt(beacon.portMac) <= impairment) this.holdings.copies.get(id)?.hear(beacon, now);
    const tenure = this.holdings.tenures.get(id);
    if (tenure && epoch < tenure.group.epoch && !this.inDoubt()) tenure.announcer.rebut(now);
    return true;
  }

  /** After a pause its groups may be another's. Until it has listened a while, the worker must send and renew nothing. */
  inDoubt(): boolean {
    const now = this.#around.now();
    if (now - this.#ranAt > LONG_PAUSE) {
      for (const tenure of this.holdings.tenures.values()) tenure.suspectUntil = now + REJOIN;
      this.#toFill = undefined;
    }
    if (now - this.#ranAt > PAUSE) {
      this.#doubtUntil = now + DOUBT;
      this.#ranAt = now;
    }
    return now < this.#doubtUntil;
  }

  tick(): void {
    const inDoubt = this.inDoubt();
    const now = this.#around.now();
    if (now - this.#ranAt > PAUSE / 3) for (const copy of this.holdings.copies.values()) copy.excuse(now);
    this.#ranAt = now;
    this.#toFill = undefined;
    for (const [id, tenure] of this.holdings.tenures) {
      if (this.#terminating) tenure.group.sessions.terminate();
      const idle = tenure.group.sessions.size === 0 && (this.#terminating || now - tenure.offeredAt > OFFER_LIFETIME);
      if (idle && !tenure.closed && this.#closing.includes(id)) {
        tenure.closed = true;
        this.#around.reportSoon();
      }
    }
    if (!inDoubt && this.#lost.length > 0) this.#announceLost(now);
    this.path.tick(now, inDoubt);
    if (!inDoubt && !this.#terminating) this.#retreat.tick(now, this.path.impairment, this.leaving);
    this.holdings.tick(now, inDoubt);
  }

  /** For a worker that must leave while the balancer is away: gives each group to its standby. */
  yieldAll(): void {
    for (const tenure of this.holdings.tenures.values()) tenure.yield(this.#around.now());
  }

  /** For a worker that is leaving: ends every session that it still has. */
  terminate(): void {
    this.#terminating = true;
    this.#around.wake();
  }

  answers(subscriberHash: number): boolean {
    const anchor = this.#anchors[(subscriberHash >>> 0) % this.#anchors.length];
    return anchor !== undefined && this.holdings.tenures.has(anchor);
  }

  offer(): Group | undefined {
    if (this.#draining || this.leaving) return undefined;
    // A newcomer on a port that leads elsewhere would pass for proof that the present subscribers can be heard.
    const hasSessions = (): boolean => this.holdings.tenures.values().some(({ group }) => group.sessions.size > 0);
    if (this.#around.forwarder.accessOnTrial && hasSessions()) return undefined;
    if (++this.#offers % OFFERS_PER_CHOICE === 0) this.#toFill = undefined;
    this.#toFill ??= groupsToFill(this.holdings.tenures.values().filter((each) => each.suspectUntil <= this.#ranAt));
    const tenure = this.#toFill[this.#offers % this.#toFill.length];
    if (!tenure || this.holdings.tenures.get(tenure.group.id) !== tenure) return undefined;
    tenure.offeredAt = this.#ranAt;
    return tenure.group;
  }

  admits(group: Group): boolean {
    const tenure = this.holdings.tenures.get(group.id);
    if (!tenure || tenure.closed || this.#terminating || tenure.suspectUntil > this.#ranAt) return false;
    if ((this.#draining || this.leaving) && this.#ranAt - tenure.offeredAt > OFFER_LIFETIME) return false;
    return tenure.group.sessions.size < MAX_GROUP_SESSIONS - 1;
  }

  doubtsAccess(): boolean {
    return this.path.doubtsAccess;
  }

  owned(): OwnedGroup[] {
    return [...this.holdings.tenures.values()].map((tenure) => tenure.report());
  }

  copies(): HeldCopy[] {
    return [...this.holdings.copies.values()].map(({ id, epoch, standby }) => ({ id, epoch, standby }));
  }

  /** Draws the frames of a lost group's subscribers here, where they are answered with a PADT. */
  #announceLost(now: number): void {
    const { tenures } = this.holdings;
    for (const { announcer } of tenures.values()) {
      for (const vlans of announcer.stacksInUse(now)) this.#knownVlans.note(vlans);
    }
    for (const id of this.#lost) tenures.get(id)?.announcer.cover(this.#knownVlans.stacks, now);
  }
}
