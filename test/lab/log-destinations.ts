// Places for a process's standard error, each with the ways in which it fails.
import { appendFileSync, closeSync, constants, openSync, readFileSync, readSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { run } from '../../tools/lab/command.ts';
import type { Lab } from '../../tools/lab/lab.ts';
import { smallDisk } from './small-disk.ts';

export interface LogDestination {
  readonly path: string;
  /** All that has arrived. Not to be called during a fault. */
  text(): string;
  /** Each begins the fault, and returns what ends it. */
  readonly faults: Record<string, () => () => void>;
}

/** Repeats a read or a write until it fails with that code, or moves nothing. */
function repeatUntil(code: string, step: () => number) {
  try {
    while (step() > 0);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== code) throw error;
  }
}

export async function logFile(lab: Lab): Promise<LogDestination> {
  const disk = await smallDisk(lab);
  const path = join(disk.path, 'log');
  appendFileSync(path, '');
  const fill = () => {
    disk.fill();
    return disk.free;
  };
  return { path, text: () => readFileSync(path, 'utf8'), faults: { 'its disk is full': fill } };
}

export async function logPipe(lab: Lab): Promise<LogDestination> {
  const path = join(lab.folder('pipe'), 'log');
  await run(['mkfifo', path]);
  const open = (mode: number) => openSync(path, mode | constants.O_NONBLOCK);
  let reader: number | undefined = open(constants.O_RDONLY);
  const close = () => {
    if (reader !== undefined) closeSync(reader);
    reader = undefined;
  };
  lab.defer(close);
  const chunk = Buffer.alloc(1 << 16);
  let arrived = '';
  const text = () => {
    repeatUntil('EAGAIN', () => {
      const length = readSync(reader!, chunk);
      arrived += chunk.toString('utf8', 0, length);
      return length;
    });
    return arrived;
  };
  return {
    path,
    text,
    faults: {
      'it is closed'() {
        close();
        return () => (reader = open(constants.O_RDONLY));
      },
      'nobody reads it'() {
        const writer = open(constants.O_WRONLY);
        repeatUntil('EAGAIN', () => writeSync(writer, '\n'));
        closeSync(writer);
        return text;
      },
    },
  };
}

export async function logTerminal(lab: Lab): Promise<LogDestination> {
  const argv = ['script', '--quiet', '--command', 'tty; exec sleep 3600', '/dev/null'];
  const terminal = lab.start('terminal', argv, { pipes: true, env: { SHELL: '/bin/sh' } });
  let shown = '';
  terminal.child.stdout!.setEncoding('utf8').on('data', (text: string) => (shown += text));
  const [path] = await terminal.waitFor("the terminal's name", () => /\/dev\/pts\/\d+(?=\s)/.exec(shown));
  const [XOFF, XON] = ['\x13', '\x11'];
  const stop = () => {
    terminal.child.stdin!.write(XOFF);
    return () => terminal.child.stdin!.write(XON);
  };
  return { path, text: () => shown, faults: { 'it is stopped by Ctrl-S': stop } };
}
