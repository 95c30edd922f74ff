import { Option, type Command } from 'commander';
import { adminCommand, poolCommand, viewCommand } from '../admin/options.ts';
import { duration, wholeNumber } from '../arguments.ts';

const scaling = (): Promise<typeof import('../admin/scaling.ts')> => import('../admin/scaling.ts');

export function register(program: Command): void {
  const workers = viewCommand(program, 'workers', 'list, add and drain workers', 'list').action(async (options) =>
    (await import('../admin/workers.ts')).showWorkers(options),
  );

  poolCommand(workers, 'add', 'add one worker')
    .option('--wait <duration>', 'wait this long for it to serve', duration)
    .action(async (options) => (await scaling()).scale(options, (wanted) => wanted + 1));

  poolCommand(workers, 'scale', 'set the number of workers; surplus ones are drained first')
    .argument('<count>', 'how many', wholeNumber(0, 9999))
    .option('--wait <duration>', 'wait this long for exactly that many to serve', duration)
    .action(async (count: number, options) => (await scaling()).scale(options, () => count));

  adminCommand(workers, 'drain <name>', 'empty a worker and remove it; the pool starts another in its place')
    .option('--timeout <duration>', "how long sessions get to end by themselves (default: the pool's)", duration)
    .addOption(
      new Option('--on-timeout <action>', "what happens to the rest (default: the pool's)").choices([
        'Migrate',
        'Terminate',
        'Wait',
      ]),
    )
    .option('--wait <duration>', 'wait this long for it to be empty', duration)
    .action(async (name: string, options) => (await scaling()).drain(name, options));

  adminCommand(workers, 'undrain <name>', 'cancel a drain').action(async (name: string, options) =>
    (await scaling()).undrain(name, options),
  );
}
