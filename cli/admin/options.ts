// The options that admin commands share. Every start of `bng` loads this file, so it imports nothing heavy.
import { InvalidArgumentError, Option, type Command } from 'commander';
import { durationMs, DURATION_PATTERN } from '../../operator/api/units.ts';
import { parseMac } from '../../proto/mac.ts';
import { addTargetOptions, type TargetOptions } from '../target/options.ts';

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
  readonly group?: number;
  readonly worker?: string;
}

export const SUBSCRIBER_HELP = 'a user name, a MAC, an IP address, or GROUP/SESSION';

export function adminCommand(parent: Command, usage: string, description: string): Command {
  return addTargetOptions(parent.command(usage).description(description));
}

/** Only a list has a CSV form. */
export function addOutputOption(command: Command, shape: 'list' | 'record'): Command {
  const formats: Format[] = shape === 'list' ? ['table', 'json', 'yaml', 'csv'] : ['table', 'json', 'yaml'];
  return command.addOption(new Option('-o, --output <format>', 'how to print').choices(formats).default('table'));
}

export function viewCommand(parent: Command, usage: string, description: string, shape: 'list' | 'record'): Command {
  return addOutputOption(adminCommand(parent, usage, description), shape)
    .option('-w, --watch', 'print again and again, until Ctrl-C')
    .addOption(new Option('--interval <duration>', 'the pause under --watch').argParser(pause).default(2000, '2s'));
}

export function addFilterOptions(command: Command, { byWorker } = { byWorker: true }): Command {
  command
    .optionsGroup('Filters, which must all match:')
    .option('--user <name>', 'the exact user name', nonEmpty)
    .option('--mac <mac>', "the subscriber's MAC, in any usual spelling", mac)
    .option('--address <prefix>', 'an IPv4 or IPv6 address, or a prefix', nonEmpty)
    .option('--vlan <ids>', 'OUTER or OUTER.INNER; 0 is untagged', vlanIds)
    .option('--circuit-id <text>', 'the exact TR-101 circuit ID', nonEmpty)
    .option('--group <id>', 'the subscriber group', wholeNumber(1, 0xffff));
  if (byWorker) addWorkerOption(command);
  return command.optionsGroup('Options:');
}

export function addWorkerOption(command: Command): Command {
  return command.option('--worker <name>', 'only this worker', nonEmpty);
}

export function wholeNumber(least: number, most: number): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
    throw new InvalidArgumentError(`Give a whole number from ${least} to ${most}.`);
  };
}

/** In milliseconds. A bare number is seconds. */
export function duration(text: string): number {
  if (/^\d{1,9}(\.\d+)?$/.test(text)) return Math.round(Number(text) * 1000);
  if (DURATION_PATTERN.test(text)) return durationMs(text);
  throw new InvalidArgumentError('Give a duration such as 500ms, 30s, 5m or 1h30m.');
}

export function pause(text: string): number {
  const milliseconds = duration(text);
  if (milliseconds >= 100 && milliseconds <= 86_400_000) return milliseconds;
  throw new InvalidArgumentError('Give a duration from 100ms to 24h.');
}

/** An unset shell variable must not widen a filter to everyone. */
export function nonEmpty(text: string): string {
  if (text === '') throw new InvalidArgumentError('It is empty.');
  return text;
}

function mac(text: string): number {
  const parsed = parseMac(text);
  if (!parsed) throw new InvalidArgumentError('Give a MAC such as 02:00:5e:10:00:01.');
  return parsed;
}

export function vlanIds(text: string): number[] {
  const ids = text.split('.').map(Number);
  if (/^\d+(\.\d+)?$/.test(text) && ids.every((id) => id <= 4094)) return ids;
  throw new InvalidArgumentError('Give a VLAN ID up to 4094, or two as in 7.100.');
}
