import type { Command } from 'commander';
import { viewCommand } from '../admin/options.ts';
import { duration } from '../arguments.ts';

export function register(program: Command): void {
  viewCommand(program, 'status', 'sum up the gateway; exit 0 only once every wanted worker serves', 'record')
    .option('--wait <duration>', 'wait this long for that', duration)
    .action(async (options) => (await import('../admin/status.ts')).showStatus(options));
}
