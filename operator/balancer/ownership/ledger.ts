import type { Block, Warning } from '../../../proto/generated/index.ts';
import type { GroupRecord, GroupStore } from '../store.ts';

const RETRY_INTERVAL_MS = 500;
const CONCURRENT_WRITES = 16;
/** A write that has not gone through for this long is worth a warning. */
const STUCK_MS = 3000;

interface Write {
  /** Undefined removes the record. */
  record: GroupRecord | undefined;
  started: boolean;
  running: boolean;
  retryAt: number;
  readonly queuedAt: number;
}

/** Those that the record keeps from every other group. */
export function blocksOf(record: GroupRecord | undefined): readonly Block[] {
  return [...(record?.blocks ?? []), ...(record?.quarantine?.blocks ?? [])];
}

function holdsMore(one: GroupRecord | undefined, other: GroupRecord | undefined): boolean {
  return !new Set(blocksOf(one)).isSubsetOf(new Set(blocksOf(other)));
}

export interface LedgerEvents {
  now(): number;
  written(): void;
  failed(id: number, error: unknown): void;
}

/** The group records. Workers are told only what is durable; decisions also respect what is still being written. */
export class Ledger {
  readonly durable = new Map<number, GroupRecord>();
  /** Rises whenever the blocks in `versions` may have changed. */
  revision = 0;
  readonly #writes = new Map<number, Write>();
  readonly #store: GroupStore;
  readonly #events: LedgerEvents;
  #writtenAt = 0;
  #lastError: string | undefined;

  constructor(store: GroupStore, records: readonly GroupRecord[], events: LedgerEvents) {
    this.#store = store;
    this.#events = events;
    for (const record of records) this.durable.set(record.id, record);
  }

  /** The record to base a change on; undefined while a write is under way, since writes of a group never overlap. */
  editable(id: number): GroupRecord | undefined {
    const write = this.#writes.get(id);
    if (!write) return this.durable.get(id);
    return write.started ? undefined : write.record;
  }

  has(id: number): boolean {
    return this.durable.has(id) || this.#writes.has(id);
  }

  isWriting(id: number): boolean {
    return this.#writes.has(id);
  }

  /** Whether any write is under way. */
  get busy(): boolean {
    return this.#writes.size > 0;
  }

  warnings(now: number): Warning[] {
    const oldest = Math.min(...Array.from(this.#writes.values(), ({ queuedAt }) => queuedAt));
    if (now - (this.#lastError ? oldest : Math.max(oldest, this.#writtenAt)) < STUCK_MS) return [];
    const message =
      `cannot write the records of groups to ${this.#store.place}: ${this.#lastError ?? 'it does not answer'}. ` +
      'Until that is mended no group gets a new standby or more addresses, and drains wait';
    return [{ reason: 'StoreFailing', message, since: Math.floor(oldest) }];
  }

  /** Every version that is or may become true. */
  *versions(): Generator<GroupRecord> {
    yield* this.durable.values();
    for (const { record } of this.#writes.values()) if (record) yield record;
  }

  /** Changes made between two flushes go out in one write. */
  put(record: GroupRecord): void {
    this.#queue(record.id, record);
  }

  remove(id: number): void {
    this.#queue(id, undefined);
  }

  flush(now: number): void {
    let running = [...this.#writes.values()].filter((write) => write.running).length;
    for (const [id, write] of this.#writes) {
      write.started = true;
      if (write.running || now < write.retryAt || running >= CONCURRENT_WRITES) continue;
      running++;
      void this.#write(id, write);
    }
  }

  #queue(id: number, record: GroupRecord | undefined): void {
    const before = this.#writes.has(id) ? this.#writes.get(id)?.record : this.durable.get(id);
    if (holdsMore(record, before) || holdsMore(before, record)) this.revision++;
    this.#writes.set(id, { record, started: false, running: false, retryAt: 0, queuedAt: this.#events.now() });
  }

  async #write(id: number, write: Write): Promise<void> {
    write.running = true;
    try {
      await (write.record ? this.#store.save(write.record) : this.#store.remove(id));
    } catch (error) {
      write.running = false;
      write.retryAt = this.#events.now() + RETRY_INTERVAL_MS;
      this.#lastError = error instanceof Error ? error.message : String(error);
      this.#events.failed(id, error);
      return;
    }
    if (holdsMore(this.durable.get(id), write.record)) this.revision++;
    if (write.record) this.durable.set(id, write.record);
    else this.durable.delete(id);
    this.#writes.delete(id);
    this.#writtenAt = this.#events.now();
    this.#lastError = undefined;
    this.#events.written();
  }
}
