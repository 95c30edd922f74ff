// What a tree's CRDs and chart accept.
import { globSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'yaml';
import type { Tree } from '../release.ts';

function read({ root }: Tree, file: string) {
  return parse(readFileSync(join(root, file), 'utf8'));
}

/** Each field's path with its type, choices and default. `supplied` says whether a required field may be left out all the same. */
function schemaOffers(top: any, name: string, supplied: (path: string) => boolean): string[] {
  const walk = (given: any, path: string): string[] => {
    const schema = given.$ref ? top.definitions[given.$ref.split('/').at(-1)] : given;
    const properties = Object.entries<any>(schema.properties ?? {});
    const needed = (schema.required ?? []).filter(
      (key: string) => schema.properties?.[key]?.default === undefined && !supplied(`${path}.${key}`),
    );
    const each = schema.items ?? schema.additionalProperties;
    return [
      `${path}: ${schema.type ?? 'any'}`,
      ...(schema.enum ?? []).map((choice: unknown) => `${path} = ${JSON.stringify(choice)}`),
      ...(['string', 'number', 'boolean'].includes(typeof schema.default)
        ? [`${path} is ${schema.default} by default`]
        : []),
      // A new field that must be given would refuse every object that is valid now.
      ...(schema.type === 'object' ? [`${path} needs [${needed.toSorted().join(', ')}]`] : []),
      ...properties.flatMap(([key, property]) => walk(property, `${path}.${key}`)),
      ...(typeof each === 'object' ? walk(each, `${path}[]`) : []),
    ];
  };
  return walk(top, name);
}

export function crdOffers(tree: Tree): string[] {
  return globSync('crds/*.yaml', { cwd: tree.root }).flatMap((file) => {
    const { names, group, versions } = read(tree, file).spec;
    const aliases = [names.plural, names.singular, ...(names.shortNames ?? []), ...(names.categories ?? [])];
    return versions
      .filter(({ served }: any) => served)
      .flatMap(({ name, schema, subresources = {} }: any) => {
        const kind = `${group}/${name} ${names.kind}`;
        return [
          ...aliases.map((alias) => `${kind} as ${alias}`),
          ...Object.keys(subresources).map((subresource) => `${kind}/${subresource}`),
          ...schemaOffers(schema.openAPIV3Schema, kind, () => false),
        ];
      });
  });
}

export function chartOffers(tree: Tree): string[] {
  const defaults = { values: read(tree, 'charts/kube-bng/values.yaml') };
  const hasDefault = (path: string) =>
    path.split('.').reduce((value: any, key) => value?.[key], defaults) !== undefined;
  return schemaOffers(read(tree, 'charts/kube-bng/values.schema.json'), 'values', hasDefault);
}
