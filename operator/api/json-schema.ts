import { z } from 'zod';

export interface JsonSchema {
  type?: string;
  description?: string;
  default?: unknown;
  enum?: string[];
  minimum?: number;
  maximum?: number;
  maxItems?: number;
  required?: string[];
  properties?: Record<string, JsonSchema>;
  additionalProperties?: JsonSchema;
  items?: JsonSchema;
  [keyword: string]: unknown;
}

/** The structural schema that the API server wants (apiextensions.k8s.io/v1). */
export function structuralSchema(schema: z.ZodType): JsonSchema {
  const root = z.toJSONSchema(schema, { target: 'openapi-3.0', io: 'input' }) as JsonSchema;
  mend(root);
  return root;
}

function mend(node: JsonSchema): void {
  delete node.propertyNames;
  if (node.maximum === Number.MAX_SAFE_INTEGER) delete node.maximum;
  if (node['x-kubernetes-int-or-string']) node.anyOf = [{ type: 'integer' }, { type: 'string' }];
  if (node['x-kubernetes-preserve-unknown-fields']) delete node.additionalProperties;
  for (const child of [...Object.values(node.properties ?? {}), node.additionalProperties, node.items]) {
    if (child) mend(child);
  }
  // The API server checks a default against the rules before it fills in the defaults below it.
  if (node.properties && node.default) {
    const fields = Object.entries(node.properties).filter(([, field]) => field.default !== undefined);
    node.default = Object.fromEntries(fields.map(([name, field]) => [name, structuredClone(field.default)]));
  }
}
