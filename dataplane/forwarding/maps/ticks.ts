// The programs' clock, which counts from boot.
import { steadyNow, steadyToGateway } from '../../../proto/time/clock.ts';
import { CONSTANT } from './layout.ts';

const TICK_MS = 2 ** CONSTANT.TICK_SHIFT / 1e6;

const sinceBoot = (): number => Number(process.hrtime.bigint()) / 1e6;

const bootedAt = steadyNow() - sinceBoot();

export function tickIn(milliseconds: number): number {
  return Math.floor((sinceBoot() + milliseconds) / TICK_MS);
}

/** In gateway time; zero stays zero. */
export function timeOfTick(tick: number): number {
  return tick && steadyToGateway(bootedAt + tick * TICK_MS);
}
