import { Command, CommanderError } from 'commander';
import { packageVersion } from '../proto/package-root.ts';
import { EXIT_USAGE, Failure } from './failure.ts';
import { addPoolOption, addTargetOptions } from './target/options.ts';

/** Lets an option stand before the subcommand as well as after it, if the subcommand takes it. */
function inheritOptions(action: Command): void {
  for (let parent = action.parent; parent; parent = parent.parent) {
    for (const option of parent.options) {
      const key = option.attributeName();
      if (parent.getOptionValueSource(key) !== 'cli') continue;
      if (!action.options.some(({ long }) => long === option.long)) {
        throw new Failure(`${action.name()} does not take ${option.long}. Its --help lists what it takes.`, EXIT_USAGE);
      }
      if (action.getOptionValueSource(key) !== 'cli') {
        action.setOptionValueWithSource(key, parent.getOptionValue(key), 'cli');
      }
    }
  }
}

/** Parses the command line, runs its command, and turns what goes wrong into a message and an exit code. */
export async function runProgram(registers: readonly ((program: Command) => void)[]): Promise<void> {
  const program = new Command(process.env.BNG_COMMAND ?? 'bng')
    .description('A PPPoE and IPoE broadband gateway: workers come and go, subscribers stay connected.')
    .version(packageVersion())
    .enablePositionalOptions()
    .exitOverride()
    .hook('preAction', (_, action) => inheritOptions(action));
  addPoolOption(addTargetOptions(program));
  for (const register of registers) register(program);
  try {
    await program.parseAsync();
  } catch (error) {
    if (error instanceof CommanderError) process.exit(error.exitCode === 0 ? 0 : EXIT_USAGE);
    const text = error instanceof Error ? error.message : String(error);
    const stack = error instanceof Error && process.env.BNG_LOG_LEVEL === 'debug' ? error.stack : undefined;
    process.stderr.write(`${program.name()}: ${stack ?? text}\n`);
    process.exit(error instanceof Failure ? error.exitCode : 1);
  }
}
