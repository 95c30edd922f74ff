import type { Command } from 'commander';

const HEADING = 'Which gateway:';

/** Which gateway a command talks to. */
export interface TargetOptions {
  readonly stateDir?: string;
  readonly context?: string;
  readonly namespace?: string;
  /** The PPPoEServer, where there are several. */
  readonly server?: string;
  /** The WorkerPool, where the server has several. */
  readonly pool?: string;
}

export function addTargetOptions(command: Command): Command {
  return command
    .optionsGroup(HEADING)
    .option('--state-dir <dir>', 'the state folder of a `bng serve` (or BNG_STATE_DIR); without it, the cluster')
    .option('--context <name>', 'the kubeconfig context')
    .option('-n, --namespace <name>', 'the namespace of the PPPoEServer')
    .option('--server <name>', 'the PPPoEServer, where there are several')
    .optionsGroup('Options:');
}

export function addPoolOption(command: Command): Command {
  return command
    .optionsGroup(HEADING)
    .option('--pool <name>', 'the WorkerPool, where there are several')
    .optionsGroup('Options:');
}
