// Picks the gateway's objects out of YAML documents, and checks all of them but their specs.
import { describeFault, type Path } from '../fault.ts';
import { apiGroup, apiVersion, groupKind, LONGEST_NAME, NAME_PATTERN, poolKind, serverKind } from '../kinds.ts';
import { isObject, nearest, unknownField, type Complaint } from '../validate.ts';
import type { Finding } from './source.ts';
import type { Place, YamlDocument } from './yaml.ts';

export interface FileObject {
  readonly kind: string;
  readonly name: string;
  readonly namespace: string | undefined;
  readonly fields: Record<string, unknown>;
  place(path: Path): Place;
}

const ENVELOPE = ['apiVersion', 'kind', 'metadata'];
const fieldsOf: Record<string, string[]> = {
  [serverKind.kind]: [...ENVELOPE, 'spec', 'status'],
  [poolKind.kind]: [...ENVELOPE, 'spec', 'status'],
  Secret: [...ENVELOPE, 'data', 'stringData', 'type', 'immutable'],
};
const METADATA_FIELDS =
  `name namespace labels annotations finalizers ownerReferences managedFields generateName selfLink
  uid resourceVersion generation creationTimestamp deletionTimestamp deletionGracePeriodSeconds`.split(/\s+/);

function unknownIn(fields: Record<string, unknown>, known: string[], path: Path): Complaint[] {
  const names = Object.keys(fields).filter((name) => !known.includes(name));
  return names.map((name) => ({ path: [...path, name], message: unknownField(name, known) }));
}

/** Undefined for an object that is somebody else's. */
function checkType({ kind, apiVersion: version }: Record<string, unknown>): Complaint[] | undefined {
  const kinds = Object.keys(fieldsOf);
  const written = typeof version === 'string' ? version : '';
  const ourGroup = nearest(written.split('/')[0] ?? '', [apiGroup]) !== undefined;
  if (kind === groupKind.kind) return undefined;
  if (typeof kind === 'string' && kinds.includes(kind)) {
    const right = kind === 'Secret' ? 'v1' : apiVersion;
    if (written === right) return [];
    const foreign = written.includes('/') && !ourGroup && kind !== serverKind.kind;
    return foreign ? undefined : [{ path: ['apiVersion'], message: `must be ${right}` }];
  }
  const guess = typeof kind === 'string' ? nearest(kind, kinds) : undefined;
  if (!written.startsWith(`${apiGroup}/`) && !(written === 'v1' && guess === 'Secret')) return undefined;
  return [
    {
      path: ['kind'],
      message: guess ? `is not a known kind; did you mean ${guess}?` : `must be one of ${kinds.join(', ')}`,
    },
  ];
}

function checkEnvelope(kind: string, fields: Record<string, unknown>): Complaint[] {
  const metadata = isObject(fields.metadata) ? fields.metadata : {};
  const complaints = [
    ...unknownIn(fields, fieldsOf[kind] ?? [], []),
    ...unknownIn(metadata, METADATA_FIELDS, ['metadata']),
  ];
  const { name } = metadata;
  const path = ['metadata', 'name'];
  if (typeof name !== 'string' || name === '') complaints.push({ path, message: 'is required, as text' });
  else if (kind !== 'Secret' && (name.length > LONGEST_NAME || !NAME_PATTERN.test(name))) {
    complaints.push({
      path,
      message: `must be at most ${LONGEST_NAME} lower-case letters, digits and dashes, starting with a letter`,
    });
  }
  return complaints;
}

export function* objectsIn(document: YamlDocument, findings: Finding[], root: Path = []): Generator<FileObject> {
  const fields = document.value;
  const place = (path: Path): Place => document.place([...root, ...path]);
  if (!isObject(fields)) return;
  if (
    root.length === 0 &&
    typeof fields.kind === 'string' &&
    fields.kind.endsWith('List') &&
    Array.isArray(fields.items)
  ) {
    for (const [index, value] of fields.items.entries())
      yield* objectsIn({ ...document, value }, findings, ['items', index]);
    return;
  }
  const typeComplaints = checkType(fields);
  if (!typeComplaints) return;
  const kind = typeof fields.kind === 'string' ? fields.kind : 'object';
  const metadata = isObject(fields.metadata) ? fields.metadata : {};
  const name = typeof metadata.name === 'string' ? metadata.name : '(no name)';
  const complaints = typeComplaints.length > 0 ? typeComplaints : checkEnvelope(kind, fields);
  for (const complaint of complaints) {
    const { file, line } = place(complaint.path);
    findings.push({ severity: 'error', file, line, message: describeFault({ kind, name, ...complaint }) });
  }
  const namespace = typeof metadata.namespace === 'string' ? metadata.namespace : undefined;
  if (complaints.length === 0) yield { kind, name, namespace, fields, place };
}

/** A Secret's values by key, as the API server would store them: stringData wins over data. */
export function secretValues(
  { fields }: FileObject,
  complain: (complaint: Complaint) => void,
): Record<string, Uint8Array> {
  const values = new Map<string, Uint8Array>();
  for (const section of ['data', 'stringData']) {
    const entries = fields[section] ?? {};
    if (!isObject(entries)) complain({ path: [section], message: 'must be a map from keys to values' });
    for (const [key, value] of Object.entries(isObject(entries) ? entries : {})) {
      const path = [section, key];
      const text = value ?? '';
      if (!/^[-\w.]+$/.test(key))
        complain({ path: [section], message: 'has a key with other signs than letters, digits, - _ and .' });
      else if (typeof text !== 'string') complain({ path, message: 'must be text; put it in quotes, or under |' });
      else if (section === 'stringData') values.set(key, Buffer.from(text));
      else if (isBase64(text)) values.set(key, Buffer.from(text, 'base64'));
      else complain({ path, message: 'must be base64; plain text goes under stringData' });
    }
  }
  return Object.fromEntries(values);
}

function isBase64(text: string): boolean {
  const joined = text.replace(/\s/g, '');
  return joined.length % 4 === 0 && !/[^A-Za-z0-9+/]/.test(joined.replace(/==?$/, ''));
}
