import { status, type ServerDuplexStream } from '@grpc/grpc-js';
import type {
  DirectoryOrderInit,
  DirectoryReport,
  QueryAnswer,
  WorkerQueryInit,
} from '../../../proto/generated/index.ts';
import type { Scheduler } from '../../../proto/time/scheduler.ts';
import { Outbox } from './outbox.ts';

export type WorkerStream = ServerDuplexStream<DirectoryReport, DirectoryOrderInit>;

const MAX_WAITING_ORDERS = 100_000;
/** Beyond this a worker is so far behind that a steered PADI would be stale when it arrived. */
const CONGESTED_ORDERS = 5000;
const ANSWER_TIMEOUT_MS = 3000;

/** One worker's stream. */
export class WorkerLink {
  readonly name: string;
  readonly #stream: WorkerStream;
  readonly #outbox: Outbox<DirectoryOrderInit, DirectoryOrderInit>;
  readonly #asked = new Map<number, (answer?: QueryAnswer) => void>();
  #nextQuery = 1;
  #open = true;

  constructor(name: string, stream: WorkerStream, scheduler: Scheduler) {
    this.name = name;
    this.#stream = stream;
    this.#outbox = new Outbox(stream, MAX_WAITING_ORDERS, mergeOrders, scheduler);
  }

  get open(): boolean {
    return this.#open;
  }

  /** An order is never skipped: the stream ends instead, and the resync that follows brings the order about again. */
  send(order: DirectoryOrderInit): void {
    if (!this.#outbox.push(order)) this.close('the worker does not read its orders');
  }

  /** For orders that the subscriber's own retry makes up for. */
  sendUnlessCongested(order: DirectoryOrderInit): void {
    if (this.#outbox.waiting < CONGESTED_ORDERS) this.send(order);
  }

  /** Undefined if the worker does not answer in time. */
  ask(query: WorkerQueryInit): Promise<QueryAnswer | undefined> {
    if (!this.#open) return Promise.resolve(undefined);
    const id = this.#nextQuery++;
    return new Promise((resolve) => {
      const finish = (answer?: QueryAnswer): void => {
        clearTimeout(timer);
        this.#asked.delete(id);
        resolve(answer);
      };
      const timer = setTimeout(finish, ANSWER_TIMEOUT_MS);
      this.#asked.set(id, finish);
      this.send({ queries: [{ ...query, id }] });
    });
  }

  answered(answer: QueryAnswer): void {
    this.#asked.get(answer.id)?.(answer);
  }

  /** With a reason, tells the worker, which then dials again. */
  close(reason?: string): void {
    if (!this.#open) return;
    this.#open = false;
    this.#outbox.close();
    for (const finish of this.#asked.values()) finish();
    if (reason) this.#stream.emit('error', { code: status.ABORTED, details: reason });
    else this.#stream.end();
  }
}

function mergeOrders(orders: readonly DirectoryOrderInit[]): DirectoryOrderInit {
  return {
    evictions: orders.flatMap((order) => order.evictions ?? []),
    verdicts: orders.flatMap((order) => order.verdicts ?? []),
    choices: orders.flatMap((order) => order.choices ?? []),
    queries: orders.flatMap((order) => order.queries ?? []),
    handovers: orders.flatMap((order) => order.handovers ?? []),
    hosts: orders.flatMap((order) => order.hosts ?? []),
    lost: orders.flatMap((order) => order.lost ?? []),
    taps: orders.findLast((order) => order.taps)?.taps,
  };
}
