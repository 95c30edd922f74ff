import { RECEIPT_PATIENCE } from '../timing.ts';

type Settle = (stillOwned: boolean) => void;

interface Expectation {
  readonly sessionId: number;
  readonly since: number;
  readonly waiting: Settle[];
  /** The message that carried the session, once one has. */
  sequence: number;
}

/** Who waits for one holder to acknowledge a session. */
export class Receipts {
  /** Oldest first. */
  readonly #expected = new Map<number, Expectation>();
  /** Those whose session has left, in the order of the messages. One may have been settled, or renewed, since. */
  readonly #sent: Expectation[] = [];

  /** Whoever waits for the session already now waits for its newer state too, but no longer in all. */
  expect(sessionId: number, now: number, settle: Settle): void {
    const before = this.#expected.get(sessionId);
    if (before?.sequence === Infinity) return void before.waiting.push(settle);
    const waiting = before ? [...before.waiting.splice(0), settle] : [settle];
    this.#expected.set(sessionId, { sessionId, since: before?.since ?? now, waiting, sequence: Infinity });
  }

  /** False if nobody waits for the session. */
  sent(sessionId: number, sequence: number): boolean {
    const expectation = this.#expected.get(sessionId);
    if (expectation?.sequence === Infinity) {
      expectation.sequence = sequence;
      this.#sent.push(expectation);
    }
    return expectation !== undefined;
  }

  acknowledge(sequence: number): void {
    let count = 0;
    while (count < this.#sent.length && this.#sent[count]!.sequence <= sequence) count++;
    if (count === 0) return;
    for (const expectation of this.#sent.splice(0, count)) {
      if (this.#expected.get(expectation.sessionId) === expectation) this.#settle(expectation, true);
    }
  }

  expire(now: number): void {
    if (this.#expected.size === 0) return void (this.#sent.length = 0);
    for (const expectation of this.#expected.values()) {
      if (now - expectation.since < RECEIPT_PATIENCE) return;
      this.#settle(expectation, true);
    }
  }

  settleAll(stillOwned: boolean): void {
    for (const expectation of this.#expected.values()) this.#settle(expectation, stillOwned);
  }

  #settle(expectation: Expectation, stillOwned: boolean): void {
    this.#expected.delete(expectation.sessionId);
    // Emptied, since a Map's outgrown tables keep their entries until a full garbage collection.
    for (const settle of expectation.waiting.splice(0)) settle(stillOwned);
  }
}
