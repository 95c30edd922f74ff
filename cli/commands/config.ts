import type { Command } from 'commander';
import { adminCommand } from '../admin/options.ts';

export function register(program: Command): void {
  const config = program.command('config').description('act on the latest edit');
  adminCommand(config, 'confirm', 'end the sessions that changeGrace is sparing').action(async (options) =>
    (await import('../admin/config.ts')).confirmConfig(options),
  );
}
