// The options that admin commands share. Every start of `bng` loads this file, so it imports nothing heavy.
import { Option, type Command } from 'commander';
import { accessProtocol, mac, nonEmpty, period, vlanIds, wholeNumber } from '../arguments.ts';
import { addPoolOption, addTargetOptions, type TargetOptions } from '../target/options.ts';

export type Format = 'table' | 'json' | 'yaml' | 'csv';

export interface OutputOptions extends TargetOptions {
  readonly output: Format;
  readonly watch?: boolean;
}

export interface ViewOptions extends OutputOptions {
  readonly interval: number;
}

export interface FilterOptions {
  readonly user?: string;
  readonly mac?: number;
  readonly address?: string;
  readonly vlan?: number[];
  readonly circuitId?: string;
  readonly access?: string;
  readonly group?: number;
  readonly worker?: string;
}

export const SUBSCRIBER_HELP = 'a user name, a MAC, an IP address, or GROUP/SESSION';

export function adminCommand(parent: Command, usage: string, description: string): Command {
  return addTargetOptions(parent.command(usage).description(description));
}

/** A command that acts on one WorkerPool, or can be narrowed to one. */
export function poolCommand(parent: Command, usage: string, description: string): Command {
  return addPoolOption(adminCommand(parent, usage, description));
}

/** Only a list has a CSV form. */
export function addOutputOption(command: Command, shape: 'list' | 'record'): Command {
  const formats: Format[] = shape === 'list' ? ['table', 'json', 'yaml', 'csv'] : ['table', 'json', 'yaml'];
  return command.addOption(new Option('-o, --output <format>', 'how to print').choices(formats).default('table'));
}

export function viewCommand(parent: Command, usage: string, description: string, shape: 'list' | 'record'): Command {
  return addViewOptions(poolCommand(parent, usage, description), shape);
}

export function addViewOptions(command: Command, shape: 'list' | 'record'): Command {
  return addOutputOption(command, shape)
    .option('-w, --watch', 'print again and again, until Ctrl-C')
    .addOption(new Option('--interval <duration>', 'the pause under --watch').argParser(period).default(2000, '2s'));
}

export function addFilterOptions(command: Command, { byWorker } = { byWorker: true }): Command {
  command
    .optionsGroup('Filters, which must all match:')
    .option('--user <name>', 'the exact user name', nonEmpty)
    .option('--mac <mac>', "the subscriber's MAC, in any usual spelling", mac)
    .option('--address <prefix>', 'an IPv4 or IPv6 address, or a prefix', nonEmpty)
    .option('--vlan <ids>', 'OUTER or OUTER.INNER; 0 is untagged', vlanIds)
    .option('--circuit-id <text>', 'the exact TR-101 circuit ID', nonEmpty)
    .option('--access <protocol>', 'PPPoE or IPoE', accessProtocol)
    .option('--group <id>', 'the subscriber group', wholeNumber(1, 0xffff));
  if (byWorker) addWorkerOption(command);
  return command.optionsGroup('Options:');
}

export function addWorkerOption(command: Command): Command {
  return command.option('--worker <name>', 'only this worker', nonEmpty);
}
