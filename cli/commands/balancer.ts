import type { Command } from 'commander';
import type { BalancerPodOptions } from '../../operator/kubernetes/run-balancer.ts';

export function register(program: Command): void {
  program
    .command('balancer')
    .description("run one PPPoEServer's balancer (the balancer pod's entry point)")
    .requiredOption('--server <name>', 'the PPPoEServer')
    .requiredOption('--server-uid <uid>', 'its UID, as the owner of the SubscriberGroups')
    .requiredOption('--tls-dir <dir>', 'a folder with ca.crt, tls.crt and tls.key')
    .option('--pod-ip <address>', "this pod's address, for the Services", '')
    .option('--node <name>', 'its node', '')
    .action(async (options: BalancerPodOptions) => {
      const { podRuntime } = await import('../../operator/kubernetes/in-cluster.ts');
      const runtime = podRuntime();
      const { runBalancer } = await import('../../operator/kubernetes/run-balancer.ts');
      await runBalancer(options, runtime);
    });
}
