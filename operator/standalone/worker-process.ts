// A worker as the kernel knows it. No file lists the workers, so none can be out of date after a crash.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, readdirSync, statSync } from 'node:fs';
import { getPriority, setPriority } from 'node:os';
import { z } from 'zod';

const GIVEN_PRIORITY = getPriority();
const MARK_NAME = 'BNG_SERVE_WORKER';
const markSchema = z.object({ name: z.string(), pool: z.string(), release: z.string(), startedAt: z.number() });

/** Carried in the worker's environment. The BGP speaker has one too, under another name. */
export type Mark = z.output<typeof markSchema>;

/** Tells a process from a later one with its ID. Undefined once it has exited. */
function birthOf(pid: number): string | undefined {
  try {
    const stat = readFileSync(`/proc/${pid}/stat`, 'latin1');
    const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
    return fields[0] === 'Z' || fields[0] === 'X' ? undefined : fields[19];
  } catch (error) {
    if (['ENOENT', 'ESRCH'].includes((error as NodeJS.ErrnoException).code ?? '')) return undefined;
    throw error;
  }
}

export class WorkerProcess {
  readonly pid: number;
  readonly mark: Mark;
  readonly #birth: string | undefined;
  /** Known only for our own children. */
  exit: number | string | undefined;

  constructor(pid: number, mark: Mark) {
    this.pid = pid;
    this.mark = mark;
    this.#birth = birthOf(pid);
  }

  /** In a session of its own, so that Ctrl-C reaches only the server, which stops its workers in order. */
  static async start(
    argv: readonly string[],
    mark: Mark,
    folder: string,
    onExit: () => void,
    markName = MARK_NAME,
  ): Promise<WorkerProcess> {
    const [program = '', ...args] = argv;
    const child = spawn(program, args, {
      cwd: folder,
      detached: true,
      env: { ...process.env, [markName]: JSON.stringify(mark) },
      stdio: ['ignore', 'ignore', 'inherit'],
    });
    await once(child, 'spawn');
    // The server raises its own priority, which a worker that is only starting must not have.
    try {
      if (child.pid) setPriority(child.pid, GIVEN_PRIORITY);
    } catch {
      // It has exited already, which is reported below.
    }
    const worker = new WorkerProcess(child.pid ?? 0, mark);
    child.once('exit', (code, signal) => {
      worker.exit = code ?? signal ?? undefined;
      onExit();
    });
    return worker;
  }

  /** The workers that an earlier server left running in this state folder. */
  static find(folder: string, markName = MARK_NAME): WorkerProcess[] {
    const { dev, ino } = statSync(folder);
    return readdirSync('/proc').flatMap((pid) => {
      if (!/^\d+$/.test(pid)) return [];
      try {
        if (statSync(`/proc/${pid}`).uid !== process.geteuid?.()) return [];
        const cwd = statSync(`/proc/${pid}/cwd`);
        if (cwd.dev !== dev || cwd.ino !== ino) return [];
        const variable = readFileSync(`/proc/${pid}/environ`, 'utf8')
          .split('\0')
          .find((each) => each.startsWith(`${markName}=`));
        return variable
          ? [new WorkerProcess(Number(pid), markSchema.parse(JSON.parse(variable.slice(markName.length + 1))))]
          : [];
      } catch {
        // It exited meanwhile, or is closed to us, and so is no worker of ours.
        return [];
      }
    });
  }

  get alive(): boolean {
    return this.#birth !== undefined && birthOf(this.pid) === this.#birth;
  }

  signal(signal: NodeJS.Signals): void {
    try {
      if (this.alive) process.kill(this.pid, signal);
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'ESRCH') throw error;
    }
  }
}
