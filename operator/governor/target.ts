import type { PoolSpec } from '../api/pool.ts';
import type { DecisionStatus, PoolStatus } from '../api/status.ts';
import { decide, GOVERNOR_PERIOD_MS, policyOf, type GovernorState, type Samples } from './governor.ts';
import type { Verdicts } from './summary.ts';

export function governorRules({ governor }: PoolSpec): boolean {
  return governor.enabled && governor.mode === 'Auto';
}

/** The number of workers that a pool wants: `replicas`, or what the governor has made of it. */
export class Target {
  #state: GovernorState;
  #replicas: number | undefined;
  #settings = '';
  #decidedAt = -Infinity;
  #verdicts: Verdicts | undefined;
  #lastScaling: DecisionStatus | undefined;

  /** Of the two cooling-off periods only the later is recorded, so both restart from it. */
  constructor(spec: PoolSpec, previous: PoolStatus | undefined) {
    this.#lastScaling = previous?.governor?.lastScaling;
    const scaledAt = this.#lastScaling ? new Date(this.#lastScaling.at).getTime() : -Infinity;
    const wanted = governorRules(spec) ? (previous?.desiredReplicas ?? spec.replicas) : spec.replicas;
    this.#state = { wanted, scaledUpAt: scaledAt, scaledDownAt: scaledAt };
    this.#replicas = spec.replicas;
    if (this.#lastScaling) this.#lastScaling = { ...this.#lastScaling, at: new Date(scaledAt).toISOString() };
  }

  get wanted(): number {
    return this.#state.wanted;
  }

  get nextDecisionAt(): number {
    return this.#decidedAt + GOVERNOR_PERIOD_MS;
  }

  /** Asks the governor if its period has passed or its settings have changed. `scaled` is a decision to carry out. */
  update(
    spec: PoolSpec,
    cpuCount: number,
    samples: Samples | undefined,
    now: number,
  ): { verdicts: Verdicts; scaled?: DecisionStatus } {
    const rules = governorRules(spec);
    if (!rules || spec.replicas !== this.#replicas) this.#state = { ...this.#state, wanted: spec.replicas };
    this.#replicas = spec.replicas;
    const settings = JSON.stringify([spec.governor, spec.replicas]);
    if (this.#verdicts && settings === this.#settings && now < this.nextDecisionAt) return { verdicts: this.#verdicts };
    // Keeping to the beat stops a late timer from making a 10 s interval take 15.
    const onTheBeat = now >= this.nextDecisionAt && now < this.nextDecisionAt + 1000;
    this.#decidedAt = onTheBeat ? this.nextDecisionAt : now;
    this.#settings = settings;

    const policy = policyOf(spec.governor, cpuCount);
    const { action, reason, message, state } = decide(policy, samples, this.#state, this.#decidedAt);
    const acts = rules && action !== 'none';
    const before = this.#verdicts?.decision;
    const at = !acts && before?.action === action && before.reason === reason ? before.at : new Date(now).toISOString();
    const idle = action !== 'none' && !rules;
    const excuse = idle
      ? `; not done, since the governor is ${spec.governor.enabled ? 'in Manual mode' : 'disabled'}`
      : '';
    const decision = { action, reason, message: message + excuse, at };
    if (acts) {
      this.#state = state;
      this.#lastScaling = decision;
    }
    this.#verdicts = {
      maxWorkers: policy.maxWorkers,
      decision,
      ...(this.#lastScaling && { lastScaling: this.#lastScaling }),
    };
    return { verdicts: this.#verdicts, ...(acts && { scaled: decision }) };
  }
}
