// The other ways in which standard error can hold a process up: Node's and libraries' own messages, and the exit.
import { spawnSync } from 'node:child_process';
import { inspect } from 'node:util';
import { standardError } from './log.ts';

const LAST_LINES_MS = 1000;

function finishLog(exitCode: number): void {
  const input = standardError.take();
  // The event loop has stopped, and a child's write is the only one that can be given a time limit.
  if (!standardError.stalled && (input.length > 0 || standardError.writing)) {
    spawnSync('/bin/cat', { input, stdio: ['pipe', 2, 'ignore'], timeout: LAST_LINES_MS, killSignal: 'SIGKILL' });
  }
  // Node's exit waits for its pool threads, however long a write takes. execve(2) ends them.
  if (standardError.writing) process.execve?.('/bin/sh', ['sh', '-c', `exit ${exitCode}`], {});
}

/** For a process that serves. It must end by `process.exit`, since a write that waits keeps the event loop alive. */
export function guardStandardError(): void {
  process.stderr.write = (chunk: string | Uint8Array, ...rest: unknown[]): boolean => {
    standardError.write(Buffer.from(chunk).toString());
    const done = rest.at(-1);
    if (typeof done === 'function') process.nextTick(done);
    return true;
  };
  // Node would print it with a write that waits, and a process that has crashed but stays is not restarted.
  process.on('uncaughtException', (error) => {
    standardError.write(`${inspect(error)}\n`);
    process.exit(1);
  });
  process.on('exit', finishLog);
}
