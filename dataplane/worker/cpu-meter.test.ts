import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { parseCoreTimes } from '../native/cores.ts';
import { cpuPercent, type CpuSample } from './cpu-meter.ts';
import { readQuotas } from './cpu-quota.ts';

/** A node of 64 cores, all idle but core 5. */
function sample(at: number, { processMs = 0, softirq = 0, system = 0, cgroupMs = 0 } = {}): CpuSample {
  const times = (core: number) => ({
    total: at / 10,
    ...(core === 5 ? { softirq, system } : { softirq: 0, system: 0 }),
  });
  const cores = new Map(Array.from({ length: 64 }, (_, core) => [core, times(core)]));
  return { at, processMs, cores, quotas: new Map([['/', { cores: 2, usedMs: cgroupMs }]]) };
}

test("guest time is not added to a core's total, since user time holds it already", () => {
  const stat = 'cpu  11 21 31 41 51 61 71 81 5 5\ncpu3 10 20 30 40 50 60 70 80 5 5\nintr 9 9\n';
  expect(parseCoreTimes(stat)).toEqual(new Map([[3, { system: 30, softirq: 70, total: 360 }]]));
});

test.each([
  ['its process', { processMs: 400, softirq: 10 }, 1, [], 40],
  ['its process, under a limit below one core', { processMs: 400 }, 0.5, [], 80],
  ['its process, which has one thread whatever the limit', { processMs: 400 }, 4, [], 40],
  ['its process, at most all of it', { processMs: 1400 }, 1, [], 100],
  ['one saturated core among many', { processMs: 400, softirq: 97 }, 1, [], 97],
  ['a core that packets are handed out to', { softirq: 15, system: 80 }, 1, [4, 5], 95],
  ["no other core's system time", { softirq: 15, system: 80 }, 1, [3, 4], 15],
  ['a quota that it shares', { processMs: 400, cgroupMs: 1800 }, 1, [], 90],
])("a worker's CPU follows %s", (_, used, limit, spread, percent) => {
  expect(cpuPercent(sample(0), sample(1000, used), limit, spread)).toBe(percent);
});

test("quotas are read from the process's cgroup and those above it, and cgroup v1 has none", () => {
  const root = mkdtempSync(join(tmpdir(), 'cgroup-'));
  onTestFinished(() => rmSync(root, { recursive: true }));
  const files = {
    v1: '1:cpu:/isp.slice\n',
    v2: '0::/isp.slice/bng.service\n',
    'isp.slice/cpu.max': '150000 100000\n',
    'isp.slice/cpu.stat': 'usage_usec 7000\nuser_usec 5000\n',
    'isp.slice/bng.service/cpu.max': 'max 100000\n',
    'isp.slice/bng.service/cpu.stat': 'usage_usec 6000\n',
  };
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), content);
  }
  expect(readQuotas(root, join(root, 'v2'))).toEqual(new Map([['/isp.slice', { cores: 1.5, usedMs: 7 }]]));
  expect(readQuotas(root, join(root, 'v1')).size).toBe(0);
});
