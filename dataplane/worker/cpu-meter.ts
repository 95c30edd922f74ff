import { readCoreTimes, shareOf, type CoreTimes } from '../native/cores.ts';
import { readQuotas, type QuotaUse } from './cpu-quota.ts';

/** The governor's period, so that each of its decisions sees all that happened since the last. */
const WINDOW_SAMPLES = 5;
const SAMPLE_INTERVAL = 950;

export interface CpuSample {
  readonly at: number;
  readonly processMs: number;
  readonly cores: ReadonlyMap<number, CoreTimes>;
  readonly quotas: ReadonlyMap<string, QuotaUse>;
}

/**
 * The largest of the process's share of its budget, its cgroups' shares of their quotas, and the share of the node's
 * busiest core that goes to forwarding. That is softirq time, and on the cores in `spread` a kernel thread's too.
 */
export function cpuPercent(from: CpuSample, to: CpuSample, limitCores: number, spread: readonly number[]): number {
  const elapsed = to.at - from.at;
  if (elapsed <= 0) return 0;
  const own = (to.processMs - from.processMs) / elapsed / Math.min(1, limitCores);
  const quotas = [...to.quotas].map(
    ([path, { cores, usedMs }]) => (usedMs - (from.quotas.get(path)?.usedMs ?? usedMs)) / elapsed / cores,
  );
  const forwarding = [...to.cores].map(([core, times]) => {
    const before = from.cores.get(core);
    return shareOf('softirq', before, times) + (spread.includes(core) ? shareOf('system', before, times) : 0);
  });
  return Math.round(1000 * Math.min(1, Math.max(own, ...quotas, ...forwarding))) / 10;
}

export class CpuMeter {
  readonly #limitCores: number;
  readonly #samples: CpuSample[] = [];

  constructor(limitCores: number) {
    this.#limitCores = limitCores;
  }

  read(now: number, spread: readonly number[]): number {
    if (now - (this.#samples.at(-1)?.at ?? 0) >= SAMPLE_INTERVAL) {
      const { user, system } = process.cpuUsage();
      const sample = { at: now, processMs: (user + system) / 1000, cores: readCoreTimes(), quotas: readQuotas() };
      if (this.#samples.push(sample) > WINDOW_SAMPLES + 1) this.#samples.shift();
    }
    const [first] = this.#samples;
    const last = this.#samples.at(-1);
    return first && last ? cpuPercent(first, last, this.#limitCores, spread) : 0;
  }
}
