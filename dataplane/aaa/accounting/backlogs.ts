import type { AccountingBacklog, QueuedAccounting } from '../../../proto/generated/index.ts';
import { codec } from '../../../proto/codec/schema.ts';
import { type AccountingQueue, Status } from './accounting-queue.ts';

const backlogCodec = (): ReturnType<typeof codec<AccountingBacklog, AccountingBacklog>> => codec('AccountingBacklog');
const recordCodec = (): ReturnType<typeof codec<QueuedAccounting, QueuedAccounting>> => codec('QueuedAccounting');

/** A backlog that was adopted may hold only the Start of a session that is still up. */
export function hasStop(backlog: Uint8Array): boolean {
  return backlogCodec()
    .deserialize(Buffer.from(backlog))
    .records.some(({ status }) => status === Status.stop);
}

/** A group, as the keeper of ended sessions' records. */
export interface Keeper {
  /** The accounting session IDs. */
  readonly ids: Set<string>;
  changed(id: string): void;
}

/** Gives the unsent records of each ended session to a group, with which they are replicated and move. */
export class Backlogs {
  readonly #queue: AccountingQueue;
  readonly #keepers = new Set<Keeper>();
  /** Undefined while this worker has no group. */
  readonly #keeperOf = new Map<string, Keeper | undefined>();

  constructor(queue: AccountingQueue) {
    this.#queue = queue;
    queue.onProgress = (id) => this.#changed(id);
  }

  /** `backlogs` are those that the group brings along. */
  addKeeper(keeper: Keeper, backlogs: Iterable<Uint8Array>): void {
    const homeless = this.#keepers.size === 0 ? [...this.#keeperOf.keys()] : [];
    this.#keepers.add(keeper);
    for (const bytes of backlogs) this.#take(backlogCodec().deserialize(Buffer.from(bytes)).records, keeper);
    for (const id of homeless) this.keep(id, keeper);
  }

  /** Unless another worker has them now, the group's backlogs pass to another group here. */
  removeKeeper(keeper: Keeper, handedOver: boolean): void {
    this.#keepers.delete(keeper);
    for (const id of keeper.ids) {
      if (handedOver) this.#queue.withdraw(id);
      this.keep(id);
    }
  }

  /** Without a keeper, the one that has the fewest. */
  keep(id: string, keeper: Keeper | undefined = this.#lightest()): void {
    const former = this.#keeperOf.get(id);
    if (former?.ids.delete(id)) former.changed(id);
    this.#keeperOf.set(id, keeper);
    keeper?.ids.add(id);
    this.#changed(id);
  }

  encode(id: string): Uint8Array {
    return backlogCodec().serialize({ records: [...this.#queue.recordsOf(id)] });
  }

  /** Empties the queue for another worker to adopt. A record in flight may then arrive twice. */
  takeAll(): Uint8Array[] {
    const records = this.#queue.takeAll();
    for (const id of this.#keeperOf.keys()) this.#changed(id);
    return records.map((record) => recordCodec().serialize(record));
  }

  adopt(records: readonly Uint8Array[]): void {
    for (const bytes of records) {
      const record = recordCodec().deserialize(Buffer.from(bytes));
      // Its session may be another worker's, whose Stop it could follow. The next record has its totals.
      if (record.status === Status.interim) continue;
      this.#queue.add(record);
      this.keep(record.id, this.#keeperOf.get(record.id));
    }
  }

  /** A group that comes back brings what this worker may have kept for itself meanwhile, and that is no older. */
  #take(records: readonly QueuedAccounting[], keeper: Keeper): void {
    const id = records[0]?.id;
    if (id === undefined) return;
    if (!this.#keeperOf.has(id)) for (const record of records) this.#queue.add(record);
    this.keep(id, keeper);
  }

  #changed(id: string): void {
    const keeper = this.#keeperOf.get(id);
    keeper?.changed(id);
    if (this.#queue.recordsOf(id).length > 0) return;
    keeper?.ids.delete(id);
    this.#keeperOf.delete(id);
  }

  #lightest(): Keeper | undefined {
    let lightest: Keeper | undefined;
    for (const keeper of this.#keepers) if (!lightest || keeper.ids.size < lightest.ids.size) lightest = keeper;
    return lightest;
  }
}
