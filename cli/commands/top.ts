import { Option, type Command } from 'commander';
import { RANKINGS } from '../../proto/agreed/ranking.ts';
import { addFilterOptions, viewCommand } from '../admin/options.ts';
import { wholeNumber } from '../arguments.ts';

export function register(program: Command): void {
  addFilterOptions(viewCommand(program, 'top', 'rank the busiest subscribers, or those that lose the most', 'list'))
    .addOption(new Option('--by <figure>', 'a present rate, or dropped packets').choices(RANKINGS).default('traffic'))
    .option('--limit <count>', 'how many to show', wholeNumber(1, 1000), 20)
    .action(async (options) => (await import('../admin/top.ts')).showTop(options));
}
