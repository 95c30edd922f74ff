import { eventLoop, type Scheduler } from '../../../proto/time/scheduler.ts';

/** The part of a gRPC stream that an outbox needs. */
export interface Sink<Message> {
  write(message: Message): boolean;
  once(event: 'drain', listener: () => void): unknown;
}

const BATCH_SIZE = 500;

/** Batches items for a stream. grpc-js would queue without bound for a slow reader; this holds `limit` and counts the rest. */
export class Outbox<Item, Message> {
  readonly #sink: Sink<Message>;
  readonly #limit: number;
  readonly #pack: (items: Item[], dropped: number) => Message;
  readonly #scheduler: Scheduler;
  #items: Item[] = [];
  #dropped = 0;
  #busy = false;
  #closed = false;

  constructor(
    sink: Sink<Message>,
    limit: number,
    pack: (items: Item[], dropped: number) => Message,
    scheduler: Scheduler = eventLoop,
  ) {
    this.#scheduler = scheduler;
    this.#sink = sink;
    this.#limit = limit;
    this.#pack = pack;
  }

  get waiting(): number {
    return this.#items.length;
  }

  /** False if the item was dropped. */
  push(item: Item): boolean {
    if (this.#closed) return false;
    if (this.#items.length >= this.#limit) {
      this.#dropped++;
      return false;
    }
    this.#items.push(item);
    if (!this.#busy) {
      this.#busy = true;
      this.#scheduler.soon(() => this.#flush());
    }
    return true;
  }

  close(): void {
    this.#closed = true;
    this.#items = [];
  }

  #flush(): void {
    while (this.#items.length > 0) {
      const message = this.#pack(this.#items.splice(0, BATCH_SIZE), this.#dropped);
      this.#dropped = 0;
      if (!this.#sink.write(message)) return void this.#sink.once('drain', () => this.#flush());
    }
    this.#busy = false;
  }
}
