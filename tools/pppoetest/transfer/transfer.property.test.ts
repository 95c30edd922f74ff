import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { propertyOptions } from '../../../proto/testing/property.ts';
import { type Outcome, transferSection } from './ledger.ts';
import { decodeMessage, delimited, encodeMessage, Kind, undelimit } from './messages.ts';
import { Responder } from './responder.ts';
import { REPEAT_MS, Sender } from './sender.ts';

/** `path` gives the copies of a message that arrive. */
function transfer(blocks: number, path: (message: Buffer) => Buffer[]) {
  const served: Outcome[] = [];
  const responder = new Responder((outcome) => served.push(outcome));
  let travelling: Buffer[] = [];
  const sender = new Sender(blocks, 100, (message) => travelling.push(...path(message)));
  sender.start(0);
  for (let now = 0; !sender.outcome && now < 200 * REPEAT_MS; now += REPEAT_MS / 2) {
    const arrived = travelling.toReversed();
    travelling = [];
    const answers = arrived.flatMap((request) => responder.answer(request, 'peer') ?? []).flatMap(path);
    for (const answer of answers) sender.receive(answer, now);
    sender.repeat(now);
  }
  expect(served).toEqual([sender.outcome]);
  return transferSection(served[0]!, {});
}

test('loss, repeats and reordering still give a match on both sides', async () => {
  await fc.assert(
    fc.property(
      fc.integer({ min: 1, max: 40 }),
      fc.array(fc.nat(2), { maxLength: 80, size: 'max' }),
      (blocks, fates) => {
        const left = [...fates];
        const { records } = transfer(blocks, (message) => Array(left.shift() ?? 1).fill(message));
        expect(records).toMatchObject([{ status: 'pass', verification: 'MATCH', blocks }]);
      },
    ),
    propertyOptions(100),
  );
});

test('one flipped bit gives a mismatch that names its direction', async () => {
  await fc.assert(
    fc.property(fc.nat(19), fc.nat(99), fc.nat(7), fc.boolean(), (block, at, bit, downwards) => {
      const { records, checks } = transfer(20, (bytes) => {
        const message = decodeMessage(bytes)!;
        if (message.kind !== Kind.Block || message.index !== block || message.isAnswer !== downwards) return [bytes];
        return [
          encodeMessage({ ...message, body: Buffer.from(message.body.with(at, message.body[at]! ^ (1 << bit))) }),
        ];
      });
      expect(records).toMatchObject([{ status: 'fail', verification: 'MISMATCH' }]);
      expect(checks[1]?.detail).toBe(`damaged on the way ${downwards ? 'down' : 'up'}`);
    }),
    propertyOptions(50),
  );
});

test('the server takes any message, never answers with more, and never answers an answer', async () => {
  const wellFormed = fc
    .record({
      kind: fc.nat(4),
      isAnswer: fc.boolean(),
      transfer: fc.nat(2),
      index: fc.oneof(fc.nat(3), fc.constant(2 ** 32 - 1)),
      body: fc.constantFrom(0, 1, 64, 2000).map((size) => Buffer.alloc(size)),
    })
    .map(encodeMessage);
  const anything = fc.uint8Array().map((raw) => Buffer.from(raw));
  await fc.assert(
    fc.property(fc.array(fc.oneof(wellFormed, wellFormed, anything), { maxLength: 60, size: 'max' }), (requests) => {
      const responder = new Responder(() => {});
      for (const request of requests) {
        const answer = responder.answer(request, 'peer');
        expect(answer?.length ?? 0).toBeLessThanOrEqual(request.length);
        if (answer) expect(responder.answer(answer, 'peer')).toBeUndefined();
      }
    }),
    propertyOptions(200),
  );
});

test('a TCP stream gives the same messages however it is cut', async () => {
  await fc.assert(
    fc.property(
      fc.array(fc.uint8Array({ maxLength: 300, size: 'max' })),
      fc.integer({ min: 1, max: 400 }),
      (raws, size) => {
        const messages = raws.map((raw) => Buffer.from(raw));
        const stream = Buffer.concat(messages.map(delimited));
        const read: Buffer[] = [];
        const take = undelimit((message) => read.push(message));
        for (let at = 0; at < stream.length; at += size) take(stream.subarray(at, at + size));
        expect(read).toEqual(messages);
      },
    ),
    propertyOptions(100),
  );
});
