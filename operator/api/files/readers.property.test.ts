import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseAllDocuments, stringify } from 'yaml';
import { packageRoot } from '../../../proto/package-root.ts';
import { propertyOptions } from '../../../proto/testing/property.ts';
import { savedAs } from '../testing/encodings.ts';
import { scratchFolder } from '../testing/scratch.ts';
import { readUserFile } from '../user-file.ts';
import { Manifests } from './manifests.ts';
import { describeFinding } from './source.ts';

const scratch = scratchFolder();
const format = fc.constantFrom('PppSecret' as const, 'ChapSecrets' as const);
const anyOf = (characters: string) => fc.constantFrom(...Array.from(characters));
const word = fc.string({ unit: anyOf('ab"\'\\# é🔑'), minLength: 1, maxLength: 12 });
const junk = fc.string({ unit: anyOf('ax7."\'\\# \t*-@/\0\u00A0'), maxLength: 40 });
const quoted = (text: string) => `"${text.replace(/["\\]/g, '\\$&')}"`;

test('users survive quoting, any encoding and any junk line between them', async () => {
  const rows = fc.array(fc.tuple(word, word, junk), { minLength: 1, maxLength: 8 });
  await fc.assert(
    fc.property(rows, format, fc.constantFrom(...Object.values(savedAs)), (list, format, save) => {
      const users = list.map(([name, password], n) => ({ name: `u${n}${name}`, password, address: '' }));
      const server = format === 'ChapSecrets' ? '*' : '';
      // The blank line ends a pppd continuation.
      const lines = users.map(
        ({ name, password }, n) => `${quoted(name)} ${server} ${quoted(password)}\n${list[n]![2]}\n\n`,
      );
      const file = readUserFile(save(lines.join('')), { format, serverNames: ['isp'] });
      expect(file).toMatchObject({ users: expect.arrayContaining(users) });
    }),
    propertyOptions(),
  );
});

test('any bytes give a refusal or well-formed users', async () => {
  const bytes = fc.oneof(
    fc.uint8Array({ maxLength: 300 }),
    fc.array(junk).map((lines) => Buffer.from(lines.join('\n'))),
  );
  await fc.assert(
    fc.property(bytes, fc.oneof(format, fc.constant('AccelPpp' as const)), (input, format) => {
      const file = readUserFile(input, { format, serverNames: ['isp'] });
      const names = 'users' in file ? file.users.map(({ name }) => name) : [];
      expect(new Set(names).size).toBe(names.length);
      for (const name of names) expect(name).toMatch(/^\P{C}{1,253}$/u);
    }),
    propertyOptions(),
  );
});

const full = readFileSync(join(packageRoot, 'examples', 'full.yaml'), 'utf8');

function expectGatewayOrFinding(content: string) {
  const manifests = new Manifests({ files: [scratch.write('a.yaml', content)] });
  const gateways = manifests.compile(new Uint8Array(32));
  expect(gateways.length > 0).toBe(!manifests.failed);
  for (const finding of manifests.findings)
    expect(describeFinding(finding)).toMatch(/^\P{C}*a\.yaml(:[1-9]\d*)?: \P{C}+$/u);
}

test('YAML with slips of the keyboard gives a gateway or a placed finding', async () => {
  const slip = fc.tuple(
    fc.nat(full.length),
    fc.nat(6),
    fc.string({ unit: anyOf(' \t\n:-#&*!|>[]{}"\'%,?<0a/.\x1b'), maxLength: 3 }),
  );
  await fc.assert(
    fc.property(fc.array(slip, { minLength: 1, maxLength: 3 }), (slips) => {
      expectGatewayOrFinding(
        slips.reduce((text, [at, cut, typed]) => text.slice(0, at) + typed + text.slice(at + cut), full),
      );
    }),
    propertyOptions(80),
  );
});

test('any value in any field gives a gateway or a placed finding', async () => {
  const objects = parseAllDocuments(full).map((document) => document.toJS());
  const pathsOf = (value: any): string[][] =>
    typeof value === 'object'
      ? Object.keys(value).flatMap((key) => [[key], ...pathsOf(value[key]).map((path) => [key, ...path])])
      : [];
  const value = fc.oneof(
    fc.jsonValue({ maxDepth: 2 }),
    fc.ipV4Extended(),
    fc.ipV6(),
    fc.tuple(fc.ipV6(), fc.nat(130)).map((each) => each.join('/')),
  );
  await fc.assert(
    fc.property(fc.constantFrom(...pathsOf(objects)), value, (path, replacement) => {
      const changed = structuredClone(objects);
      path.slice(0, -1).reduce((parent: any, key) => parent[key], changed)[path.at(-1)!] = replacement;
      expectGatewayOrFinding(changed.map((each) => stringify(each)).join('---\n'));
    }),
    propertyOptions(80),
  );
});
