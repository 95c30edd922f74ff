import { spawn, type ChildProcess } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, readdirSync, readFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { environment, isInstalled, run } from './command.ts';
import { Namespace } from './namespace.ts';
import { Process, type ProcessOptions } from './process.ts';

// Waits for its standard input to close, which it does however the lab's process ends, by SIGKILL too.
const JANITOR = `
  cat >/dev/null
  for path in /run/netns/"$1"-*; do
    [ -e "$path" ] || continue
    for _ in 1 2 3 4 5 6 7 8 9 10; do
      pids=$(ip netns pids "\${path##*/}")
      [ -n "$pids" ] || break
      kill -KILL $pids
      sleep 0.1
    done
    ip netns delete "\${path##*/}"
  done
  awk -v folder="$2/" 'index($2, folder) == 1 { print $2 }' /proc/mounts | xargs -r umount -l
  rm -rf "$2"`;

/** What this machine lacks for a lab that runs `programs`, such as ["root", "ethtool"]. */
export function missingForLab(programs: readonly string[] = []): string[] {
  const missing = ['ip', 'ethtool', 'setpriv', ...programs].filter((program) => !isInstalled(program));
  return process.getuid?.() === 0 ? missing : ['root', ...missing];
}

/** Owns a set of namespaces, processes and files, and leaves none of them behind. */
export class Lab {
  readonly #prefix = `bng${process.pid}-${randomBytes(2).toString('hex')}`;
  readonly #folder = mkdtempSync(join(tmpdir(), 'bng-'));
  readonly #processes: Process[] = [];
  readonly #uses = new Map<string, number>();
  readonly #deferred: (() => unknown)[] = [];
  readonly #janitor: ChildProcess;
  #closing: Promise<void> | undefined;

  constructor() {
    mkdirSync(join(this.#folder, 'logs'));
    this.#janitor = spawn('sh', ['-c', JANITOR, 'janitor', this.#prefix, this.#folder], {
      env: environment(),
      detached: true,
      stdio: ['pipe', 'ignore', 'ignore'],
    });
    this.#janitor.unref();
  }

  async namespace(role: string): Promise<Namespace> {
    const namespace = new Namespace(this, `${this.#prefix}-${this.#unique('namespace', role)}`);
    await run(['ip', 'netns', 'add', namespace.name]);
    // Without duplicate address detection, IPv6 addresses work at once.
    await namespace.sysctl({ 'ipv6/conf/default/accept_dad': 0 });
    await namespace.ip('link set lo up');
    return namespace;
  }

  /** A new, empty folder. */
  folder(name: string): string {
    const path = join(this.#folder, this.#unique('folder', name));
    mkdirSync(path);
    return path;
  }

  /** A new BPF file system, for the pins of one node. */
  async bpfFolder(): Promise<string> {
    const path = this.folder('bpf');
    await run(['mount', '-t', 'bpf', 'bpf', path]);
    return path;
  }

  /** A new file that `logs` includes. */
  logFile(name: string): string {
    return join(this.#folder, 'logs', this.#unique('log', name));
  }

  start(name: string, argv: readonly string[], options?: ProcessOptions): Process {
    const started = new Process(name, argv, this.logFile(name), options);
    this.#processes.push(started);
    return started;
  }

  /** The end of every log. */
  logs(lines = 40): string {
    const folder = join(this.#folder, 'logs');
    return readdirSync(folder)
      .map((name) => ({ name, text: readFileSync(join(folder, name), 'utf8').trimEnd() }))
      .filter(({ text }) => text)
      .map(({ name, text }) => `--- ${name} ---\n${text.split('\n').slice(-lines).join('\n')}`)
      .join('\n');
  }

  /** Runs at `close`, latest first, while the lab still stands. */
  defer(action: () => unknown): void {
    this.#deferred.push(action);
  }

  close(): Promise<void> {
    return (this.#closing ??= this.#takeDown());
  }

  async #takeDown(): Promise<void> {
    try {
      for (const action of this.#deferred.toReversed()) await action();
    } finally {
      await Promise.all(this.#processes.map((started) => started.kill()));
      this.#janitor.ref();
      this.#janitor.stdin?.end();
      await once(this.#janitor, 'exit');
    }
  }

  #unique(kind: string, name: string): string {
    if (this.#closing) throw new Error(`cannot make the ${kind} ${name}: the lab is closed`);
    const uses = (this.#uses.get(`${kind} ${name}`) ?? 0) + 1;
    this.#uses.set(`${kind} ${name}`, uses);
    return uses === 1 ? name : `${name}.${uses}`;
  }
}
