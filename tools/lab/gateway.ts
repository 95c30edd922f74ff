// `bng serve` in a namespace, driven through the command line as a person would.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { stringify } from 'yaml';
import { packageRoot } from '../../proto/package-root.ts';
import { attempt, run, type Outcome } from './command.ts';
import type { Namespace } from './namespace.ts';
import type { Process } from './process.ts';

export const BNG: string = join(packageRoot, 'bin', 'bng');

/** What differs from the minimal example. Each field of a spec replaces the example's; undefined removes it. */
export interface Manifest {
  readonly server?: Record<string, unknown>;
  readonly pool?: Record<string, unknown>;
  /** The text of ppp.secret. */
  readonly users?: string;
  /** More Secrets, by name. */
  readonly secrets?: Record<string, Record<string, string>>;
}

export interface WorkerRow {
  readonly name: string;
  readonly node: string;
  readonly pid: number;
  readonly state: string;
  readonly sessions: number;
  readonly cpu: number;
  readonly bytesIn: number;
  readonly bytesOut: number;
}

export interface SessionRow {
  readonly user: string;
  readonly mac: string;
  readonly vlans: unknown;
  readonly sessionId: number;
  readonly group: number;
  readonly worker: string;
  readonly phase: string;
  readonly ipv4: string | null;
  readonly ipv6Prefix: string | null;
  readonly delegatedPrefix: string | null;
  readonly bytesIn: number;
  readonly bytesOut: number;
}

export function manifestYaml({ server, pool, users = 'alice wonder\nbob builder\n', secrets }: Manifest): string {
  const resource = (kind: string, spec: object): object => ({
    apiVersion: 'kubebng.io/v1alpha1',
    kind,
    metadata: { name: 'isp' },
    spec,
  });
  return [
    ...Object.entries({ subscribers: { 'ppp.secret': users }, ...secrets }).map(([name, stringData]) => ({
      apiVersion: 'v1',
      kind: 'Secret',
      metadata: { name },
      stringData,
    })),
    resource('PPPoEServer', {
      aaa: { local: { secretRef: { name: 'subscribers', key: 'ppp.secret' } } },
      ipv4: { gateway: '100.64.0.1', pools: [{ name: 'default', cidr: '100.64.0.0/16' }] },
      ...server,
    }),
    resource('WorkerPool', {
      serverRef: { name: 'isp' },
      interfaces: { access: 'access0', uplink: 'uplink0' },
      replicas: 2,
      ...pool,
    }),
  ]
    .map((document) => stringify(document, { aliasDuplicateObjects: false }))
    .join('---\n');
}

export interface ServeOptions {
  readonly args?: readonly string[];
  readonly env?: NodeJS.ProcessEnv;
  /** The `bng` to run, if not this package's. */
  readonly program?: string;
  /** The state folder of an earlier server. */
  readonly stateDir?: string;
}

export class Gateway {
  readonly file: string;
  readonly stateDir: string;
  readonly process: Process;
  readonly #program: string;

  /** Starts the server. `serve` also waits for it. */
  constructor(
    namespace: Namespace,
    manifest: Manifest = {},
    { args = [], env, program = BNG, stateDir }: ServeOptions = {},
  ) {
    const folder = namespace.lab.folder('serve');
    this.file = join(folder, 'gateway.yaml');
    this.stateDir = stateDir ?? join(folder, 'state');
    this.#program = program;
    writeFileSync(this.file, manifestYaml(manifest));
    const argv = [program, 'serve', '-f', this.file, '--state-dir', this.stateDir, ...args];
    this.process = namespace.start('serve', argv, { env });
  }

  /** Waits until every wanted worker serves. */
  async ready(signal?: AbortSignal): Promise<void> {
    await this.process.waitFor('bng status to pass', () => this.bng('status'), { intervalMs: 300, signal });
  }

  /** The output of a `bng` command that must succeed. */
  bng(...args: readonly string[]): Promise<string> {
    return run([this.#program, ...args], { env: { BNG_STATE_DIR: this.stateDir } });
  }

  attempt(...args: readonly string[]): Promise<Outcome> {
    return attempt([this.#program, ...args], { env: { BNG_STATE_DIR: this.stateDir } });
  }

  async json<T>(...args: readonly string[]): Promise<T> {
    return JSON.parse(await this.bng(...args, '-o', 'json')) as T;
  }

  workers(): Promise<WorkerRow[]> {
    return this.json('workers');
  }

  sessions(...filters: readonly string[]): Promise<SessionRow[]> {
    return this.json('sessions', ...filters);
  }

  /** Rewrites the file and sends SIGHUP. The caller waits for the effect that it expects. */
  reload(manifest: Manifest): void {
    writeFileSync(this.file, manifestYaml(manifest));
    this.process.signal('SIGHUP');
  }

  /** Ends the sessions and the workers, as Ctrl-C does. */
  stop(): Promise<number | string> {
    return this.process.stop('SIGINT');
  }
}

export async function serve(namespace: Namespace, manifest?: Manifest, options?: ServeOptions): Promise<Gateway> {
  const gateway = new Gateway(namespace, manifest, options);
  await gateway.ready();
  return gateway;
}
