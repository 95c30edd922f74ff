import { expect, test, vi } from 'vitest';
import { RECEIPT_PATIENCE } from '../timing.ts';
import { Receipts } from './receipts.ts';

function waitingTwice() {
  const receipts = new Receipts();
  const settle = vi.fn();
  receipts.expect(7, 0, settle);
  receipts.sent(7, 1);
  receipts.expect(7, 100, settle);
  return { receipts, settle };
}

test('the receipt for an older state of a session does not stand for a newer one', () => {
  const { receipts, settle } = waitingTwice();
  receipts.sent(7, 2);
  receipts.acknowledge(1);
  expect(settle).not.toHaveBeenCalled();
  receipts.acknowledge(2);
  expect(settle.mock.calls).toEqual([[true], [true]]);
});

test('a second wait does not lengthen the first', () => {
  const { receipts, settle } = waitingTwice();
  receipts.expire(RECEIPT_PATIENCE);
  expect(settle).toHaveBeenCalledTimes(2);
});
