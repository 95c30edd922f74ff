// Finds a subscriber that has gone: when to ask it for a sign of life, and when to give up.
import type { PppConfig, SessionRecord } from '../proto/generated/index.ts';
import { type Random, randomBelow } from './random.ts';

export type Keepalive = Pick<SessionRecord, 'echoFrom' | 'unansweredEchoes'>;
export type KeepaliveSettings = Pick<PppConfig, 'echoIntervalMs' | 'echoFailures'>;

/** The data path tells when it last heard a subscriber only to the second. */
const HEARD_RESOLUTION_MS = 1000;

/** Questions leave in batches, since most of a batch's cost is its first, which finds the caches cold. */
const BATCHES_AN_INTERVAL = 30;
const LONGEST_SPACING_MS = 1000;

function startOfBatch(time: number, { echoIntervalMs }: KeepaliveSettings): number {
  return time - (time % Math.min(Math.ceil(echoIntervalMs / BATCHES_AN_INTERVAL) || 1, LONGEST_SPACING_MS));
}

export function keepaliveDeadline(state: Keepalive, { echoIntervalMs }: KeepaliveSettings): number {
  return echoIntervalMs > 0 ? state.echoFrom + echoIntervalMs : Infinity;
}

/** Sessions that logged in together get different first waits, so that they are not asked together. */
export function startKeepalive(state: Keepalive, settings: KeepaliveSettings, random: Random, now: number): void {
  state.echoFrom = startOfBatch(now - randomBelow(settings.echoIntervalMs / 2, random), settings);
  state.unansweredEchoes = 0;
}

/**
 * Replies end in the former owner's data path, so the record's count of unanswered questions cannot be believed.
 * Whole intervals are skipped, which keeps each session's place in the round.
 */
export function resumeKeepalive(state: Keepalive, settings: KeepaliveSettings, now: number): void {
  state.unansweredEchoes = 0;
  if (now >= keepaliveDeadline(state, settings))
    state.echoFrom = now - ((now - state.echoFrom) % settings.echoIntervalMs);
}

/** What to do at the deadline. */
export function keepaliveStep(
  state: Keepalive,
  settings: KeepaliveSettings,
  heardAt: number,
  now: number,
): 'wait' | 'ask' | 'give up' {
  const { echoIntervalMs, echoFailures } = settings;
  // A saturated line loses questions, so any traffic counts as an answer.
  if (heardAt > state.echoFrom - HEARD_RESOLUTION_MS) state.unansweredEchoes = 0;
  if (echoFailures > 0 && state.unansweredEchoes >= echoFailures) return 'give up';
  state.echoFrom = startOfBatch(now, settings);
  if (now - heardAt <= echoIntervalMs / 2) return 'wait';
  state.unansweredEchoes++;
  return 'ask';
}
