import { spawn, type ChildProcess } from 'node:child_process';
import { closeSync, openSync, readFileSync } from 'node:fs';
import { environment } from './command.ts';
import { waitFor, type WaitOptions } from './wait.ts';

export interface ProcessOptions {
  readonly env?: NodeJS.ProcessEnv;
  /** Opens a Node IPC channel, reached through `child`. */
  readonly ipc?: boolean;
  /** Makes standard input and output pipes, reached through `child`. Standard error still goes to the log. */
  readonly pipes?: boolean;
}

/** A background program with a log file. It leads its own process group and dies with the process that started it. */
export class Process {
  readonly name: string;
  readonly logFile: string;
  readonly child: ChildProcess;
  /** The exit code, or the name of the signal that ended it. */
  readonly exited: Promise<number | string>;
  readonly #gone = new AbortController();

  constructor(name: string, argv: readonly string[], logFile: string, options: ProcessOptions = {}) {
    this.name = name;
    this.logFile = logFile;
    const log = openSync(logFile, 'a');
    const streams = options.pipes ? (['pipe', 'pipe', log] as const) : (['ignore', log, log] as const);
    this.child = spawn('setpriv', ['--pdeathsig', 'KILL', ...argv], {
      env: environment(options.env),
      detached: true,
      stdio: options.ipc ? [...streams, 'ipc'] : [...streams],
    });
    closeSync(log);
    this.exited = new Promise((resolve) => {
      const end = (outcome: number | string): void => {
        this.#gone.abort(new Error(`${name} ended (${outcome}):\n${this.tail(30)}`));
        resolve(outcome);
      };
      this.child.on('exit', (code, signal) => end(code ?? String(signal)));
      this.child.on('error', (error) => this.child.pid === undefined && end(error.message));
    });
  }

  get running(): boolean {
    return !this.#gone.signal.aborted;
  }

  get output(): string {
    return readFileSync(this.logFile, 'utf8');
  }

  tail(lines: number): string {
    try {
      return this.output.trimEnd().split('\n').slice(-lines).join('\n');
    } catch (error) {
      return `no log: ${String(error)}`;
    }
  }

  /** As `waitFor`, but fails at once, with the end of the log, if the program ends first. */
  waitFor<T>(what: string, probe: () => T | Promise<T>, options?: WaitOptions): ReturnType<typeof waitFor<T>> {
    const signal = AbortSignal.any([this.#gone.signal, ...(options?.signal ? [options.signal] : [])]);
    return waitFor(what, probe, { ...options, signal });
  }

  waitForOutput(pattern: RegExp, options?: WaitOptions): Promise<RegExpExecArray> {
    return this.waitFor(`${this.name} to print ${pattern}`, () => pattern.exec(this.output), options);
  }

  signal(signal: NodeJS.Signals): void {
    this.child.kill(signal);
  }

  /** Asks the program to end, and kills it if it has not within the grace. */
  async stop(signal: NodeJS.Signals = 'SIGTERM', graceMs = 30_000): Promise<number | string> {
    this.signal(signal);
    const timer = setTimeout(() => void this.kill(), graceMs);
    const outcome = await this.exited;
    clearTimeout(timer);
    return outcome;
  }

  /** Kills the program and its process group. */
  async kill(): Promise<void> {
    if (this.running && this.child.pid !== undefined) process.kill(-this.child.pid, 'SIGKILL');
    await this.exited;
  }
}
