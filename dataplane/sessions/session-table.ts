import { count } from '../../proto/agreed/counts.ts';
import { FEATURE } from '../../proto/agreed/features.ts';
import { MAX_GROUP_SESSIONS } from '../../proto/agreed/placement.ts';
import { vlanIds } from '../../protocols/ip/vlan.ts';
import { type Random, randomBelow } from '../../protocols/random.ts';
import type { Backlogs } from '../aaa/accounting/backlogs.ts';
import type { Group } from '../groups/group.ts';
import type { ServicePolicy } from '../policy/service-policy.ts';
import { GroupBacklogs } from './group-backlogs.ts';
import { GroupMappings } from './group-mappings.ts';
import type { Subscriber } from './subscriber.ts';

export interface Traffic {
  bytesIn: number;
  bytesOut: number;
}

/** RFC 2516 reserves session IDs 0 and 0xffff. */
const LAST_ID = 0xfffe;

/** The sessions of one group, by session ID. */
export class SessionTable {
  readonly group: Group;
  readonly backlogs: GroupBacklogs;
  readonly mappings: GroupMappings;
  readonly slots: (Subscriber | undefined)[] = Array.from({ length: MAX_GROUP_SESSIONS });
  /** How many sessions need each feature. */
  readonly needs: Map<string, number> = new Map();
  /** Sessions whose drops have risen since the standby was told. */
  readonly unsavedDrops: Set<number> = new Set();
  /** When the traffic watch last looked, or else when the group came, and whether it has looked. */
  look: { at: number; made: boolean } = { at: 0, made: false };
  size = 0;
  active = false;
  /** What its ended sessions carried. */
  readonly #ended: Traffic = { bytesIn: 0, bytesOut: 0 };
  #lastId: number;
  #checkpointDue = false;
  readonly #outerVlans = new Map<number, { stack: readonly number[]; sessions: number }>();

  constructor(group: Group, backlogs: Backlogs, random: Random) {
    this.#lastId = randomBelow(LAST_ID, random);
    this.group = group;
    this.backlogs = new GroupBacklogs(group, backlogs);
    this.mappings = new GroupMappings(group);
  }

  get(sessionId: number): Subscriber | undefined {
    const subscriber = this.inSlotOf(sessionId);
    return subscriber?.session.sessionId === sessionId ? subscriber : undefined;
  }

  inSlotOf(sessionId: number): Subscriber | undefined {
    return this.slots[sessionId % MAX_GROUP_SESSIONS];
  }

  all(): Subscriber[] {
    return this.size === 0 ? [] : this.slots.filter((subscriber) => subscriber !== undefined);
  }

  /** IDs are handed out in turn, so a slot comes back under another ID and a late frame finds no session. */
  nextId(): number | undefined {
    if (this.size === MAX_GROUP_SESSIONS) return undefined;
    do this.#lastId = (this.#lastId % LAST_ID) + 1;
    while (this.inSlotOf(this.#lastId));
    return this.#lastId;
  }

  add(subscriber: Subscriber): void {
    const { sessionId, vlans } = subscriber.session;
    this.slots[sessionId % MAX_GROUP_SESSIONS] = subscriber;
    this.size++;
    this.countNeeds(subscriber.policy, 1);
    if (subscriber.session.ipoe) count(this.needs, FEATURE.IPOE, 1);
    const outer = outerVlan(vlans);
    const use = this.#outerVlans.get(outer);
    if (use) use.sessions++;
    else this.#outerVlans.set(outer, { stack: vlanIds(vlans).length > 0 ? vlans : [], sessions: 1 });
  }

  remove(subscriber: Subscriber): void {
    const { sessionId, vlans } = subscriber.session;
    this.slots[sessionId % MAX_GROUP_SESSIONS] = undefined;
    this.size--;
    this.countNeeds(subscriber.policy, -1);
    if (subscriber.session.ipoe) count(this.needs, FEATURE.IPOE, -1);
    const outer = outerVlan(vlans);
    if (--this.#outerVlans.get(outer)!.sessions === 0) this.#outerVlans.delete(outer);
  }

  countNeeds({ needs }: ServicePolicy, change: number): void {
    for (const feature of needs) count(this.needs, feature, change);
  }

  vlanStacks(): (readonly number[])[] {
    return Array.from(this.#outerVlans.values(), (use) => use.stack);
  }

  /** One checkpoint covers every counter that was read in this turn of the event loop. */
  checkpoint(): void {
    if (this.#checkpointDue) return;
    this.#checkpointDue = true;
    queueMicrotask(() => {
      this.#checkpointDue = false;
      if (this.active) this.group.checkpoint();
    });
  }

  /** What the group's sessions have carried, the ended ones too. */
  traffic(): Traffic {
    const { bytesIn, bytesOut } = this.group.forwarding.totalBytes();
    return { bytesIn: bytesIn + this.#ended.bytesIn, bytesOut: bytesOut + this.#ended.bytesOut };
  }

  /** Remembers the counters of a session whose forwarding entry is about to go. */
  keepTraffic(traffic: Traffic): void {
    this.#ended.bytesIn += traffic.bytesIn;
    this.#ended.bytesOut += traffic.bytesOut;
  }
}

/** The first tag that names a VLAN, or zero. */
function outerVlan(vlans: readonly number[]): number {
  for (const tag of vlans) if (tag & 0xfff) return tag;
  return 0;
}
