// When `interfaces.spread: Auto` starts to hand packets out, and to which cores.
import { shareOf, type CoreTimes } from '../../native/cores.ts';

/** Below this, the core is busy with something else. */
const LEAST_PACKETS_PER_SECOND = 20_000;
const BUSY_SHARE = 0.5;
/** Of the node's upstream packets. Each port of a bond of four brings a quarter; a NIC that hashes PPPoE gives less. */
const LEAST_TRAFFIC_SHARE = 0.2;

export interface LoadSample {
  readonly at: number;
  /** Running totals of upstream packets, by core. */
  readonly packets: readonly number[];
  readonly times: ReadonlyMap<number, CoreTimes>;
}

/** A port that is polled by a kernel thread shows as system time. */
const inKernel = (from?: CoreTimes, to?: CoreTimes): number =>
  shareOf('softirq', from, to) + shareOf('system', from, to);

/** Whether a core that takes upstream packets spends half its time in the kernel, while some other spends less than half as much. */
export function oneCoreIsBusy(from: LoadSample, to: LoadSample): boolean {
  const cores = [...to.times.keys()].map((core) => ({
    share: inKernel(from.times.get(core), to.times.get(core)),
    rate: (1000 * ((to.packets[core] ?? 0) - (from.packets[core] ?? 0))) / (to.at - from.at),
  }));
  const leastRate = Math.max(
    LEAST_PACKETS_PER_SECOND,
    LEAST_TRAFFIC_SHARE * cores.reduce((sum, { rate }) => sum + rate, 0),
  );
  const idlest = Math.min(...cores.map(({ share }) => share));
  return cores.some(({ share, rate }) => share >= BUSY_SHARE && rate >= leastRate && idlest < share / 2);
}

/** The first `most` that are not isolated, of those near the NIC if that leaves two. None if spreading is pointless. */
export function chooseCores(
  online: readonly number[],
  isolated: readonly number[],
  near: readonly number[],
  most: number,
): number[] {
  const usable = online.filter((core) => !isolated.includes(core));
  const local = usable.filter((core) => near.includes(core));
  const cores = local.length > 1 ? local : usable;
  return cores.length > 1 ? cores.slice(0, most) : [];
}
