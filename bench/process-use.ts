// What the kernel has charged to a process.
import { readdirSync, readFileSync } from 'node:fs';

/** USER_HZ, which is the same on every Linux platform that Node runs on. */
const TICKS_PER_SECOND = 100;

/** The fields of proc_pid_stat(5), numbered as there. */
function statField(pid: number, field: number): number {
  const stat = readFileSync(`/proc/${pid}/stat`, 'utf8');
  return Number(stat.slice(stat.lastIndexOf(')') + 2).split(' ')[field - 3]);
}

function labelled(text: string, label: string): number {
  return Number(new RegExp(`^${label}:\\s+(\\d+)`, 'm').exec(text)?.[1] ?? 0);
}

/** User and system time of every thread, the garbage collector's too. */
export function cpuSeconds(pids: readonly number[]): number {
  return pids.reduce((sum, pid) => sum + statField(pid, 14) + statField(pid, 15), 0) / TICKS_PER_SECOND;
}

export function ageSeconds(pid: number): number {
  return Number.parseFloat(readFileSync('/proc/uptime', 'utf8')) - statField(pid, 22) / TICKS_PER_SECOND;
}

/** Resident memory, without the program's files and the maps that it shares with the kernel. */
export function privateBytes(pids: readonly number[]): number {
  return pids.reduce((sum, pid) => sum + labelled(readFileSync(`/proc/${pid}/status`, 'utf8'), 'RssAnon') * 1024, 0);
}

/** A descriptor may be closed between the listing and the reading. */
function describeIfOpen(path: string): string {
  try {
    return readFileSync(path, 'utf8');
  } catch {
    return '';
  }
}

/** The kernel memory of every BPF map that the process has open. */
export function mapBytes(pid: number): number {
  const maps = new Map<number, number>();
  for (const descriptor of readdirSync(`/proc/${pid}/fdinfo`)) {
    const info = describeIfOpen(`/proc/${pid}/fdinfo/${descriptor}`);
    if (info.includes('map_type:')) maps.set(labelled(info, 'map_id'), labelled(info, 'memlock'));
  }
  return maps.values().reduce((sum, bytes) => sum + bytes, 0);
}
