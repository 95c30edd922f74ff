import { expect, test, vi } from 'vitest';
import { message, Netlink, NETLINK_ROUTE, NLM_F_DUMP, u32 } from './netlink.ts';

// A real kernel interrupts a dump only in a race, so a script stands in for it.
const kernel = vi.hoisted(() => ({ answer: (): Buffer[] => [], waiting: [] as Buffer[] }));
vi.mock('./addon.ts', () => ({
  addon: () => ({
    socket: () => 0,
    setOption() {},
    receiveFrames(_: number, into: Buffer, span: Uint32Array) {
      if (kernel.waiting.length === 0) return 0;
      span.set([4, 4 + kernel.waiting.shift()!.copy(into, 4)]);
      return 1;
    },
  }),
}));
vi.mock('node:fs', async (original) => ({
  ...(await original()),
  writeSync: () => kernel.waiting.push(...kernel.answer()),
}));

const [DONE, NEWLINK, GETLINK, INTERRUPTED] = [3, 16, 18, 0x10];

test.each([
  [0, 1],
  [2, 3],
  [Infinity, 10],
])('of a dump that is interrupted %d times, try %d alone is returned', (interruptions, last) => {
  let tries = 0;
  kernel.answer = () => [
    message(NEWLINK, 0, u32(++tries)),
    message(DONE, tries > interruptions ? 0 : INTERRUPTED, u32(0)),
  ];
  expect(new Netlink(NETLINK_ROUTE).request(message(GETLINK, NLM_F_DUMP))).toEqual([u32(last)]);
});
