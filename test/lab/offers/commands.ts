// The commands and flags of a tree's programs, read from their help.
import { globSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { run } from '../../../tools/lab/command.ts';
import type { Tree } from '../release.ts';

export interface CommandHelp {
  readonly program: string;
  /** Such as ["sessions", "show"]. */
  readonly words: readonly string[];
  /** Such as "[subscriber]". */
  readonly operands: readonly string[];
  /** Such as "-o VALUE", "--output VALUE", "--output json" and "--watch". */
  readonly flags: readonly string[];
}

function flagsIn(help: string): string[] {
  // An option's text goes on in lines that are indented further.
  const entries = help.replaceAll(/\n {3,}/g, '  ').matchAll(/^ {2}(-[\w-]+(?:, -[\w-]+)?)( [<[]\S+)?(.*)$/gm);
  return [...entries].flatMap(([, names, value, text]) => {
    const choices = /choices:((?:\s+"[^"]*",?)+)/.exec(text!)?.[1]!.match(/[^\s",]+/g) ?? [];
    return names!
      .split(', ')
      .flatMap((name) => [value ? `${name} VALUE` : name, ...choices.map((one) => `${name} ${one}`)]);
  });
}

async function walk(program: string, path: string, words: string[]): Promise<CommandHelp[]> {
  const help = await run([path, ...words, '--help']);
  const operands = help.split('\n', 1)[0]!.match(/<\S+>|\[(?!options|command)\S+\]/g) ?? [];
  const found: CommandHelp[] = [{ program, words, operands, flags: flagsIn(help) }];
  for (const [, name] of (help.split('\nCommands:\n')[1] ?? '').matchAll(/^ {2}(?!help )([a-z][\w-]*)/gm)) {
    found.push(...(await walk(program, path, [...words, name!])));
  }
  return found;
}

function programsOf({ root }: Tree): [name: string, path: string][] {
  return Object.entries(JSON.parse(readFileSync(join(root, 'package.json'), 'utf8')).bin);
}

/** A program with two names is read under the first. */
export async function commandsOf(tree: Tree): Promise<CommandHelp[]> {
  const programs = programsOf(tree).filter(([, path], index, all) => all.findIndex((one) => one[1] === path) === index);
  return (await Promise.all(programs.map(([name, path]) => walk(name, join(tree.root, path), [])))).flat();
}

export function commandOffers(tree: Tree, commands: readonly CommandHelp[]): string[] {
  return [
    ...programsOf(tree).map(([name]) => name),
    ...globSync('bin/*', { cwd: tree.root }),
    ...commands.flatMap(({ program, words, operands, flags }) =>
      [
        ...flags,
        ...operands.map((_, index) => `takes operand ${index + 1}`),
        `needs ${operands.filter((one) => one.startsWith('<')).length} operands`,
      ].map((offer) => [program, ...words, offer].join(' ')),
    ),
  ];
}
