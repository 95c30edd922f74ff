// Lines on their way to a file descriptor. A pool thread writes them, since any destination can make a writer wait:
// O_NONBLOCK does nothing for a file, and on a pipe or a socket each process that shares it may clear the flag.
import { write, writeSync } from 'node:fs';
import { examineDestination, type LogDestination } from './log-destination.ts';

const QUEUE_BYTES = 1 << 20;
/** Counted in ticks and not by the clock, so that a pause of this process is not blamed on the destination. */
const STALL = { ticks: 4, tickMs: 500 };
const RETRY_MS = 20;

export interface LogWriterEvents {
  onDrop(lines: number): void;
  /** The destination has caught up, after `lines` were dropped. */
  onResume(lines: number, cause: string): void;
}

function countLines(text: string | Buffer): number {
  return text.toString().match(/[^\n]+/g)?.length ?? 0;
}

/** Never waits and never throws. What the destination does not take is dropped, and counted. */
export class LogWriter {
  readonly #descriptor: number;
  readonly #destination: LogDestination;
  readonly #events: LogWriterEvents;
  #queue: Buffer[] = [];
  #queuedBytes = 0;
  #busy = false;
  #writing = false;
  #waitedTicks = 0;
  #ticker: NodeJS.Timeout | undefined;
  /** A failed write, of ours or of another process, may have left half a line. */
  #torn = false;
  #dropped = 0;
  #cause = '';

  constructor(descriptor: number, events: LogWriterEvents) {
    this.#descriptor = descriptor;
    this.#destination = examineDestination(descriptor);
    this.#events = events;
  }

  /** A thread is in write(2), for all that is known. */
  get writing(): boolean {
    return this.#writing;
  }

  get stalled(): boolean {
    return this.#waitedTicks >= STALL.ticks;
  }

  write(text: string): void {
    if (this.stalled) return this.#drop(text, 'the destination took nothing');
    const bytes = Buffer.from(text);
    if (this.#queuedBytes + bytes.length > QUEUE_BYTES) return this.#drop(text, 'the destination was too slow');
    this.#queue.push(bytes);
    this.#queuedBytes += bytes.length;
    if (this.#busy) return;
    this.#busy = true;
    this.#ticker = setInterval(() => this.#waitedTicks++, STALL.tickMs).unref();
    setImmediate(() => this.#writeBatch());
  }

  /** Removes from the queue its first line, and as many more as fit. */
  take(limit = Infinity): Buffer {
    let [count, length] = [0, 0];
    for (const line of this.#queue) {
      if (count > 0 && length + line.length >= limit) break;
      count++;
      length += line.length;
    }
    const lines = this.#queue.splice(0, count);
    this.#queuedBytes -= length;
    if (this.#torn && count > 0) lines.unshift(Buffer.from('\n'));
    this.#torn = false;
    return Buffer.concat(lines);
  }

  /** Leaves the last batch, and any that meets a fault, to the pool thread. */
  #writeWithoutWaiting(): void {
    const { nonBlocking, batchBytes } = this.#destination;
    while (nonBlocking !== undefined && this.#queuedBytes >= batchBytes && this.#queue.length > 1) {
      const batch = this.take(batchBytes);
      try {
        const written = writeSync(nonBlocking, batch);
        if (written < batch.length) return this.#putBack(batch.subarray(written));
      } catch {
        return this.#putBack(batch);
      }
      this.#waitedTicks = 0;
    }
  }

  #writeBatch(): void {
    this.#writeWithoutWaiting();
    const batch = this.take(this.#destination.batchBytes);
    this.#writing = true;
    write(this.#descriptor, batch, (error, written) => {
      this.#writing = false;
      if (error?.code === 'EAGAIN') {
        this.#putBack(batch);
        setTimeout(() => this.#writeBatch(), RETRY_MS).unref();
        return;
      }
      this.#waitedTicks = 0;
      if (error) {
        this.#torn = true;
        this.#drop(batch, error.message);
      } else if (written < batch.length) this.#putBack(batch.subarray(written));
      if (this.#queue.length > 0) return this.#writeBatch();
      this.#busy = false;
      clearInterval(this.#ticker);
      if (!error && this.#dropped > 0) this.#resume();
    });
  }

  #putBack(bytes: Buffer): void {
    this.#queue.unshift(bytes);
    this.#queuedBytes += bytes.length;
  }

  #drop(text: string | Buffer, cause: string): void {
    const lines = countLines(text);
    this.#dropped += lines;
    this.#cause = cause;
    this.#events.onDrop(lines);
  }

  #resume(): void {
    const lines = this.#dropped;
    this.#dropped = 0;
    this.#events.onResume(lines, this.#cause);
  }
}
