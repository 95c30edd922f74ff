// The life of the `bng serve` process: start-up, signals and exit.
import { EventEmitter, on } from 'node:events';
import { hostname } from 'node:os';
import { raisePriority } from '../dataplane/worker/priority.ts';
import { ConfigurationError, loadGateway, type Choice } from '../operator/standalone/configuration.ts';
import { Server } from '../operator/standalone/server.ts';
import { StateFolder } from '../operator/standalone/state-folder.ts';
import { packageRoot, packageVersion } from '../proto/package-root.ts';
import { createLogger } from '../telemetry/log.ts';
import { startTelemetry } from '../telemetry/start.ts';
import { EXIT_USAGE, Failure } from './failure.ts';
import { buildOnFirstUse } from './set-up.ts';

export interface ServeSettings {
  readonly choice: Choice;
  readonly stateDir: string;
  readonly metricsAddress: string | undefined;
}

const STOP_SIGNALS = ['SIGINT', 'SIGTERM'] as const;

function beforeWorkers(): void {
  buildOnFirstUse();
  // In a state folder that others may enter, the sockets have no other guard.
  process.umask(0o077);
}

export async function serve(settings: ServeSettings): Promise<void> {
  try {
    await run(settings);
  } catch (error) {
    if (!(error instanceof ConfigurationError)) throw error;
    console.error(error.message);
    throw new Failure('the configuration cannot be served', EXIT_USAGE);
  }
}

async function run({ choice, stateDir, metricsAddress }: ServeSettings): Promise<void> {
  if (process.geteuid?.() !== 0) {
    loadGateway(choice, new Uint8Array(32), undefined);
    throw new Failure('serve needs root, for XDP, raw sockets and routes. Run it with sudo.');
  }

  // Signals wait in line, so that a reload never overlaps the start, another reload or the stop.
  const signals = new EventEmitter();
  const queue = on(signals, 'signal');
  for (const name of ['SIGHUP', ...STOP_SIGNALS]) process.on(name, () => signals.emit('signal', name));

  const log = createLogger('serve');
  const folder = new StateFolder(stateDir);
  let server: Server | undefined;
  const telemetry = await startTelemetry({
    component: 'serve',
    instance: hostname(),
    address: metricsAddress,
    ready: () => (server ? server.unready() : 'starting'),
    live: () => undefined,
    workers: () => server?.metricsAddresses() ?? [],
  });
  const program = [process.execPath, ...process.execArgv, process.argv[1] ?? ''];
  server = await Server.start({
    choice,
    program,
    release: `${packageVersion()} in ${packageRoot}`,
    beforeWorkers,
    folder,
    log,
  });
  raisePriority();

  for await (const [name] of queue) {
    if (name !== 'SIGHUP') break;
    await server.reload().catch((error: unknown) => log.error({ err: error }, 'the reload failed'));
  }
  log.info('stopping: ending every session');
  // One Ctrl-C can arrive twice, from the terminal and from sudo or npm.
  const impatience = setTimeout(() => process.on('SIGINT', () => server.killWorkers()), 1000);
  await server.stop();
  clearTimeout(impatience);
  await telemetry.close();
  folder.close();
  log.info('stopped');
}
