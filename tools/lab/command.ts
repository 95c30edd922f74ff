import { execFile } from 'node:child_process';
import { accessSync, constants } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';

export interface CommandOptions {
  readonly input?: string | Uint8Array;
  readonly env?: NodeJS.ProcessEnv;
  readonly timeoutMs?: number;
}

export interface Outcome {
  readonly code: number;
  readonly stdout: string;
  readonly stderr: string;
}

/** Our own Node comes first, and the sbin folders are added, since `su` without a login leaves them out. */
export function environment(extra: NodeJS.ProcessEnv = {}): NodeJS.ProcessEnv {
  const path = [dirname(process.execPath), process.env.PATH, '/usr/sbin', '/sbin'].join(delimiter);
  return { ...process.env, PATH: path, ...extra };
}

/** Runs a command to its end, whatever its exit code. Fails only if it cannot start or is killed. */
export function attempt(argv: readonly string[], options: CommandOptions = {}): Promise<Outcome> {
  const [program = '', ...args] = argv;
  const settings = { env: environment(options.env), timeout: options.timeoutMs ?? 120_000, maxBuffer: 2 ** 29 };
  return new Promise((resolve, reject) => {
    const child = execFile(program, args, settings, (error, stdout, stderr) => {
      const code = error ? error.code : 0;
      if (typeof code === 'number') resolve({ code, stdout, stderr });
      else reject(new Error(`${argv.join(' ')} did not finish (${code ?? error?.signal}): ${stderr}`));
    });
    // A command may end without reading its input; its exit code tells whether that is a fault.
    child.stdin?.on('error', () => undefined).end(options.input);
  });
}

/** The output of a command that must succeed. */
export async function run(argv: readonly string[], options?: CommandOptions): Promise<string> {
  const { code, stdout, stderr } = await attempt(argv, options);
  if (code !== 0) throw new Error(`${argv.join(' ')} exited with ${code}: ${(stderr || stdout).trim()}`);
  return stdout;
}

export function isInstalled(program: string): boolean {
  const folders = program.includes('/') ? [''] : (environment().PATH ?? '').split(delimiter);
  return folders.some((folder) => {
    try {
      accessSync(join(folder, program), constants.X_OK);
      return true;
    } catch {
      return false;
    }
  });
}
