import { enableCompileCache } from 'node:module';
import type { Command } from 'commander';

// Static imports would be compiled before this line runs, and so miss the cache.
enableCompileCache();

const commands: Promise<{ register: (program: Command) => void }>[] = [
  // One line a command, in the order of the help.
  import('./commands/demo.ts'),
  import('./commands/serve.ts'),
  import('./commands/check.ts'),
  import('./commands/status.ts'),
  import('./commands/nat.ts'),
  import('./commands/config.ts'),
  import('./commands/workers.ts'),
  import('./commands/sessions.ts'),
  import('./commands/why.ts'),
  import('./commands/top.ts'),
  import('./commands/events.ts'),
  import('./commands/governor.ts'),
  import('./commands/groups.ts'),
  import('./commands/interfaces.ts'),
  import('./commands/stats.ts'),
  import('./commands/operator.ts'),
  import('./commands/balancer.ts'),
  import('./commands/worker.ts'),
  import('./commands/speaker.ts'),
  import('./services.ts'),
];

const { runProgram } = await import('./program.ts');
await runProgram((await Promise.all(commands)).map((command) => command.register));
