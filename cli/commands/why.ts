import type { Command } from 'commander';
import { SUBSCRIBER_HELP, addFilterOptions, addViewOptions, adminCommand } from '../admin/options.ts';

export function register(program: Command): void {
  const why = adminCommand(program, 'why', 'say why a subscriber cannot connect, or what hurts it while online');
  addFilterOptions(addViewOptions(why, 'record'), { byWorker: false })
    .argument('[subscriber]', SUBSCRIBER_HELP)
    .action(async (subscriber: string | undefined, options) =>
      (await import('../admin/why.ts')).showWhy(subscriber, options),
    );
}
