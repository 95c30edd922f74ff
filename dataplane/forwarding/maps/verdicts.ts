import { addon } from '../../native/addon.ts';
import { possibleCores } from '../../native/cores.ts';
import type { NodeTraffic } from '../forwarder.ts';
import type { BpfObject } from './bpf-object.ts';
import { TRAFFIC_KEY, VERDICT_COUNT, VERDICTS } from './layout.ts';

const perCore = new BigUint64Array(possibleCores());

/** Good until the next call. */
function read({ fd }: BpfObject, verdict: number): BigUint64Array {
  const later = verdict - VERDICT_COUNT;
  const [map, key] = later < 0 ? [fd.verdicts, verdict] : [fd.more_verdicts, later];
  addon().mapLookup(map, Uint32Array.of(key), new Uint8Array(perCore.buffer));
  return perCore;
}

export function verdictByCore(object: BpfObject, name: string): number[] {
  return Array.from(read(object, VERDICTS.indexOf(name)), Number);
}

/** The node's totals by name, summed over the cores. */
export function readVerdicts(object: BpfObject): Record<string, number> {
  const total = (verdict: number): number => Number(read(object, verdict).reduce((sum, count) => sum + count));
  return Object.fromEntries(VERDICTS.map((name, verdict) => [name, total(verdict)]));
}

/** The IP bytes that the node has forwarded. "In" is from subscribers. */
export function readTraffic({ fd }: BpfObject): NodeTraffic {
  const total = (key: number): number => {
    addon().mapLookup(fd.traffic, Uint32Array.of(key), new Uint8Array(perCore.buffer));
    return Number(perCore.reduce((sum, bytes) => sum + bytes));
  };
  const { IPV4_IN, IPV4_OUT, IPV6_IN, IPV6_OUT } = TRAFFIC_KEY;
  return { ipv4: { in: total(IPV4_IN), out: total(IPV4_OUT) }, ipv6: { in: total(IPV6_IN), out: total(IPV6_OUT) } };
}
