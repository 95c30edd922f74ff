import { expect, onTestFinished, test, vi } from 'vitest';
import { eventLoop } from '../../proto/time/scheduler.ts';
import { HeldFrames } from './held-frames.ts';

function paused() {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const worker = { doubts: true, lost: new Set<number>(), passed: [] as number[], dropped: 0 };
  const held = new HeldFrames(
    {
      isOurs: (frame) => !worker.lost.has(frame.readUInt32BE()),
      pass: (frame) => worker.passed.push(frame.readUInt32BE()),
      dropped: () => worker.dropped++,
    },
    { inDoubt: () => worker.doubts, overslept: () => false },
    eventLoop,
  );
  // One buffer for all, as a socket has.
  const inbox = Buffer.alloc(4);
  let next = 0;
  const receive = (count: number) => {
    for (let left = count; left > 0; left--) {
      inbox.writeUInt32BE(next++);
      held.take(inbox);
    }
  };
  return { worker, receive };
}

const upTo = (count: number) => Array.from({ length: count }, (_, at) => at);

test('new frames stay behind the held ones, and cannot keep the queue from emptying', () => {
  const { worker, receive } = paused();
  receive(1000);
  vi.advanceTimersByTime(100);
  expect(worker.passed).toEqual([]);
  worker.doubts = false;
  receive(1000);
  expect(worker.passed).toEqual(upTo(2000));
});

test('the frames of a group that turns out to be lost are dropped', () => {
  const { worker, receive } = paused();
  receive(3);
  worker.lost.add(1);
  worker.doubts = false;
  vi.runAllTimers();
  expect(worker).toMatchObject({ passed: [0, 2], dropped: 1 });
});

test('a flood fills a bounded queue, and the first frames stay', () => {
  const { worker, receive } = paused();
  receive(20_000);
  worker.doubts = false;
  vi.runAllTimers();
  expect(worker.dropped).toBeGreaterThan(0);
  expect(worker.passed).toEqual(upTo(20_000 - worker.dropped));
});
