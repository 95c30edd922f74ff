import type { Command } from 'commander';
import { addWorkerOption, adminCommand, viewCommand } from '../admin/options.ts';
import { wholeNumber } from '../arguments.ts';

export function register(program: Command): void {
  const groups = addWorkerOption(viewCommand(program, 'groups', 'list and move subscriber groups', 'list'));
  groups.action(async (options) => (await import('../admin/groups.ts')).showGroups(options));

  adminCommand(groups, 'move', 'move a group, with its sessions, to another worker')
    .argument('<group>', "the group's ID", wholeNumber(1, 0xffff))
    .argument('<worker>', 'its new owner')
    .action(async (id: number, worker: string, options) =>
      (await import('../admin/groups.ts')).moveGroup(id, worker, options),
    );
}
