// Preloaded into a process under measurement. SIGUSR2 makes it write its longest stall since the last such signal.
import { openSync, readSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Stall } from './stalls.ts';

const TURN_MS = 2;
const schedstat = openSync('/proc/thread-self/schedstat', 'r');
const line = Buffer.alloc(128);

function clocks(): Stall {
  const [, queuedNs] = line.toString('latin1', 0, readSync(schedstat, line, 0, line.length, 0)).split(' ');
  const wallMs = performance.now();
  return { wallMs, ownMs: wallMs - Number(queuedNs) / 1e6 };
}

let longest: Stall = { wallMs: 0, ownMs: 0 };
let before = clocks();

setInterval(() => {
  const now = clocks();
  longest = {
    wallMs: Math.max(longest.wallMs, now.wallMs - before.wallMs),
    ownMs: Math.max(longest.ownMs, now.ownMs - before.ownMs),
  };
  before = now;
}, TURN_MS).unref();

process.on('SIGUSR2', () => {
  const file = join(process.env.BNG_STALL_FOLDER!, String(process.pid));
  writeFileSync(`${file}.new`, JSON.stringify(longest));
  renameSync(`${file}.new`, file);
  longest = { wallMs: 0, ownMs: 0 };
});
