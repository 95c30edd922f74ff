import { InvalidArgumentError, type Command } from 'commander';
import { collect } from './arguments.ts';

export interface FileOptions {
  readonly file: string[];
  readonly secret?: { secret: string; file: string }[];
}

function collectSecret(value: string, earlier: FileOptions['secret'] = []): FileOptions['secret'] {
  const [, secret, file] = /^([^=]+)=(.+)$/.exec(value) ?? [];
  if (!secret || !file) throw new InvalidArgumentError('Write it as subscribers=/etc/ppp/ppp.secret.');
  return [...earlier, { secret, file }];
}

/** What `bng check` and `bng serve` read. */
export function addFileOptions(command: Command): Command {
  return command
    .requiredOption('-f, --file <file>', 'YAML with a PPPoEServer, WorkerPools and Secrets; may be repeated', collect)
    .option(
      '--secret <name=file>',
      "add a file to that Secret, under the file's name as key; may be repeated",
      collectSecret,
    );
}
