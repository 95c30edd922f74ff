import { closeSync, openSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { addon } from '../../native/addon.ts';

export const NAMESPACE = '/proc/self/ns/net';
const LOCK_POLL_MS = 10;

/** The descriptor that holds the lock, or undefined if another process has it. */
export function tryLock(path: string): number | undefined {
  const fd = openSync(path, 'r');
  if (addon().tryLock(fd)) return fd;
  closeSync(fd);
  return undefined;
}

/** Keeps workers from arriving and leaving at the same time. The namespace itself is the one file that all can see. */
export async function lockNode(timeoutMs: number): Promise<number> {
  for (let waited = 0; waited < timeoutMs; waited += LOCK_POLL_MS) {
    const fd = tryLock(NAMESPACE);
    if (fd !== undefined) return fd;
    await sleep(LOCK_POLL_MS);
  }
  throw new Error(`another worker on this node has been starting or stopping for ${timeoutMs / 1000} s; is it frozen?`);
}

/** As lockNode, but it blocks, and gives undefined if the time runs out. */
export function lockNodeNow(timeoutMs: number): number | undefined {
  for (let waited = 0; ; waited += LOCK_POLL_MS) {
    const fd = tryLock(NAMESPACE);
    if (fd !== undefined || waited >= timeoutMs) return fd;
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, LOCK_POLL_MS);
  }
}
