import { readFileSync, writeFileSync } from 'node:fs';
import { setPriority } from 'node:os';

const NICE = -10;

function leadsItsSession(pid: number): boolean {
  const stat = readFileSync(`/proc/${pid}/stat`, 'utf8');
  const [, , , session] = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
  return Number(session) === pid;
}

/**
 * A worker that other programs keep off the CPU for most of a second is taken for dead by its standbys.
 * `bng serve` has the same, or busy workers would starve the balancer from which they need addresses.
 * Call it once start-up is over, which must not take the CPU from the workers that have sessions.
 */
export function raisePriority(pid: number = process.pid): void {
  try {
    setPriority(pid, NICE);
    // With autogroups, the value above counts only among the processes of one session: see sched(7).
    if (leadsItsSession(pid)) writeFileSync(`/proc/${pid}/autogroup`, String(NICE));
  } catch {
    // A pod lacks SYS_NICE, and its CPU request does the same job. Or the kernel has no autogroups.
  }
}
