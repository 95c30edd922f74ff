import type { Command } from 'commander';
import type { WorkerOptions } from '../../dataplane/worker/options.ts';
import { amount } from '../arguments.ts';

export function register(program: Command): void {
  program
    .command('worker')
    .description("run one worker (the worker pod's entry point)")
    .requiredOption('--name <name>', "the worker's name")
    .requiredOption('--node <name>', 'the node that it runs on')
    .requiredOption('--pool <name>', 'its WorkerPool')
    .requiredOption('--balancer <address>', 'HOST:PORT or unix:PATH')
    .requiredOption('--peer-address <address>', 'where other workers reach it: HOST:PORT or unix:PATH')
    .requiredOption('--bpf-dir <dir>', "where the node's workers pin their program and maps")
    .option('--metrics-address <address>', 'where to serve metrics and probes')
    .option('--tls-dir <dir>', 'a folder with ca.crt, tls.crt and tls.key')
    .option('--sysctl-dir <dir>', 'a writable view of /proc/sys/net', '/proc/sys/net')
    .option('--cpu-limit <cores>', 'its CPU budget, if less than one core', (text) => amount(text) || 1, 1)
    .option('--grace <seconds>', 'how long SIGTERM waits for another worker to take the sessions', amount, 25)
    .action(async (options: WorkerOptions) => {
      const { runWorker } = await import('../../dataplane/worker/main.ts');
      await runWorker(options);
      // A stream to a peer that has vanished would keep the process alive until its keepalive failed.
      process.exit(0);
    });
}
