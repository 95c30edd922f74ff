import type { Claim, DirectoryEntry } from '../../../proto/generated/index.ts';
import { EntryIndex } from './entry-index.ts';
import { Entry } from './entry.ts';

interface GroupRoster {
  epoch: number;
  /** The only worker whose reports change the group's entries. */
  worker: string;
  /** That worker has sent all of them. */
  whole: boolean;
  readonly entries: Map<number, Entry>;
}

/** Who is online, by group. Entries belong to a group and not to a worker, so a move can never look like a second login. */
export class OnlineSessions {
  readonly index = new EntryIndex();
  /** Sessions by outer VLAN. One that has had any stays. */
  readonly byVlan: Map<number, number> = new Map();
  readonly #groups = new Map<number, GroupRoster>();
  readonly #counts = new Map<string, number>();

  groupIds(): number[] {
    return [...this.#groups.keys()].toSorted((a, b) => a - b);
  }

  workerOf(groupId: number): string | undefined {
    return this.#groups.get(groupId)?.worker;
  }

  isWhole(groupId: number): boolean {
    return this.#groups.get(groupId)?.whole ?? false;
  }

  entriesOf(groupId: number): Entry[] {
    return [...(this.#groups.get(groupId)?.entries.values() ?? [])];
  }

  get(groupId: number, sessionId: number): Entry | undefined {
    return this.#groups.get(groupId)?.entries.get(sessionId);
  }

  sessionsOn(worker: string): number {
    return this.#counts.get(worker) ?? 0;
  }

  /** The worker is about to send the whole group. It is not heard if a higher epoch is known. */
  beginSync(worker: string, { id, epoch }: Claim): void {
    const group = this.#groups.get(id);
    if (!group) return void this.#groups.set(id, { epoch, worker, whole: false, entries: new Map() });
    if (epoch < group.epoch) return;
    this.#count(group.worker, -group.entries.size);
    this.#count(worker, group.entries.size);
    group.epoch = epoch;
    group.worker = worker;
    group.whole = false;
    for (const entry of group.entries.values()) entry.stale = true;
  }

  /** Removes and returns the entries that the worker did not send again. */
  endSync(worker: string, groupId: number): Entry[] {
    const group = this.#groups.get(groupId);
    if (group?.worker !== worker) return [];
    group.whole = true;
    const gone = this.entriesOf(groupId).filter((entry) => entry.stale);
    for (const entry of gone) this.remove(entry);
    return gone;
  }

  /** Undefined if the worker does not serve the entry's group. */
  put(worker: string, reported: DirectoryEntry): Entry | undefined {
    const group = this.#groups.get(reported.group);
    if (group?.worker !== worker) return undefined;
    const before = group.entries.get(reported.sessionId);
    // A move sends a whole group again, and indexing it anew would be most of the balancer's work in a drain.
    if (before?.isRepeatedBy(reported)) {
      if (reported.usage.length > 0) before.usage = reported.usage.slice();
      before.moveCount = reported.moveCount;
      before.stale = false;
      before.eviction = '';
      return before;
    }
    const entry = new Entry(reported);
    if (before) this.index.delete(before);
    else this.#count(worker, 1);
    if (before) this.#countVlan(before, -1);
    this.#countVlan(entry, 1);
    group.entries.set(entry.sessionId, entry);
    this.index.add(entry);
    return entry;
  }

  remove(entry: Entry): void {
    const group = this.#groups.get(entry.group);
    if (!group?.entries.delete(entry.sessionId)) return;
    this.index.delete(entry);
    this.#count(group.worker, -1);
    this.#countVlan(entry, -1);
  }

  /** Forgets a group and its epoch, and returns the entries that it had. */
  drop(groupId: number): Entry[] {
    const gone = this.entriesOf(groupId);
    for (const entry of gone) this.remove(entry);
    this.#groups.delete(groupId);
    return gone;
  }

  /** Lets the next worker that sends the group be heard, whatever its epoch. */
  forgetEpoch(groupId: number): void {
    const group = this.#groups.get(groupId);
    if (group) group.epoch = 0;
  }

  #countVlan({ vlans: [vlan = 0] }: Entry, change: number): void {
    this.byVlan.set(vlan, (this.byVlan.get(vlan) ?? 0) + change);
  }

  #count(worker: string, change: number): void {
    const count = this.sessionsOn(worker) + change;
    if (count === 0) this.#counts.delete(worker);
    else this.#counts.set(worker, count);
  }
}
