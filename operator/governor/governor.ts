// How many workers a pool should have. Time is an argument, and nothing here acts.
import type { PoolSpec } from '../api/pool.ts';
import { durationMs } from '../api/units.ts';

export const GOVERNOR_PERIOD_MS = 5000;

/** A scale-down must leave this share of each threshold unused, or load that hovers at one would add and remove in turn. */
const HEADROOM = 0.1;

export interface Policy {
  readonly minWorkers: number;
  readonly maxWorkers: number;
  readonly cpuThreshold: number;
  readonly cpuLowThreshold: number;
  readonly sessionsPerWorker: number;
  readonly scaleUpIntervalMs: number;
  readonly scaleDownIntervalMs: number;
}

export interface Samples {
  /** The CPU of each active worker that serves, in percent. */
  readonly cpu: readonly number[];
  /** On all workers: those of a draining one will need a place too. */
  readonly sessions: number;
  /** Running workers with no recent report. */
  readonly missing: number;
  /** Drains that the governor began and can still cancel. */
  readonly draining: number;
}

export interface GovernorState {
  readonly wanted: number;
  readonly scaledUpAt: number;
  readonly scaledDownAt: number;
}

export interface Decision {
  readonly action: 'none' | 'scale_up' | 'scale_down';
  readonly reason: string;
  readonly message: string;
  /** The state once the decision is carried out. */
  readonly state: GovernorState;
}

export function policyOf(spec: PoolSpec['governor'], cpuCount: number): Policy {
  return {
    minWorkers: spec.minWorkers,
    maxWorkers: spec.maxWorkers || Math.max(Math.floor(cpuCount), spec.minWorkers),
    cpuThreshold: spec.cpuThreshold,
    cpuLowThreshold: spec.cpuLowThreshold,
    sessionsPerWorker: spec.sessionsPerWorker,
    scaleUpIntervalMs: durationMs(spec.scaleUpInterval),
    scaleDownIntervalMs: durationMs(spec.scaleDownInterval),
  };
}

export function mean(values: readonly number[]): number {
  return values.reduce((sum, value) => sum + value, 0) / (values.length || 1);
}

/** `samples` is undefined while the balancer cannot be reached. */
export function decide(policy: Policy, samples: Samples | undefined, state: GovernorState, now: number): Decision {
  const { minWorkers, maxWorkers } = policy;
  if (state.wanted < minWorkers) {
    const message = `${state.wanted} workers are fewer than minWorkers, ${minWorkers}`;
    return { action: 'scale_up', reason: 'below_min_workers', message, state: { ...state, wanted: minWorkers } };
  }
  if (state.wanted > maxWorkers) {
    const message = `${state.wanted} workers are more than maxWorkers, ${maxWorkers}`;
    return { action: 'scale_down', reason: 'above_max_workers', message, state: { ...state, wanted: maxWorkers } };
  }
  if (!samples) return hold(state, 'no_samples', 'the balancer cannot be reached');
  if (samples.missing > 0)
    return hold(state, 'no_samples', `waiting for reports from ${samples.missing} of the workers`);
  if (samples.cpu.length === 0) return hold(state, 'no_samples', 'no worker is serving');

  const cpu = mean(samples.cpu);
  const sessions = samples.sessions / samples.cpu.length;
  const cpuText = `CPU is ${Math.round(cpu)}%`;
  if (cpu > policy.cpuThreshold) {
    return up(policy, samples, state, now, 'cpu_high', `${cpuText}, over ${policy.cpuThreshold}%`);
  }
  if (sessions > policy.sessionsPerWorker) {
    const cause = `workers have ${Math.ceil(sessions)} sessions each, over ${policy.sessionsPerWorker}`;
    return up(policy, samples, state, now, 'sessions_high', cause);
  }
  if (cpu < policy.cpuLowThreshold)
    return down(policy, samples, state, now, `${cpuText}, under ${policy.cpuLowThreshold}%`);
  return hold(state, 'within_thresholds', `${cpuText}, between ${policy.cpuLowThreshold}% and ${policy.cpuThreshold}%`);
}

function hold(state: GovernorState, reason: string, message: string): Decision {
  return { action: 'none', reason, message, state };
}

function up(
  policy: Policy,
  samples: Samples,
  state: GovernorState,
  now: number,
  reason: string,
  cause: string,
): Decision {
  if (state.wanted === policy.maxWorkers)
    return hold(state, 'at_max_workers', `${cause}, but maxWorkers is ${state.wanted}`);
  if (samples.cpu.length < state.wanted)
    return hold(state, 'workers_starting', `${cause}, but not every worker serves yet`);
  if (now - state.scaledUpAt < policy.scaleUpIntervalMs) {
    return hold(state, 'cooling_down', `${cause}, but scaleUpInterval has not passed`);
  }
  const wanted = Math.min(state.wanted + samples.draining + 1, policy.maxWorkers);
  const message = `${cause}: ${samples.draining > 0 ? 'cancelling the drain and ' : ''}going from ${state.wanted} to ${wanted} workers`;
  return { action: 'scale_up', reason, message, state: { ...state, wanted, scaledUpAt: now } };
}

function down(policy: Policy, samples: Samples, state: GovernorState, now: number, cause: string): Decision {
  if (state.wanted === policy.minWorkers)
    return hold(state, 'at_min_workers', `${cause}, but minWorkers is ${state.wanted}`);
  const wanted = state.wanted - 1;
  const left = Math.min(wanted, samples.cpu.length);
  const cpu = (mean(samples.cpu) * samples.cpu.length) / left;
  if (
    cpu > policy.cpuThreshold * (1 - HEADROOM) ||
    samples.sessions / left > policy.sessionsPerWorker * (1 - HEADROOM)
  ) {
    const load = `${Math.round(cpu)}% CPU and ${Math.ceil(samples.sessions / left)} sessions each`;
    return hold(state, 'would_scale_up', `${cause}, but one worker fewer would mean ${load}`);
  }
  const { scaleDownIntervalMs } = policy;
  if (now - state.scaledDownAt < scaleDownIntervalMs || now - state.scaledUpAt < scaleDownIntervalMs / 2) {
    return hold(state, 'cooling_down', `${cause}, but the last scaling is too recent for scaleDownInterval`);
  }
  const message = `${cause}: going from ${state.wanted} to ${wanted} workers`;
  return { action: 'scale_down', reason: 'cpu_low', message, state: { ...state, wanted, scaledDownAt: now } };
}
