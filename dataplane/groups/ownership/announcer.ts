import { BROADCAST } from '../../../protocols/ip/ethernet.ts';
import type { LiveGroup } from '../live-group.ts';
import type { GroupSettings } from '../settings.ts';
import { ANNOUNCEMENTS, BEACON_INTERVAL } from '../timing.ts';
import type { WorkerServices } from '../worker-services.ts';
import { encodeBeacon } from './beacon.ts';

/** Switches forget a MAC after five minutes; a group with no traffic must not be flooded to every port. */
const REFRESH_INTERVAL = 60_000;
const REMINDER_ROUND = 1000;
const STACKS_INTERVAL = 5000;
const REBUTTAL_INTERVAL = 200;
const FAREWELLS = 3;

/** Sends an owned group's beacons: to its standby as a sign of life, and to everyone to teach the switches. */
export class Announcer {
  readonly #group: LiveGroup;
  readonly #settings: () => GroupSettings;
  readonly #worker: WorkerServices;
  #due: number[] = [];
  #announcedAt = -Infinity;
  #beaconAt = 0;
  #remindedAt = 0;
  #sentAt = 0;
  #stacks: (readonly number[])[] = [];
  #stacksAt = -Infinity;
  #covered: readonly (readonly number[])[] = [];
  #turn = 0;

  constructor(group: LiveGroup, settings: () => GroupSettings, worker: WorkerServices) {
    this.#group = group;
    this.#settings = settings;
    this.#worker = worker;
  }

  /** Broadcasts on every VLAN in use, now and a few times more. */
  announce(now: number): void {
    this.#due = ANNOUNCEMENTS.slice(1).map((delay) => now + delay);
    this.#stacksAt = -Infinity;
    this.#broadcast(now);
  }

  /** For a group that has lost its sessions, and with them the knowledge of where its subscribers are. */
  cover(stacks: readonly (readonly number[])[], now: number): void {
    if (stacks === this.#covered) return;
    for (const vlans of stacks.slice(this.#covered.length)) this.#send(now, this.#group.mac, BROADCAST, vlans);
    this.#covered = stacks;
  }

  /** Answers an older epoch's beacon, which has just taught the switch the wrong port. */
  rebut(now: number): void {
    if (now - this.#announcedAt >= REBUTTAL_INTERVAL) this.#broadcast(now);
  }

  /**
   * For a group that is deleted: takes the epoch that its standby would, and so makes that let go. A standby that is cut
   * off from the balancer would take the silence for a death, and give out addresses that have gone to other groups.
   */
  farewell(now: number): void {
    const stacks = this.#vlanStacks(now);
    for (let turn = 0; turn < FAREWELLS; turn++) {
      this.#send(now, this.#group.mac, BROADCAST, stacks[turn % stacks.length] ?? [], this.#group.epoch + 1);
    }
  }

  tick(now: number): void {
    if (now < (this.#due[0] ?? this.#announcedAt + REFRESH_INTERVAL)) return;
    this.#due = this.#due.filter((at) => at > now);
    this.#broadcast(now);
  }

  /**
   * The sign of life for a standby on another node. It goes on a VLAN where the switches know that port, or else on
   * each of the group's in turn, where they may flood it. In doubt, nothing leaves from the group's MAC.
   */
  beacon(now: number, standbyPort: number, knownOn: readonly number[] | undefined, inDoubt: boolean): void {
    if (now < this.#beaconAt) return;
    this.#beaconAt = now + BEACON_INTERVAL - 5;
    const source = inDoubt ? this.#worker.forwarder.port.mac : this.#group.mac;
    this.#send(now, source, standbyPort, knownOn ?? this.#nextStack(now));
    if (knownOn && !inDoubt) this.#remind(now);
  }

  /** One for each outer VLAN of the group's sessions, lowest first. */
  stacksInUse(now: number): (readonly number[])[] {
    if (now - this.#stacksAt >= STACKS_INTERVAL || this.#stacks.length === 0) {
      this.#stacksAt = now;
      this.#stacks = this.#group.sessions.vlanStacks().toSorted(([a = 0], [b = 0]) => a - b);
    }
    return this.#stacks;
  }

  #broadcast(now: number): void {
    this.#announcedAt = now;
    for (const vlans of [...this.#vlanStacks(now), ...this.#covered])
      this.#send(now, this.#group.mac, BROADCAST, vlans);
    this.#worker.forwarder.port.flush();
  }

  /** A switch learns from a frame to its own sender and passes it nowhere. So one that was flushed soon knows the group. */
  #remind(now: number): void {
    const { length } = this.stacksInUse(now);
    if (length === 0 || now - this.#remindedAt < REMINDER_ROUND / length) return;
    this.#remindedAt = now;
    this.#send(now, this.#group.mac, this.#group.mac, this.#nextStack(now));
  }

  #nextStack(now: number): readonly number[] {
    const stacks = this.#vlanStacks(now);
    return stacks[this.#turn++ % stacks.length] ?? [];
  }

  #vlanStacks(now: number): (readonly number[])[] {
    const stacks = this.stacksInUse(now);
    return stacks.length > 0 ? stacks : [this.#settings().idleVlans];
  }

  #send(now: number, source: number, destination: number, vlans: readonly number[], epoch = this.#group.epoch): void {
    const { port } = this.#worker.forwarder;
    this.#sentAt = Math.max(this.#sentAt + 1, Math.floor(now));
    const beacon = { group: this.#group.id, epoch, sentAt: this.#sentAt, portMac: port.mac };
    port.send(encodeBeacon(this.#settings().key, beacon, { source, destination, vlans }));
  }
}
