import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { Moderator } from './moderator.ts';

/** The sleeps after turns that each take `workMs` and read `frames`. */
async function sleepsOf(turns: readonly { frames: number; workMs: number; backlog?: boolean }[]) {
  const sleeps: number[] = [];
  let now = 0;
  const moderator = new Moderator({
    now: () => now,
    sleep: (ms) => {
      sleeps.push(ms);
      now += ms;
    },
  });
  for (const { frames, workMs, backlog = false } of turns) {
    now += workMs;
    moderator.read(frames, backlog);
    await nextTurn();
  }
  return sleeps;
}

const BURST = { frames: 64, workMs: 1 };

test('a trickle of frames never waits', async () => {
  expect(await sleepsOf(Array(50).fill({ frames: 1, workMs: 1 }))).toEqual([]);
});

test('under load a short turn is made up to a round, and a long one is not', async () => {
  expect(await sleepsOf([BURST, BURST, { frames: 9, workMs: 3 }, { frames: 9, workMs: 12 }])).toEqual([9, 7]);
});

test('a flood gets longer rounds, until it has ebbed', async () => {
  const sleeps = await sleepsOf([{ frames: 200, workMs: 1 }, ...Array(12).fill({ frames: 20, workMs: 1 })]);
  expect(sleeps[0]).toBe(23);
  expect(sleeps.at(-1)).toBe(9);
});

test('frames that are already waiting are read at once', async () => {
  expect(await sleepsOf([BURST, { ...BURST, backlog: true }, { ...BURST, backlog: true }])).toEqual([]);
});

test('the waiting ends with the load', async () => {
  expect(await sleepsOf([BURST, { frames: 1, workMs: 70 }, { frames: 1, workMs: 1 }])).toEqual([]);
});
