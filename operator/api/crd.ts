import { stringify } from 'yaml';
import { structuralSchema } from './json-schema.ts';
import { apiGroup, groupKind, LONGEST_NAME, NAME_PATTERN, poolKind, serverKind, version, type Kind } from './kinds.ts';

interface Column {
  name: string;
  type: string;
  jsonPath: string;
  priority?: number;
}

const column = (name: string, type: string, jsonPath: string): Column => ({ name, type, jsonPath });
const wide = (name: string, type: string, jsonPath: string): Column => ({ name, type, jsonPath, priority: 1 });

const server = column('Server', 'string', '.spec.serverRef.name');
const readiness = [
  column('Ready', 'string', '.status.conditions[?(@.type=="Ready")].status'),
  wide('Reason', 'string', '.status.conditions[?(@.type=="Ready")].reason'),
];
const config = column('Config', 'string', '.status.conditions[?(@.type=="Configured")].reason');

const nameRule = {
  rule: `size(self.metadata.name) <= ${LONGEST_NAME} && self.metadata.name.matches('${NAME_PATTERN.source}')`,
  message: `metadata.name must be a DNS label of at most ${LONGEST_NAME} characters that starts with a letter`,
};

function definition(kind: Kind, shortName: string, columns: Column[], subresources: object = {}): object {
  const written = kind !== groupKind;
  return {
    apiVersion: 'apiextensions.k8s.io/v1',
    kind: 'CustomResourceDefinition',
    metadata: { name: `${kind.plural}.${apiGroup}` },
    spec: {
      group: apiGroup,
      scope: 'Namespaced',
      names: {
        kind: kind.kind,
        plural: kind.plural,
        singular: kind.kind.toLowerCase(),
        shortNames: [shortName],
        ...(written && { categories: ['bng'] }),
      },
      versions: [
        {
          name: version,
          served: true,
          storage: true,
          ...(kind.status && { subresources: { status: {}, ...subresources } }),
          additionalPrinterColumns: [...columns, column('Age', 'date', '.metadata.creationTimestamp')],
          schema: {
            openAPIV3Schema: {
              type: 'object',
              description: kind.description,
              required: ['spec'],
              ...(written && { 'x-kubernetes-validations': [nameRule] }),
              properties: {
                apiVersion: { type: 'string' },
                kind: { type: 'string' },
                metadata: { type: 'object' },
                spec: { description: 'The wanted state.', ...structuralSchema(kind.spec) },
                ...(kind.status && {
                  status: { description: 'The observed state.', ...structuralSchema(kind.status) },
                }),
              },
            },
          },
        },
      ],
    },
  };
}

/** The text of each file in crds/, by name. */
export function crdFiles(): Record<string, string> {
  const definitions: Record<string, object> = {
    [serverKind.plural]: definition(serverKind, 'pppoe', [
      ...readiness,
      column('Workers', 'integer', '.status.workers'),
      column('Sessions', 'integer', '.status.sessions'),
      config,
      wide('Algorithm', 'string', '.spec.balancer.algorithm'),
    ]),
    [poolKind.plural]: definition(
      poolKind,
      'wp',
      [
        server,
        ...readiness,
        column('Desired', 'integer', '.status.desiredReplicas'),
        column('Serving', 'integer', '.status.readyReplicas'),
        column('Draining', 'integer', '.status.governor.drainingWorkers'),
        column('Sessions', 'integer', '.status.sessions'),
        column('CPU', 'integer', '.status.governor.cpu'),
        config,
        column('Ports', 'string', '.status.conditions[?(@.type=="Ports")].reason'),
        wide('Access', 'string', '.spec.interfaces.access'),
        wide('Decision', 'string', '.status.governor.decision.reason'),
      ],
      {
        scale: {
          specReplicasPath: '.spec.replicas',
          statusReplicasPath: '.status.replicas',
          labelSelectorPath: '.status.selector',
        },
      },
    ),
    [groupKind.plural]: definition(groupKind, 'sg', [
      server,
      column('MAC', 'string', '.spec.mac'),
      column('Owner', 'string', '.spec.owner'),
      column('Standby', 'string', '.spec.standby'),
      column('Epoch', 'integer', '.spec.epoch'),
    ]),
  };
  const header = '# Generated from operator/api by `npm run generate:api`.\n';
  return Object.fromEntries(
    Object.entries(definitions).map(([plural, crd]) => [
      `${plural}.yaml`,
      header + stringify(crd, { lineWidth: 120, aliasDuplicateObjects: false, version: '1.1' }),
    ]),
  );
}
