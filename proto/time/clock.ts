// Three kinds of time, each in milliseconds since 1970 or near it. The wall clock, Date.now(), may step, and is only
// for showing. Steady time is for one process's own timers. Gateway time is for all that workers pass to each other.

// A getter, and too slow to ask for each frame.
const { timeOrigin } = performance;

/** Clocks that are this close are left alone: a message takes a while. */
const TOLERANCE_MS = 1000;
/** For each hint, so that no timer notices. Hints come every ten seconds, and crystals drift far less. */
const SLEW_MS = 10;

let offset = 0;

/** The wall clock as it was at start-up, counted on without the steps that NTP makes. */
export function steadyNow(): number {
  return timeOrigin + performance.now();
}

/**
 * Steady time, set to agree among a balancer and its workers whatever their nodes' clocks say. A balancer gives it to
 * new workers, and a new balancer learns it from those that run.
 */
export function gatewayNow(): number {
  return Math.floor(steadyNow() + offset);
}

export function steadyToGateway(steady: number): number {
  return Math.floor(steady + offset);
}

/** For a process that has no timer running in gateway time. Returns the size of the step. */
export function stepGatewayTime(now: number): number {
  const error = now - gatewayNow();
  const step = Math.abs(error) > TOLERANCE_MS ? error : 0;
  offset += step;
  return step;
}

export function slewGatewayTime(now: number): void {
  const error = now - gatewayNow();
  if (Math.abs(error) > TOLERANCE_MS) offset += Math.sign(error) * SLEW_MS;
}

/** What this node's wall clock would now call a gateway time. Zero, which means never, stays zero. */
export function toWallClock(time: number): number {
  const skew = Date.now() - gatewayNow();
  return time === 0 || Math.abs(skew) <= TOLERANCE_MS ? time : time + skew;
}

export function toGatewayTime(wallClock: number): number {
  const now = gatewayNow();
  return Math.max(1, wallClock + now - toWallClock(now));
}
