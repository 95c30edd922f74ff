import { InvalidArgumentError, type Command } from 'commander';
import { addFilterOptions, addOutputOption, adminCommand } from '../admin/options.ts';
import { duration, wholeNumber } from '../arguments.ts';

const KINDS = ['login', 'failure', 'close', 'move', 'failover', 'scaling', 'worker', 'warning'];

function kinds(text: string, earlier: string[] = []): string[] {
  const given = text.split(',');
  if (!given.every((kind) => KINDS.includes(kind)))
    throw new InvalidArgumentError(`The kinds are ${KINDS.join(', ')}.`);
  return [...earlier, ...given];
}

export function register(program: Command): void {
  const events = adminCommand(program, 'events', 'list or stream logins, failures, closes, moves and scaling');
  addFilterOptions(addOutputOption(events, 'list'))
    .option('-w, --watch', 'go on printing events as they happen, until Ctrl-C')
    .option('--kind <kinds>', `only these, joined by commas: ${KINDS.join(', ')}`, kinds)
    .option('--last <count>', 'how many past events at most', wholeNumber(0, 100_000), 100)
    .option('--since <duration>', 'only those newer than this', duration)
    .action(async (options) => (await import('../admin/events.ts')).showEvents(options));
}
