// What the manual names must exist: its links, commands, scripts, fields and metrics.
import { existsSync, globSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { Command } from 'commander';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { poolKind, serverKind } from '../operator/api/kinds.ts';
import { strayFields } from '../operator/api/validate.ts';
import manifest from '../package.json' with { type: 'json' };
import { packageRoot } from '../proto/package-root.ts';

const filesOf = (...patterns: string[]) => globSync(patterns, { cwd: packageRoot });
const read = (file: string) => readFileSync(join(packageRoot, file), 'utf8');
const PAGES = filesOf('README.md', 'docs/*.md');

/** The first group of each match in the manual, for which `holds` is false. */
function untrue(pattern: RegExp, holds: (found: string, page: string) => boolean) {
  const mentions = PAGES.flatMap((page) => [...read(page).matchAll(pattern)].map(([, found]) => ({ page, found })));
  expect(mentions.length).toBeGreaterThan(5);
  return mentions.filter(({ found, page }) => !holds(found, page));
}

test('every link leads to a file and a heading', () => {
  const anchors = (file: string) =>
    [...read(file).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replaceAll(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  const leads = (link: string, page: string) => {
    const [path, anchor] = link.split('#');
    const file = path ? join(dirname(page), path) : page;
    return existsSync(join(packageRoot, file)) && (!anchor || anchors(file).includes(anchor));
  };
  expect(untrue(/\]\((?!https?:)(.*?)\)/g, leads)).toEqual([]);
});

test('every bng command and option exists', async () => {
  const program = new Command();
  for (const file of filesOf('cli/commands/*.ts')) {
    if (!file.endsWith('.test.ts')) (await import(join(packageRoot, file))).register(program);
  }
  const exists = (line: string) => {
    let command = program;
    const words = line.split(' ');
    for (let next; (next = command.commands.find((one) => one.name() === words[0])); words.shift()) command = next;
    const flags = command.options.flatMap(({ short, long }) => [short, long]);
    const takesWord = command.registeredArguments.length > 0 || !/^[a-z]/.test(words[0] ?? '');
    return command !== program && takesWord && words.every((word) => !/^--?[a-z]/.test(word) || flags.includes(word));
  };
  expect(untrue(/(?:^|`|sudo |kubectl |bin\/)bng ([a-z][^`#|\n]*)/gm, exists)).toEqual([]);
});

test('every npm script exists', () => {
  expect(untrue(/npm run ([\w:]+)/g, (name) => name in manifest.scripts)).toEqual([]);
});

test('every YAML fragment has only known fields', () => {
  const isKnown = (text: string) => {
    const { kind, spec } = parse(text);
    return spec && strayFields(kind === 'WorkerPool' ? poolKind : serverKind, 'isp', spec).length === 0;
  };
  expect(untrue(/^```yaml\n(.*?)^```/gms, isKnown)).toEqual([]);
});

test('every metric is one that a process has', () => {
  const source = filesOf('telemetry/**/*.ts').map(read).join();
  expect(untrue(/`(bng_\w+)`/g, (name) => source.includes(`'${name}'`))).toEqual([]);
});
