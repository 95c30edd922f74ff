// The fields that a tree's programs print about a running gateway.
import { join } from 'node:path';
import { attempt } from '../../../tools/lab/command.ts';
import type { Tree } from '../release.ts';
import type { CommandHelp } from './commands.ts';

/** Each path with the type of its value. A null says only that the field is there. */
function fieldsOf(value: unknown, path: string): string[] {
  if (value === null) return [path];
  if (Array.isArray(value)) return [path, `${path}: array`, ...value.flatMap((item) => fieldsOf(item, `${path}[]`))];
  const inner = typeof value === 'object' ? Object.entries(value) : [];
  return [path, `${path}: ${typeof value}`, ...inner.flatMap(([key, item]) => fieldsOf(item, `${path}.${key}`))];
}

/** The command line of each command that prints JSON. */
export function jsonCommands(commands: readonly CommandHelp[]): string[][] {
  return commands.flatMap(({ program, words, operands, flags }) => {
    const format = flags.find((flag) => /^--(output|format) json$/.test(flag));
    if (!format) return [];
    const limit = flags.includes('--duration VALUE') ? ['--duration', '3s'] : [];
    return [[program, ...words, ...operands.map(() => 'SUBSCRIBER'), ...limit, ...format.split(' ')]];
  });
}

/** `user` must be online and be sent echoes. */
export async function jsonOffers(
  { root }: Tree,
  commandLine: readonly string[],
  stateDir: string,
  user: string,
): Promise<string[]> {
  const [program, ...args] = commandLine.map((word) => (word === 'SUBSCRIBER' ? user : word));
  const title = commandLine.join(' ');
  // pppoetest's exit code is a verdict on the gateway's health.
  const { stdout, stderr } = await attempt([join(root, 'bin', program!), ...args, '--state-dir', stateDir]);
  if (!stdout) throw new Error(`${title} printed nothing: ${stderr}`);
  // A stream has one document a line; any other output is one indented document.
  const documents = stdout.split(/\n(?=\{)/).map((text) => JSON.parse(text));
  const fields = documents.flatMap((document) => fieldsOf(document, `${title}: `));
  // `stats` has workers' names as keys.
  return [...new Set(fields.map((field) => field.replace(/\.workers\.[^.:]+/, '.workers.NAME')))];
}

/** Whether a field lies in a list that has no item now, as lists of warnings and of recent events may not. */
export function inEmptyList(field: string, now: readonly string[]): boolean {
  const lists = [...field.matchAll(/\[\]/g)].map(({ index }) => field.slice(0, index));
  return lists.some((list) => !list.endsWith(': ') && now.includes(`${list}: array`) && !now.includes(`${list}[]`));
}
