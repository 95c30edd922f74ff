import { Counter, Gauge } from 'prom-client';
import { packageVersion } from '../../proto/package-root.ts';

const release = new Gauge({
  name: 'bng_build_info',
  help: "1, with the process's release.",
  labelNames: ['component', 'version'],
});

let components: string[] = [];
let droppedLines = 0;

export function observeProcess(component: string): void {
  components = [component];
  release.set({ component, version: packageVersion() }, 1);
}

export function countDroppedLines(lines: number): void {
  droppedLines += lines;
}

new Counter({
  name: 'bng_log_lines_dropped_total',
  help: 'Log lines that standard error did not take, as when its disk is full or nobody reads it.',
  labelNames: ['component'],
  collect(): void {
    this.reset();
    for (const component of components) this.inc({ component }, droppedLines);
  },
});

new Counter({
  name: 'bng_process_cpu_seconds_total',
  help: "The process's own CPU time. Forwarding is paid in the kernel, and is not in it.",
  labelNames: ['component'],
  collect(): void {
    const { user, system } = process.cpuUsage();
    this.reset();
    for (const component of components) this.inc({ component }, (user + system) / 1e6);
  },
});

new Gauge({
  name: 'bng_process_resident_memory_bytes',
  help: "The process's resident memory.",
  labelNames: ['component'],
  collect(): void {
    for (const component of components) this.set({ component }, process.memoryUsage.rss());
  },
});
