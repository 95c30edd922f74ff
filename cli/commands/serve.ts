import { InvalidArgumentError, Option, type Command } from 'commander';
import { collect } from '../arguments.ts';
import { addFileOptions, type FileOptions } from '../file-options.ts';

interface ServeOptions extends FileOptions {
  readonly workers?: number;
  readonly acName?: string;
  readonly service?: string[];
  readonly server?: string;
  readonly stateDir: string;
  readonly metricsAddress?: string;
}

function workerCount(value: string): number {
  if (!/^\d+$/.test(value)) throw new InvalidArgumentError('It must be a whole number.');
  return Number(value);
}

function hostAndPort(value: string): string {
  const port = /^.*:(\d+)$/.exec(value)?.[1];
  if (!port || Number(port) > 65535) throw new InvalidArgumentError('Write it as 127.0.0.1:9100 or :9100.');
  return value;
}

export function register(program: Command): void {
  addFileOptions(program.command('serve'))
    .description('run a gateway on this machine, with no cluster; SIGHUP reloads')
    .option('-w, --workers <count>', "the number of workers, in place of each WorkerPool's replicas", workerCount)
    .option('-a, --ac-name <name>', 'the access concentrator name, in place of acName')
    .option('-p, --service <name>', 'a service name, in place of serviceNames; may be repeated; * answers any', collect)
    .option('--server <name>', 'the PPPoEServer, where the files have several')
    .addOption(
      new Option('--state-dir <dir>', 'where sockets and leases are kept')
        .env('BNG_STATE_DIR')
        .default('/var/lib/kube-bng'),
    )
    .option('--metrics-address <host:port>', "serve /metrics, with every worker's, /livez and /readyz", hostAndPort)
    .action(async (options: ServeOptions, command: Command) => {
      const { file: files, secret: secretFiles, workers, acName, service, server, stateDir, metricsAddress } = options;
      if (files.includes('-'))
        command.error('error: serve reads its files again on SIGHUP, so it cannot take standard input');
      const overrides = {
        server: {
          ...(acName !== undefined && { acName }),
          ...(service && { serviceNames: service.includes('*') ? [] : service }),
        },
        pool: workers === undefined ? {} : { replicas: workers },
      };
      const { serve } = await import('../serve.ts');
      await serve({
        choice: { files, secretFiles, overrides, server },
        stateDir,
        metricsAddress,
      });
    });
}
