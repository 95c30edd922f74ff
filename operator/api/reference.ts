import { DURATION_MESSAGE } from './fields.ts';
import { structuralSchema, type JsonSchema } from './json-schema.ts';
import { apiVersion, groupKind, LONGEST_NAME, poolKind, serverKind, type Kind } from './kinds.ts';

function typeOf(node: JsonSchema): string {
  if (node.enum) return node.enum.map((value) => `\`${value}\``).join(', ');
  if (node['x-kubernetes-int-or-string']) return 'integer or string';
  if (node.items) {
    const list = node.items.properties ? 'list' : `list of ${typeOf(node.items)}`;
    return node.maxItems === undefined ? list : `${list}, at most ${node.maxItems}`;
  }
  if (node.additionalProperties) return 'map';
  if (node.minimum !== undefined && node.maximum !== undefined) return `${node.minimum} to ${node.maximum}`;
  return node.type ?? '';
}

function rulesOf(node: JsonSchema | undefined): string[] {
  const rules = (node?.['x-kubernetes-validations'] ?? []) as { message: string; fieldPath?: string }[];
  // The introduction says once how a duration is written.
  return rules
    .filter(({ message }) => message !== DURATION_MESSAGE)
    .map(({ message, fieldPath }) => `${fieldPath ? `\`${fieldPath.slice(1)}\`` : 'It'} ${message}.`);
}

function* rows(parent: JsonSchema, path: string): Generator<string> {
  for (const [name, node] of Object.entries(parent.properties ?? {})) {
    const shown = node.default === undefined || node.properties ? '' : `\`${JSON.stringify(node.default)}\``;
    const initial = parent.required?.includes(name) ? 'required' : shown.replaceAll('"', '').replace('``', '');
    const itemRules = rulesOf(node.items).map((rule) => rule.replace(/^It/, 'Each'));
    const meaning = [node.description, ...rulesOf(node), ...itemRules].join(' ');
    yield `| \`${path}${name}\` | ${typeOf(node)} | ${initial} | ${meaning} |`;
    yield* node.items ? rows(node.items, `${path}${name}[].`) : rows(node, `${path}${name}.`);
  }
}

function section({ kind, description, spec, status }: Kind): string {
  const table = (title: string, schema: JsonSchema): string =>
    [
      `### ${kind} ${title}\n`,
      ...rulesOf(schema).map((rule) => `${rule}\n`),
      '| Field | Type | Default | Meaning |',
      '|---|---|---|---|',
      ...rows(schema, ''),
    ].join('\n');
  const statusTable = status ? [table('status', structuralSchema(status)).replaceAll('| required |', '|  |')] : [];
  return [`## ${kind}`, description, table('spec', structuralSchema(spec)), ...statusTable].join('\n\n');
}

/** The text of docs/reference.md. */
export function referencePage(): string {
  const introduction = `# API reference

<!-- Generated from operator/api by \`npm run generate:api\`. -->

Every object has \`apiVersion: ${apiVersion}\`. A PPPoEServer's or WorkerPool's name is a DNS label of at most
${LONGEST_NAME} characters. Durations are written as \`500ms\`, \`30s\`, \`5m\` or \`1h30m\`. A field marked required is needed
only when its parent is given. [examples/full.yaml](../examples/full.yaml) shows the fields in place, and
[files.md](files.md) describes user files.`;
  return `${[introduction, ...[serverKind, poolKind, groupKind].map(section)].join('\n\n')}\n`;
}
