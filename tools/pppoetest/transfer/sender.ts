// The client's side of a transfer, whatever carries it: a window of requests, each repeated until it is answered.
import { randomInt } from 'node:crypto';
import { Ledger, type Outcome, readTotals } from './ledger.ts';
import { decodeMessage, encodeMessage, Kind, type Message } from './messages.ts';

const WINDOW = 16;
export const REPEAT_MS = 500;

export class Sender {
  outcome: Outcome | undefined;
  /** Whether the server has said hello. */
  greeted = false;
  /** Blocks that have gone both ways. */
  done = 0;
  repeats = 0;
  readonly #transfer = randomInt(2 ** 48 - 1);
  readonly #ledger: Ledger;
  readonly #size: number;
  readonly #send: (message: Buffer) => void;
  /** By kind and index. */
  readonly #unanswered = new Map<string, { bytes: Buffer; sentAt: number }>();
  #next = 0;

  constructor(blocks: number, size: number, send: (message: Buffer) => void) {
    this.#ledger = new Ledger('client', this.#transfer, blocks);
    this.#size = size;
    this.#send = send;
  }

  start(now: number): void {
    this.#ask(Kind.Hello, { index: this.#ledger.blocks, body: Buffer.alloc(0) }, now);
  }

  /** For a path that can lose messages. */
  repeat(now: number): void {
    for (const request of this.#unanswered.values()) {
      if (now - request.sentAt < REPEAT_MS) continue;
      request.sentAt = now;
      this.repeats++;
      this.#send(request.bytes);
    }
  }

  receive(bytes: Buffer, now: number): void {
    const answer = decodeMessage(bytes);
    if (!answer?.isAnswer || answer.transfer !== this.#transfer) return;
    const ledger = this.#ledger;
    const { blocks } = ledger;
    if (answer.kind === Kind.Totals) {
      const [client, server] = [readTotals(ledger.statement()), readTotals(answer)];
      if (client && server && this.#unanswered.delete(keyOf(answer))) this.outcome = { blocks, client, server };
      return;
    }
    if (!this.#unanswered.delete(keyOf(answer))) return;
    this.greeted = true;
    if (answer.kind === Kind.Block) {
      ledger.take(answer.index, answer.body);
      if (++this.done === blocks) this.#ask(Kind.Totals, ledger.statement(), now);
    }
    while (this.#next < blocks && this.#unanswered.size < WINDOW) {
      const index = this.#next++;
      this.#ask(Kind.Block, { index, body: ledger.issue(index, this.#size) }, now);
    }
  }

  #ask(kind: number, fields: Pick<Message, 'index' | 'body'>, now: number): void {
    const bytes = encodeMessage({ kind, isAnswer: false, transfer: this.#transfer, ...fields });
    this.#unanswered.set(keyOf({ kind, ...fields }), { bytes, sentAt: now });
    this.#send(bytes);
  }
}

function keyOf({ kind, index }: Pick<Message, 'kind' | 'index'>): string {
  return kind === Kind.Block ? `block ${index}` : String(kind);
}
