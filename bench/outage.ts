// A worker whose peers are all gone must cost no more as time passes. BNG_SOAK_MINUTES makes it longer.
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { HUB_ADDRESS } from '../test/lab/routed-site.ts';
import type { SpreadWorker } from '../test/lab/spread-gateway.ts';
import type { Lab } from '../tools/lab/lab.ts';
import { inLab } from './in-lab.ts';
import { cpuSeconds } from './process-use.ts';
import { atMost, reported, type Row } from './row.ts';
import { startTwoNodes } from './two-nodes.ts';

const MINUTES = Number(process.env.BNG_SOAK_MINUTES ?? 10);
const WINDOW_MS = 60_000;

export function run(): Promise<Row[]> {
  return inLab(measure);
}

async function measure(lab: Lab): Promise<Row[]> {
  const { gateway, workers, simulator } = await startTwoNodes(lab, [1, 2, 2], {
    NODE_OPTIONS: `--require ${join(import.meta.dirname, '../test/lab/heap-probe.cjs')}`,
    // Nothing listens there.
    OTEL_EXPORTER_OTLP_ENDPOINT: `http://${HUB_ADDRESS}:4318`,
  });
  const [{ process: survivor }, refusing, silent] = workers as [SpreadWorker, SpreadWorker, SpreadWorker];
  await gateway.settled();

  const pid = survivor.child.pid!;
  let probes = 0;
  const sample = async (): Promise<{ cpu: number; bytes: number; descriptors: number }> => {
    const before = cpuSeconds([pid]);
    let descriptors = 0;
    for (let second = 0; second < WINDOW_MS / 1000; second++) {
      await sleep(1000);
      descriptors = Math.max(descriptors, readdirSync(`/proc/${pid}/fd`).length);
    }
    const cpu = cpuSeconds([pid]) - before;
    survivor.signal('SIGUSR2');
    const [, bytes] = await survivor.waitForOutput(new RegExp(`live bytes ${++probes}: (\\d+)`));
    return { cpu, bytes: Number(bytes), descriptors };
  };

  const healthy = await sample();
  // One standby refuses connections, and the other accepts them and says nothing.
  await gateway.killBalancer();
  silent.process.signal('SIGSTOP');
  await refusing.process.kill();
  await sleep(WINDOW_MS / 2);
  const first = await sample();
  await sleep((MINUTES / 2 - 2.5) * 60_000);
  const middle = await sample();
  await sleep((MINUTES / 2 - 1) * 60_000);
  const last = await sample();
  await silent.process.kill();
  return [
    reported("CPU in the outage's first minute, against a minute before it", first.cpu / healthy.cpu, '×'),
    atMost(`CPU in its last minute of ${MINUTES}, against the first`, last.cpu / first.cpu, 1.2, '×'),
    atMost('live memory, last minute against the first', last.bytes / first.bytes, 1.05, '×'),
    reported('live memory, last minute against the middle one', last.bytes / middle.bytes, '×'),
    atMost('descriptors gained', last.descriptors - first.descriptors, 2, ''),
    atMost('sessions lost', (await simulator.summary()).drops, 0, ''),
  ];
}
