import { RECEIPT_PATIENCE } from '../timing.ts';

type Settle = (stillOwned: boolean) => void;

interface Expectation {
  readonly since: number;
  readonly waiting: readonly Settle[];
  /** The message that carried the session, once one has. */
  sequence: number;
}

/** Who waits for one holder to acknowledge a session. */
export class Receipts {
  /** Oldest first. */
  readonly #expected = new Map<number, Expectation>();

  /** Whoever waits for the session already now waits for its newer state too, but no longer in all. */
  expect(sessionId: number, now: number, settle: Settle): void {
    const { since = now, waiting = [] } = this.#expected.get(sessionId) ?? {};
    this.#expected.set(sessionId, { since, waiting: [...waiting, settle], sequence: Infinity });
  }

  /** False if nobody waits for the session. */
  sent(sessionId: number, sequence: number): boolean {
    const expectation = this.#expected.get(sessionId);
    if (expectation?.sequence === Infinity) expectation.sequence = sequence;
    return expectation !== undefined;
  }

  acknowledge(sequence: number): void {
    for (const [sessionId, expectation] of this.#expected) {
      if (expectation.sequence <= sequence) this.#settle(sessionId, expectation, true);
    }
  }

  expire(now: number): void {
    for (const [sessionId, expectation] of this.#expected) {
      if (now - expectation.since < RECEIPT_PATIENCE) return;
      this.#settle(sessionId, expectation, true);
    }
  }

  settleAll(stillOwned: boolean): void {
    for (const [sessionId, expectation] of this.#expected) this.#settle(sessionId, expectation, stillOwned);
  }

  #settle(sessionId: number, expectation: Expectation, stillOwned: boolean): void {
    this.#expected.delete(sessionId);
    for (const settle of expectation.waiting) settle(stillOwned);
  }
}
