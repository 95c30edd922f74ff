import type { Command } from 'commander';

export function register(program: Command): void {
  program
    .command('demo')
    .description('watch a gateway scale, lose a worker and drain, in network namespaces of its own; needs root')
    .action(async () => (await import('../../tools/demo/demo.ts')).runDemo());
}
