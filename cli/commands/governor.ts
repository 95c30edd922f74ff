import type { Command } from 'commander';
import { poolCommand, viewCommand } from '../admin/options.ts';
import type { TargetOptions } from '../target/options.ts';

async function set(assignments: readonly string[], options: TargetOptions): Promise<void> {
  const { parseSettings, setGovernor } = await import('../admin/governor-settings.ts');
  await setGovernor(parseSettings(assignments), options);
}

export function register(program: Command): void {
  const governor = viewCommand(program, 'governor', 'show and set automatic scaling', 'record').action(
    async (options) => (await import('../admin/governor.ts')).showGovernor(options),
  );
  poolCommand(governor, 'enable', 'turn the governor on').action((options) => set(['enabled=true'], options));
  poolCommand(governor, 'disable', 'turn it off, and keep the number of workers that there is now').action((options) =>
    set(['enabled=false'], options),
  );
  poolCommand(governor, 'set', "change fields of the WorkerPool's spec.governor")
    .argument('<name=value...>', 'such as maxWorkers=8 scaleDownInterval=5m')
    .action(set);
}
