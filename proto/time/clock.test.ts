import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { gatewayNow, slewGatewayTime, steadyNow, stepGatewayTime, toWallClock } from './clock.ts';

const HOUR = 3_600_000;

beforeEach(() => {
  vi.useFakeTimers();
  vi.setSystemTime(gatewayNow());
});
afterEach(() => {
  stepGatewayTime(Math.floor(steadyNow()));
  vi.useRealTimers();
});

test.each([HOUR, -HOUR])('a step of the wall clock by %i ms changes only how a time is shown', (step) => {
  const before = gatewayNow();
  expect(toWallClock(before)).toBe(before);
  vi.setSystemTime(before + step);
  expect([gatewayNow(), toWallClock(before), toWallClock(0)]).toEqual([before, before + step, 0]);
});

test("a new worker takes the gateway's time at once, and a running one little by little", () => {
  const own = gatewayNow();
  expect([stepGatewayTime(own + 200), stepGatewayTime(own - HOUR), gatewayNow()]).toEqual([0, -HOUR, own - HOUR]);
  for (const hint of [own, own, own - HOUR + 500]) slewGatewayTime(hint);
  expect(gatewayNow()).toBe(own - HOUR + 20);
});
