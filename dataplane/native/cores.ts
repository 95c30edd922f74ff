// The machine's CPU cores, and where their time goes. A container sees the whole node's.
import { readFileSync } from 'node:fs';

const FOLDER = '/sys/devices/system/cpu';

/** In the kernel's ticks. */
export interface CoreTimes {
  readonly softirq: number;
  readonly system: number;
  readonly total: number;
}

/** From the kernel's way of writing them: "0-3,8". */
export function parseCoreList(list: string): number[] {
  return [...list.matchAll(/(\d+)(?:-(\d+))?/g)].flatMap(([, first, last = first]) =>
    Array.from({ length: Number(last) - Number(first) + 1 }, (_, at) => Number(first) + at),
  );
}

export function listCores(which: 'possible' | 'online' | 'isolated'): number[] {
  return parseCoreList(readFileSync(`${FOLDER}/${which}`, 'latin1'));
}

let possible: number | undefined;

/** How many values a per-CPU map has for each key. */
export function possibleCores(): number {
  return (possible ??= Math.max(...listCores('possible')) + 1);
}

/** By core, from /proc/stat: user, nice, system, idle, iowait, irq, softirq and steal. Guest time is in user time. */
export function parseCoreTimes(stat: string): Map<number, CoreTimes> {
  const cores = new Map<number, CoreTimes>();
  for (const [, core, fields = ''] of stat.matchAll(/^cpu(\d+) (.*)/gm)) {
    const ticks = fields.split(' ', 8).map(Number);
    const total = ticks.reduce((sum, value) => sum + value, 0);
    cores.set(Number(core), { system: ticks[2] ?? 0, softirq: ticks[6] ?? 0, total });
  }
  return cores;
}

export function readCoreTimes(): Map<number, CoreTimes> {
  return parseCoreTimes(readFileSync('/proc/stat', 'latin1'));
}

/** The share of a core's time between two readings that went to one kind of work. */
export function shareOf(kind: 'softirq' | 'system', from: CoreTimes | undefined, to: CoreTimes | undefined): number {
  return from && to ? (to[kind] - from[kind]) / Math.max(1, to.total - from.total) : 0;
}
