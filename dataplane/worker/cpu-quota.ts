// The CPU quotas of cgroup v2 that hold for this process: a container's limit, or systemd's CPUQuota.
import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

export interface QuotaUse {
  readonly cores: number;
  /** By all the cgroup's processes, since they share the quota. */
  readonly usedMs: number;
}

function read(path: string): string {
  try {
    return readFileSync(path, 'latin1');
  } catch {
    // Cgroup v1, or a cgroup without the CPU controller.
    return '';
  }
}

/** By cgroup, from the process's own up to the root that it can see. */
export function readQuotas(mount = '/sys/fs/cgroup', membership = '/proc/self/cgroup'): Map<string, QuotaUse> {
  const quotas = new Map<string, QuotaUse>();
  for (let path = /^0::(\/.*)$/m.exec(read(membership))?.[1]; path; path = path === '/' ? undefined : dirname(path)) {
    const [, quota, period] = /^(\d+) (\d+)/.exec(read(join(mount, path, 'cpu.max'))) ?? [];
    const used = quota && /^usage_usec (\d+)/m.exec(read(join(mount, path, 'cpu.stat')))?.[1];
    if (used) quotas.set(path, { cores: Number(quota) / Number(period), usedMs: Number(used) / 1000 });
  }
  return quotas;
}
