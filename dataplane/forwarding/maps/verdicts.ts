import { readFileSync } from 'node:fs';
import { addon } from '../../native/addon.ts';
import type { BpfObject } from './bpf-object.ts';
import { VERDICT_COUNT, VERDICTS } from './layout.ts';

const lastCpu = /\d+$/.exec(readFileSync('/sys/devices/system/cpu/possible', 'utf8').trim());
const perCpu = new BigUint64Array(Number(lastCpu?.[0]) + 1);

/** The node's totals by name, summed over the CPUs. */
export function readVerdicts({ fd }: BpfObject): Record<string, number> {
  const totals = VERDICTS.map((name, verdict) => {
    const later = verdict - VERDICT_COUNT;
    const [map, key] = later < 0 ? [fd.verdicts, verdict] : [fd.more_verdicts, later];
    addon().mapLookup(map, Uint32Array.of(key), new Uint8Array(perCpu.buffer));
    return [name, Number(perCpu.reduce((sum, count) => sum + count))] as const;
  });
  return Object.fromEntries(totals);
}
