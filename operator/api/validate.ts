// What the API server would say of a spec, in words that say what to do.
import { distance } from 'fastest-levenshtein';
import type { z } from 'zod';
import { formatPath, type Fault, type Path } from './fault.ts';
import { structuralSchema, type JsonSchema } from './json-schema.ts';
import type { Kind } from './kinds.ts';
import { NOT_UTF8, UNREADABLE } from './text.ts';

export interface Complaint {
  readonly path: Path;
  readonly message: string;
}

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** The known name that `name` is most likely a slip for. */
export function nearest(name: string, known: readonly string[]): string | undefined {
  const typed = name.slice(0, 64).toLowerCase();
  const cost = (candidate: string): number => {
    const right = candidate.toLowerCase();
    const partOf = Math.min(typed.length, right.length) >= 3 && (right.includes(typed) || typed.includes(right));
    return Math.min(distance(typed, right) / Math.max(typed.length, right.length), partOf ? 0.45 : 1);
  };
  return known.filter((candidate) => cost(candidate) <= 0.5).toSorted((a, b) => cost(a) - cost(b))[0];
}

export function unknownField(name: string, known: readonly string[]): string {
  const guess = nearest(name, known);
  return `is not a known field; ${guess ? `did you mean ${guess}?` : `the fields here are ${known.join(', ')}`}`;
}

const TYPE_NAMES: Record<string, string> = {
  string: 'text',
  number: 'a number',
  int: 'a whole number',
  boolean: 'true or false',
  array: 'a list, such as [a, b]',
  object: 'a map of fields; check the indentation',
  record: 'a map',
};

function explain(issue: z.core.$ZodRawIssue): string | undefined {
  const { input } = issue;
  switch (issue.code) {
    case 'invalid_type': {
      if (input === undefined) return 'is required';
      const unquoted = issue.expected === 'string' && ['number', 'boolean'].includes(typeof input);
      const quoted =
        typeof input === 'string' && /^(true|false|\d+)$/i.test(input) && /^(boolean|number|int)$/.test(issue.expected);
      const hint = (issue.inst && hintOf(issue.inst)) ?? `must be ${TYPE_NAMES[issue.expected] ?? issue.expected}`;
      return hint + (unquoted && hint.endsWith('text') ? '; put it in quotes' : quoted ? ', without quotes' : '');
    }
    case 'invalid_value': {
      const values = issue.values.map(String);
      const guess = typeof input === 'string' && nearest(input, values);
      return `must be one of ${values.join(', ')}${guess ? `; did you mean ${guess}?` : ''}`;
    }
    case 'too_small':
      return ['string', 'array'].includes(issue.origin) ? 'must not be empty' : `must be at least ${issue.minimum}`;
    case 'too_big':
      if (issue.origin === 'array') return `must have at most ${issue.maximum} entries`;
      return `must be at most ${issue.maximum}${issue.origin === 'string' ? ' characters long' : ''}`;
    default:
      return undefined;
  }
}

/** A string with a pattern says best what it wants by failing that pattern. */
function hintOf(schema: object): string | undefined {
  const { type, safeParse } = schema as z.ZodType;
  if (type !== 'string') return undefined;
  return safeParse(' ').error?.issues[0]?.message;
}

/** The API server drops a field that is null, as a key with nothing after it is. */
function withoutNulls(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(withoutNulls);
  if (!isObject(value)) return value;
  const kept = Object.entries(value).filter(([, field]) => field !== null);
  return Object.fromEntries(kept.map(([name, field]) => [name, withoutNulls(field)]));
}

export function parseSpec<Spec>(kind: Kind<Spec>, name: string, spec: unknown): { spec?: Spec; faults: Fault[] } {
  const result = kind.spec.safeParse(withoutNulls(spec ?? undefined), { error: explain });
  if (result.success) return { spec: result.data, faults: [] };
  const faults = result.error.issues.map(({ path, message }) =>
    invalid(kind, name, { path: ['spec', ...(path as Path)], message }),
  );
  return { faults };
}

export function invalid({ kind }: { kind: string }, name: string, complaint: Complaint): Fault {
  return { reason: 'InvalidSpec', kind, name, ...complaint };
}

function* placesOf(name: string, node: JsonSchema, path: Path): Generator<Path> {
  for (const [field, child] of Object.entries(node.properties ?? {})) {
    if (field === name) yield [...path, field];
    yield* child.items ? placesOf(name, child.items, [...path, field, 0]) : placesOf(name, child, [...path, field]);
  }
}

const outlines = new Map<Kind, JsonSchema>();

/** What `parseSpec` lets by, since the API server has seen to it for stored objects: unknown fields and bad bytes. */
export function strayFields(kind: Kind, name: string, spec: unknown): Fault[] {
  const root = outlines.get(kind) ?? structuralSchema(kind.spec);
  outlines.set(kind, root);
  function* visit(value: unknown, node: JsonSchema, path: Path): Generator<Complaint> {
    if (typeof value === 'string' && value.includes(UNREADABLE)) yield { path, message: NOT_UTF8 };
    if (Array.isArray(value) && node.items) {
      for (const [index, item] of value.entries()) yield* visit(item, node.items, [...path, index]);
    }
    if (!isObject(value) || !node.properties) return;
    const known = new Map(Object.entries(node.properties));
    for (const [field, child] of Object.entries(value)) {
      const schema = known.get(field);
      if (schema) {
        yield* visit(child, schema, [...path, field]);
        continue;
      }
      const places = [...placesOf(field, root, ['spec'])];
      const [place] = places.length === 1 && !nearest(field, [...known.keys()]) ? places : [];
      const message = place
        ? `is in the wrong place; it belongs at ${formatPath(place)}`
        : unknownField(field, [...known.keys()]);
      yield { path: [...path, field], message };
    }
  }
  return [...visit(spec, root, ['spec'])].map((complaint) => invalid(kind, name, complaint));
}
