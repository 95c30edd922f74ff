import type { Claim, Peer } from '../../../proto/generated/index.ts';
import { runOf, type WorkerServices } from '../worker-services.ts';
import { PeerStream } from './peer-stream.ts';
import type { ReplicationQueue } from './replication-queue.ts';

const IDLE_LIFETIME = 10_000;

/** This worker's replication streams, one for each holder. */
export class PeerStreams {
  readonly #byRun = new Map<string, PeerStream>();
  readonly #worker: WorkerServices;
  readonly #learn: (claim: Claim) => void;

  constructor(worker: WorkerServices, learn: (claim: Claim) => void) {
    this.#worker = worker;
    this.#learn = learn;
  }

  to(peer: Peer): PeerStream {
    const stream = this.#byRun.get(runOf(peer)) ?? new PeerStream(peer, this.#worker, this.#learn);
    this.#byRun.set(runOf(peer), stream);
    return stream;
  }

  add(queue: ReplicationQueue): void {
    const stream = this.to(queue.peer);
    if (stream.queues.size === 0) stream.heardAt = this.#worker.now();
    stream.queues.add(queue);
  }

  remove(queue: ReplicationQueue): void {
    this.to(queue.peer).queues.delete(queue);
  }

  /** The age of the oldest change that a holder has not acknowledged. */
  lag(now: number): number {
    return Math.max(0, ...[...this.#byRun.values()].map((stream) => stream.lag(now)));
  }

  pump(now: number): void {
    for (const [run, stream] of this.#byRun) {
      stream.pump(now);
      if (now - stream.usedAt < IDLE_LIFETIME) continue;
      stream.close();
      this.#byRun.delete(run);
    }
  }

  close(): void {
    for (const stream of this.#byRun.values()) stream.close();
    this.#byRun.clear();
  }
}
