import { isDeepStrictEqual } from 'node:util';
import { Manifests, type Gateway, type Sources } from '../api/files/manifests.ts';
import { describeFinding, type Finding } from '../api/files/source.ts';
import { poolKind, serverKind } from '../api/kinds.ts';
import { entryFor } from '../api/node-ports.ts';
import { thisNode } from './machine.ts';

/** The files cannot be served. The message has one finding a line. */
export class ConfigurationError extends Error {
  /** The findings that are errors, and not warnings. */
  readonly faults: readonly string[];

  constructor(findings: readonly Finding[]) {
    super(findings.map(describeFinding).join('\n'));
    this.faults = findings.filter(({ severity }) => severity === 'error').map(describeFinding);
  }
}

export interface Choice extends Sources {
  /** The PPPoEServer, where the files have several. */
  readonly server?: string | undefined;
}

/** What `bng check` asks of the files, and what one machine adds to that. */
export function loadGateway(
  choice: Choice,
  key: Uint8Array,
  interfaces: readonly string[] | undefined,
): { gateway: Gateway; warnings: string[] } {
  const manifests = new Manifests({ nodes: [thisNode()], ...choice });
  const gateways = manifests.compile(key);
  const [gateway, second] = gateways.filter(({ name }) => name === (choice.server ?? name));
  if (!manifests.failed) {
    const names = gateways.map(({ name }) => name).join(', ');
    if (!gateway || second) manifests.refuse(`choose one ${serverKind.kind} with --server: ${names}`);
    else if (gateway.pools.length === 0) manifests.refuse(`there is no ${poolKind.kind} for ${gateway.name}`);
    else {
      checkInterfaces(manifests, gateway, interfaces);
      checkOneSpeaker(manifests, gateway);
    }
  }
  if (manifests.failed || !gateway) throw new ConfigurationError(manifests.findings);
  return { gateway, warnings: manifests.findings.map(describeFinding) };
}

function checkInterfaces(manifests: Manifests, { pools }: Gateway, present: readonly string[] | undefined): void {
  const accessPorts = new Map<string | undefined, string>();
  for (const { metadata, spec } of pools) {
    const entry = entryFor(spec.interfaces, thisNode());
    for (const role of ['access', 'uplink'] as const) {
      const own = spec.interfaces.nodes[entry]?.[role];
      const name = own ?? spec.interfaces[role];
      const path = ['spec', 'interfaces', ...(own ? ['nodes', entry] : []), role];
      const blame = (message: string): void =>
        manifests.report({ reason: 'InvalidSpec', kind: poolKind.kind, ...metadata, path, message });
      if (name && present && !present.includes(name))
        blame(`there is no interface ${name}; this machine has ${[...new Set(present)].join(', ')}`);
      if (role !== 'access') continue;
      if (accessPorts.has(name)) blame(`is also the access port of ${poolKind.kind} ${accessPorts.get(name)}`);
      else accessPorts.set(name, metadata.name);
    }
  }
}

function checkOneSpeaker(manifests: Manifests, { config }: Gateway): void {
  const [first, ...others] = config.pools.filter(({ bgp }) => bgp);
  for (const { name } of others.filter(({ bgp }) => !isDeepStrictEqual(bgp, first?.bgp))) {
    const message = `must be the same as in ${poolKind.kind} ${first?.name}, since a machine has one BIRD`;
    manifests.report({ reason: 'InvalidSpec', kind: poolKind.kind, name, path: ['spec', 'routing', 'bgp'], message });
  }
}
